"""Measurements of speed, memory and behaviour. Run one as `python -m benchmarks.NAME`."""
