"""The sentences and tables that the terminal, the pages and notebooks share. They draw nothing."""
