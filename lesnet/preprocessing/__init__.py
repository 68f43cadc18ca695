"""One recording in, one clean recording out; source signals."""
