"""A graph network for problems in which all users choose at once, from raw observations."""
