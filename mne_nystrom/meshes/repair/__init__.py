"""Mend surfaces: blemishes, holes, inverted triangles and voxel steps."""
