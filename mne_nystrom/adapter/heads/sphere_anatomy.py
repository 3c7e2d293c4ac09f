"""MNE's sphere model as a head."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from mne.io.constants import FIFF

from ...analytic import make_sphere_surfaces
from ...anatomy.anatomy import OUTSIDE, Anatomy
from ...meshes.mesh import Mesh
from ...support.arrays import Array, norm
from ...support.errors import InputError

# What checks take for the size of a head that has no layers to tell it.
_ADULT_RADIUS = 0.08


@dataclass(frozen=True, eq=False)
class SphereAnatomy(Anatomy):
    """Concentric spheres, in the head frame. Their meshes are only landmarks.

    Attributes
    ----------
    centre : array, shape (3,)
        In metres.
    radii : tuple of float
        Inner to outer. Without any, one tissue fills all space, and serves MEG alone.
    """

    centre: Array
    radii: tuple[float, ...]

    def ball(self, radius: float) -> Mesh:
        """Return a concentric sphere of any `radius`."""
        rr = self.centre + radius * self.inner.vertex_normals
        return Mesh(rr, self.inner.tris, self.inner.name)

    def depth(self, points: Array) -> Array:
        """Return how far `points` are from the innermost sphere, on either side."""
        return np.abs(min(self.radii, default=np.inf) - norm(points - self.centre))

    def tissue_at(self, points: Array) -> Array:
        """Return the tissue of each of `points`, shape (n, 3), or `OUTSIDE`."""
        radii = self.radii or (np.inf,)
        layers = np.searchsorted(radii, norm(points - self.centre), side="right")
        return np.where(layers == len(radii), OUTSIDE, layers)


def load_sphere(model: Mapping[str, Any]) -> SphereAnatomy:
    """Check a sphere model, and give it tissues."""
    if model.get("coord_frame") != FIFF.FIFFV_COORD_HEAD:
        raise InputError(
            "The sphere model is not in the head frame. Make it with "
            "mne.make_sphere_model, from a centre in that frame."
        )
    centre = np.array(model["r0"], float)
    radii = tuple(float(layer["rad"]) for layer in model["layers"])
    sigma = tuple(float(layer["sigma"]) for layer in model["layers"])
    # No head is a metre in radius, or as far from its own frame's origin.
    if centre.shape != (3,) or not (np.abs([*centre, *radii]) < 1).all():
        raise InputError(
            f"The sphere model's centre, {centre.tolist()}, and radii, {list(radii)}, "
            "must be finite and in metres."
        )
    if not (np.diff([0, *radii]) > 0).all() or not all(0 < s < np.inf for s in sigma):
        raise InputError(
            "The sphere model needs positive radii that grow outward, and finite, "
            f"positive conductivities; got {list(radii)} and {list(sigma)}."
        )
    (globe,) = make_sphere_surfaces([1], [1])
    rr, tris = np.array(globe["rr"], float), np.array(globe["tris"], np.int64)
    names = ["innermost sphere", *["sphere"] * len(radii)]
    if len(radii) > 1:
        names[len(radii) - 1] = "outermost sphere"
    meshes = [
        Mesh(centre + radius * rr, tris, name)
        for radius, name in zip(radii or [_ADULT_RADIUS], names, strict=False)
    ]
    plain = Anatomy.nested(meshes, sigma or [1.0])
    return SphereAnatomy(plain.tissues, plain.interfaces, plain.shells, centre, radii)
