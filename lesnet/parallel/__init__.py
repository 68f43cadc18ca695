"""Work on several threads, processes or ranks."""
