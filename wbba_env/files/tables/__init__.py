"""From a file to named positions: `formats` gives rows of text, `detect` finds the table, and `parse` reads it."""
