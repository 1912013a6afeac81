"""One user decides at each step."""
