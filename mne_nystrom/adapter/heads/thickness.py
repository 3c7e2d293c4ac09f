"""How thick a head's CSF, skull and scalp are."""

import logging

import numpy as np

from ...anatomy.anatomy import Anatomy
from ...meshes.mesh import Mesh
from ...support.arrays import Array, norm
from ..log import logger

_SAMPLES = 1000


def depths(outer: Mesh, inner: Mesh, upper: bool = True) -> Array:
    """Return the distances to `inner` from places spread evenly over `outer`.

    With `upper` they lie where it faces up: the base has wide cisterns, face and neck.
    """
    areas = norm(outer.area_vectors) * (outer.area_vectors[:, 2] > 0 if upper else 1)
    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    chosen = np.searchsorted(np.cumsum(areas), shares * areas.sum())
    return inner.closest(outer.rr[outer.tris[chosen]].mean(axis=1)).distance


def report_thickness(anatomy: Anatomy) -> Anatomy:
    """Log the median thickness of those of the three that a head has, and return it."""
    if not (anatomy.in_layers and logger.isEnabledFor(logging.INFO)):
        return anatomy
    inner, outer = anatomy.inner_skull, anatomy.outer_skull
    walls = {"CSF": (inner, anatomy.brain_shells[-1])}
    if outer is not None:
        walls |= {"skull": (outer, inner), "scalp": (anatomy.skin, outer)}
    said = [
        f"{name} {1e3 * np.median(depths(*pair)):.1f} mm"
        for name, pair in walls.items()
        if pair[0] is not pair[1]
    ]
    if said:
        logger.info(f"    Median thickness in the upper head: {', '.join(said)}")
    return anatomy
