"""Everything that knows MNE: surfaces, channels, source spaces, the Forward."""

# Importing it makes the log announce the first compilation, whatever causes that.
from . import runtime  # noqa: F401
