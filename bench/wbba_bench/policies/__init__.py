"""From what a user passes to something that plays."""
