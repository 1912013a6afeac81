"""Users' positions over time."""
