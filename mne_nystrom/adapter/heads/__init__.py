"""Heads as users give them: surfaces, tissues, units, and their checks."""
