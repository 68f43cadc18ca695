"""Models that end in one of scikit-learn's estimators."""
