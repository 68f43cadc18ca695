"""Model folders, and a saved model at work on new recordings."""
