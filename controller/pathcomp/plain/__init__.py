"""The engines in plain Python, written to be read beside the paper."""
