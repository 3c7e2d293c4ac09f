"""A three-layer head from the fsaverage anatomy that comes with MNE."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..analytic import make_sphere_surfaces
from ..meshes.mesh import Mesh
from ..readers.bem_dicts import to_mne_surfaces

# MNE's usual values for brain, skull and scalp; those in the files are placeholders.
CONDUCTIVITY = 0.3, 0.006, 0.3
_SKULL_THICKNESS = 6e-3
_STEPS, _SMOOTHING_ROUNDS = 12, 4


def fsaverage_head() -> list[dict[str, Any]]:
    """Return an approximate adult head, without downloading anything.

    MNE ships fsaverage's inner skull and scalp but no outer skull. It is put 6 mm
    outside the inner skull, or half way to the scalp where that is nearer.

    Returns
    -------
    surfaces : list of dict
        MNE's BEM surfaces, outer to inner, in metres in fsaverage's MRI frame, with
        0.3, 0.006 and 0.3 S/m.
    """
    inner, scalp = _read("fsaverage-inner_skull-bem.fif"), _read("fsaverage-head.fif")
    return to_mne_surfaces([inner, _outer_skull(inner, scalp), scalp], CONDUCTIVITY)


def _read(name: str) -> Mesh:
    path = Path(mne.__file__).parent / "data" / "fsaverage" / name
    (surface,) = mne.read_bem_surfaces(path, verbose="error")
    return Mesh(np.array(surface["rr"], float), np.array(surface["tris"], np.int64))


def _outer_skull(inner: Mesh, scalp: Mesh) -> Mesh:
    """Shrink a sphere onto the skull.

    Each vertex keeps to its own ray from the centre, so the result cannot cross itself,
    as an offset along the inner skull's normals does in every hollow.
    """
    (ball,) = make_sphere_surfaces([1.0], [1.0], n_triangles=5120)
    rays, tris, centre = ball["rr"], ball["tris"], inner.rr.mean(axis=0)
    radii = np.full(len(rays), 1.5 * inner.radius)
    for _ in range(_STEPS):
        foot = inner.closest(centre + radii[:, None] * rays)
        thickness = np.minimum(_SKULL_THICKNESS, scalp.closest(foot.point).distance / 2)
        radii -= foot.distance - thickness
    corners = tris.ravel()
    for _ in range(_SMOOTHING_ROUNDS):
        around = np.bincount(corners, np.repeat(radii[tris].mean(axis=1), 3))
        radii = around / np.bincount(corners)
    return Mesh(centre + radii[:, None] * rays, tris)
