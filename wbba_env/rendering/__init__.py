"""Pictures and text of a network."""
