"""Curved patches: their layout on a smooth surface, and their fit to it."""
