"""Fit single dipoles to evoked data with the boundary element solver."""
