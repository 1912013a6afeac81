"""Compiled code that the environments and the baselines share. Internal: names here may change."""
