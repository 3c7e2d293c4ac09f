"""Triangle meshes: their checks, repairs, crossings, cuts and smooth surface."""
