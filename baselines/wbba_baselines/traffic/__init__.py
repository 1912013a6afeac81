"""Policies for users who arrive with files: online rules, their tuning, and a search that knows every arrival."""
