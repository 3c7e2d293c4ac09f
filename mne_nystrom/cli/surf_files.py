"""Write surfaces as FreeSurfer does, for `mne.make_bem_model` and for FreeView."""

import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from uuid import uuid4

import mne
import numpy as np
from nibabel.freesurfer import read_geometry

from ..adapter.heads.images import read_image
from ..adapter.log import quiet_mne
from ..meshes.mesh import Mesh
from ..support.writing import drafted, writing

#: The geometry of an MRI, by which FreeView places a surface over it.
Geometry = dict[str, Any] | None

# FreeSurfer's tags for "in the surface frame", then "a volume's geometry follows".
_SURFACE_FRAME = np.array([2, 0, 20])


def write_surfaces(
    meshes: Sequence[Mesh], paths: Sequence[Path], geometries: Sequence[Geometry]
) -> None:
    """Write all files of one folder, and only then give them their names."""
    with writing(paths[0]):
        paths[0].parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as drafts:
        for mesh, path, geometry in zip(meshes, paths, geometries, strict=True):
            draft = path.with_name(f".{path.name}.{uuid4().hex[:8]}.partial")
            drafts.enter_context(drafted(path, draft))
            with quiet_mne():
                mne.write_surface(
                    draft,
                    mesh.rr * 1e3,
                    mesh.tris,
                    volume_info=geometry and geometry | dict(head=_SURFACE_FRAME),
                    file_format="freesurfer",
                )


def surface_geometry(path: Path) -> Geometry:
    """Return the geometry that a surface's file holds, if any."""
    try:
        with warnings.catch_warnings(action="ignore"):  # many surfaces have none
            return read_geometry(path, read_metadata=True)[2] or None
    except (OSError, ValueError):
        return None


def volume_geometry(path: Path) -> Geometry:
    """Return the geometry of a volume."""
    image = read_image(path)
    shape, steps = np.array(image.values.shape), 1e3 * image.affine[:3]
    sizes = np.linalg.norm(steps[:, :3], axis=0)
    axes = zip(("xras", "yras", "zras"), (steps[:, :3] / sizes).T, strict=True)
    return dict(
        axes,
        valid="1  # volume info valid",
        filename=path.name,
        volume=shape,
        voxelsize=sizes,
        cras=steps @ np.r_[shape / 2, 1],
    )
