"""Policies that give one association for a still network."""
