"""A head from the segmentation of another tool."""
