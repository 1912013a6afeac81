"""The problems: one folder for each kind of episode, and what they share."""
