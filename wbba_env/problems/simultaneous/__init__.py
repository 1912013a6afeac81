"""All users decide at once."""
