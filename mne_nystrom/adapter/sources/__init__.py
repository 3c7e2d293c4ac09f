"""MNE's source spaces as positions in tissues, with their checks."""
