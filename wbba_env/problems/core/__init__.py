"""What all problems share: their declaration, their settings and the Gymnasium classes."""
