"""Users who arrive with files, and the cells that serve them."""
