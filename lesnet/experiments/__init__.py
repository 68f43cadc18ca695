"""A whole cross-validation: its folds, the one loop over them, its folder and its results."""
