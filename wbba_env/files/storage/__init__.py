"""The project's own formats, and writing them safely."""
