"""Large linear systems; this package knows only points and blocks."""
