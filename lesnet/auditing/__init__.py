"""The tests of a finished run: shuffled labels and confounds."""
