"""One small network that scores every row of the features. `Agent` runs it."""
