"""What all observations share: the ranked links, the feature columns and the raw form."""
