"""Meshes as the surface dictionaries that MNE passes around."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..meshes.mesh import Mesh
from ..support.arrays import Array, unit

# The FIFF format's codes.
_BRAIN, _CSF, _SKULL, _SCALP = 1, 2, 3, 4
_MRI_FRAME = 5


def to_mne_surfaces(
    meshes: Sequence[Mesh], conductivity: Sequence[float]
) -> list[dict[str, Any]]:
    """Describe nested meshes as MNE's BEM surfaces.

    Parameters
    ----------
    meshes : sequence of Mesh
        Inner to outer, in metres in the MRI frame.
    conductivity : sequence of float
        The conductivity inside each mesh, inner to outer, in S/m.

    Returns
    -------
    surfaces : list of dict
        Outer to inner, as MNE orders them; the arrays are copies. The innermost
        has id 1. As far as there are others, they get 4 (scalp), 3 (outer skull)
        and 2 (CSF) from the outside in. MNE has no further ids, so whatever lies
        between those and the innermost has id 2 as well.
    """
    ids = [_SCALP, _SKULL, *[_CSF] * len(meshes)][: len(meshes) - 1] + [_BRAIN]
    return [
        dict(
            id=surface_id,
            sigma=float(sigma),
            coord_frame=_MRI_FRAME,
            np=len(mesh.rr),
            ntri=len(mesh.tris),
            rr=np.array(mesh.rr, float),
            tris=np.array(mesh.tris, np.int64),
            nn=_vertex_normals(mesh),
        )
        for surface_id, mesh, sigma in zip(
            ids, meshes[::-1], conductivity[::-1], strict=True
        )
    ]


def _vertex_normals(mesh: Mesh) -> Array:
    total = np.zeros(mesh.rr.shape)
    np.add.at(total, mesh.tris, unit(mesh.area_vectors)[:, None])
    return unit(total)
