"""Where networks come from, and how their users move."""
