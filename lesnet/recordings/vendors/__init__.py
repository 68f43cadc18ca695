"""One reader a file format. Each returns `Signals`."""
