"""Measured or ray-traced links from arrays."""
