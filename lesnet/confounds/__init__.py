"""What else than the analysed EEG tells the classes apart, and whether the model leans on it."""
