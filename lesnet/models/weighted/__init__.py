"""The weighted LES, the default model."""
