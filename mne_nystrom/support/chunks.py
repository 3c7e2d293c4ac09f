"""Cut work into pieces: runs of indices, or clusters of points."""

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from .arrays import Array


def runs(count: int, most: int) -> list[slice]:
    """Cut `count` items into runs of at most `most`."""
    return [slice(*pair) for pair in pairwise([*range(0, count, most), count])]


def compact_blocks(points: Array, size: int) -> list[Array]:
    """Split the indices of `points` into blocks of at most `size` close neighbours."""
    order = KDTree(points, leafsize=4).indices
    return [order[start : start + size] for start in np.arange(0, len(order), size)]
