"""Reference policies that set each small cell's offset, share and power."""
