"""Voxels: grids, and surfaces from masks and images."""
