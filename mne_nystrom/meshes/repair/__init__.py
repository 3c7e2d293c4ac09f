"""Mend surfaces: blemishes, holes, folds and voxel steps."""
