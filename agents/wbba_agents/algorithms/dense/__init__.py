"""A plain network over the whole observation, for environments whose observation is not rows of features."""
