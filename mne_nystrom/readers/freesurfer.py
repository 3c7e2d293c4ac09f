"""FreeSurfer's binary surfaces."""

from pathlib import Path

import numpy as np

from ..support.arrays import Array

_TRIANGLES = b"\xff\xff\xfe"
_QUADRANGLES = (b"\xff\xff\xff", b"\xff\xff\xfd")


def is_freesurfer(path: Path) -> bool:
    """Tell whether a file begins as a FreeSurfer surface does."""
    with path.open("rb") as file:
        return file.read(3) in (_TRIANGLES, *_QUADRANGLES)


def read_freesurfer(path: Path) -> tuple[Array, Array]:
    """Read the stored coordinates, which is what `mne.read_surface` gives."""
    from nibabel.freesurfer import read_geometry

    if not is_freesurfer(path):
        raise ValueError(f"{path}: this is no FreeSurfer surface.")
    _check_length(path)
    try:
        rr, tris = read_geometry(path)
    except (ValueError, IndexError) as error:
        raise ValueError(
            f"{path}: the file is truncated or damaged ({error})."
        ) from error
    return rr, tris


def _check_length(path: Path) -> None:
    """Stop before nibabel asks for the memory that a damaged count implies."""
    with path.open("rb") as file:
        if file.read(3) != _TRIANGLES:
            return
        file.readline()  # who made the file, and an empty line
        file.readline()
        n_vertices, n_triangles = np.frombuffer(file.read(8).ljust(8), ">u4").tolist()
        if file.tell() + 12 * (n_vertices + n_triangles) > path.stat().st_size:
            raise ValueError(
                f"{path}: {n_vertices} vertices and {n_triangles} triangles are "
                "announced, but the file is too short; it is truncated or a count is "
                "wrong."
            )
