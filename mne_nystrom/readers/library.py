"""The hand-over to trimesh.

trimesh skips what it does not understand and knows no line numbers. So each text
format checks its lines and passes on only the geometry, in the plainest spelling.
"""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..support.arrays import Array


def load_polygons(
    path: Path, rr: Sequence[Sequence[float]], faces: Sequence[Sequence[int]]
) -> tuple[Array, Array]:
    """Make a triangle mesh of checked vertices and faces, indexed from 0."""
    # OBJ is the one format in which trimesh takes polygons of every size.
    lines = [f"v {x} {y} {z}" for x, y, z in rr]
    lines += ["f " + " ".join(str(index + 1) for index in face) for face in faces]
    n_triangles = sum(len(face) - 2 for face in faces)
    return load(path, "\n".join(lines).encode(), "obj", n_triangles)


def load(path: Path, data: bytes, kind: str, n_triangles: int) -> tuple[Array, Array]:
    """Parse `data` from `path` as format `kind`, with at least `n_triangles`."""
    try:
        import trimesh
    except ImportError as error:
        raise ImportError(
            f'Reading {path} needs trimesh: pip install "mne-nystrom[mesh]".'
        ) from error
    if n_triangles == 0:
        raise ValueError(f"{path}: the file holds no faces.")
    try:
        mesh = trimesh.load_mesh(
            io.BytesIO(data),
            file_type=kind,
            process=False,
            maintain_order=True,
            fix_texture=False,
        )
        rr, tris = np.array(mesh.vertices), np.array(mesh.faces)
    except MemoryError:
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise ValueError(
            f"{path}: the file is truncated or damaged ({error})."
        ) from error
    if len(tris) < n_triangles:
        raise ValueError(
            f"{path}: {len(tris)} triangles were read, where the file has "
            f"{n_triangles}."
        )
    return rr, tris
