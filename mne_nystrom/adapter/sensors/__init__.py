"""MNE's channels as coils, electrodes and contacts, with their checks."""
