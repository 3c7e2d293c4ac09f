"""From a checked head to its lead field, and what the log says on the way."""
