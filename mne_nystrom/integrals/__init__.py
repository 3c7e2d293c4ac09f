"""Bases on curved patches, and the layer potentials of those bases."""
