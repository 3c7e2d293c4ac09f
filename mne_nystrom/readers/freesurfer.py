"""FreeSurfer's binary surfaces."""

import re
import warnings
from pathlib import Path

import numpy as np

from ..support.arrays import Array
from .stored import Stored, parsing

_TRIANGLES = b"\xff\xff\xfe"
_QUADRANGLES = (b"\xff\xff\xff", b"\xff\xff\xfd")
# After the triangles: the tag "useRealRAS", and its value.
_IN_SCANNER = b"\0\0\0\2\0\0\0\1"
# The directions that FreeSurfer's surface frame gives the three axes of any volume.
_SURFACE_AXES = np.array([[-1, 0, 0], [0, 0, -1], [0, 1, 0]])


def is_freesurfer(path: Path) -> bool:
    """Tell whether a file begins as a FreeSurfer surface does."""
    with path.open("rb") as file:
        return file.read(3) in (_TRIANGLES, *_QUADRANGLES)


def read_freesurfer(path: Path) -> list[Stored]:
    """Read coordinates in FreeSurfer's surface frame, which is MNE's MRI frame."""
    from nibabel.freesurfer import read_geometry

    if not is_freesurfer(path):
        raise ValueError(f"{path}: this is no FreeSurfer surface.")
    footer = _footer(path)
    with parsing(path):
        rr, tris = read_geometry(path)
    if footer.startswith(_IN_SCANNER):
        if (moved := _from_scanner(path, rr, footer.decode("latin-1"))) is None:
            return [Stored(rr, tris, frame="ras")]
        return [Stored(moved, tris, frame="head")]
    return [Stored(rr, tris)]


def _from_scanner(path: Path, rr: Array, footer: str) -> Array | None:
    """Undo the position and tilt of the volume that the footer describes, if any."""
    fields = dict(re.findall(r"(valid|[xyzc]ras)\s*=([^#\n]*)", footer))
    try:
        *axes, centre = np.array([fields[f"{k}ras"].split() for k in "xyzc"], float)
        moved = (rr - centre) @ np.linalg.inv(axes) @ _SURFACE_AXES
        if int(fields["valid"]) != 1:
            return None
    except (KeyError, ValueError):
        return None
    if (shift := np.linalg.norm(moved - rr, axis=1).max(initial=0)) < 1e-3:
        return rr
    warnings.warn(
        f"{path} is in scanner coordinates, and is moved by up to {shift:.1f} mm into "
        "FreeSurfer's surface frame, which is MNE's MRI frame. To keep the stored "
        "coordinates, pass the arrays from mne.read_surface.",
        RuntimeWarning,
        stacklevel=2,
    )
    return moved


def _footer(path: Path) -> bytes:
    """Return what follows the triangles.

    Stop before nibabel asks for the memory that a damaged count implies.
    """
    with path.open("rb") as file:
        if file.read(3) != _TRIANGLES:
            return b""
        file.readline()  # who made the file, and an empty line
        file.readline()
        n_vertices, n_triangles = np.frombuffer(file.read(8).ljust(8), ">u4").tolist()
        end = file.tell() + 12 * (n_vertices + n_triangles)
        if end > path.stat().st_size:
            raise ValueError(
                f"{path}: {n_vertices} vertices and {n_triangles} triangles are "
                "announced, but the file is too short; it is truncated or a count is "
                "wrong."
            )
        file.seek(end)
        return file.read()
