"""One fit: devices, ranks, signals, the Trainer and its callbacks."""
