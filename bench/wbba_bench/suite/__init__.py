"""The suite: every task under every shift, in one table."""
