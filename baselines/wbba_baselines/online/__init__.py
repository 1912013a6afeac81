"""Rules that decide within an episode, from its observations or each user's present cell."""
