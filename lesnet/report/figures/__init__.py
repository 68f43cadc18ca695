"""Matplotlib figures, and their files."""
