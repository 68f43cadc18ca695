"""One file in, one `Recording` out: formats, channels and positions."""
