"""From text to numbers, times and metres."""
