"""Mesh files as arrays. A format is one module, and one line in `READERS`."""

from collections.abc import Callable
from pathlib import Path

from ..support.arrays import Array
from .freesurfer import is_freesurfer, read_freesurfer
from .gifti import read_gifti
from .obj import read_obj
from .off import read_off
from .ply import read_ply
from .stl import read_stl
from .tri import read_tri

READERS: dict[str, Callable[[Path], tuple[Array, Array]]] = {
    ".gii": read_gifti,
    ".obj": read_obj,
    ".off": read_off,
    ".ply": read_ply,
    ".stl": read_stl,
    ".surf": read_freesurfer,
    ".tri": read_tri,
}


def read_mesh(path: Path) -> tuple[Array, Array]:
    """Read vertices, in the file's unit and frame, and triangles indexed from 0."""
    if reader := READERS.get(path.suffix.lower()):
        return reader(path)
    if is_freesurfer(path):  # these go by any name, such as lh.seghead
        return read_freesurfer(path)
    raise ValueError(
        f"{path}: unknown format. It is no FreeSurfer surface, and its extension is "
        f"none of {', '.join(READERS)}."
    )
