"""Everything that knows MNE: surfaces, channels, source spaces, the Forward."""
