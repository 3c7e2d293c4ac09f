"""Which reader takes which file. A format is one module, and one line here."""

import re
from collections.abc import Callable
from pathlib import Path

from ..support.arrays import Array
from .bnd import read_bnd
from .freesurfer import is_freesurfer, read_freesurfer
from .gifti import read_gifti
from .matlab import read_matlab
from .obj import read_obj
from .off import read_off
from .ply import read_ply
from .stl import read_stl
from .stored import Stored
from .tri import read_tri
from .tvb import read_tvb
from .vtk import read_vtk
from .vtp import read_vtp

#: A reader returns ``(rr, tris)``, or a list if its format can say more than that.
READERS: dict[str, Callable[[Path], tuple[Array, Array] | list[Stored]]] = {
    ".bnd": read_bnd,
    ".gii": read_gifti,
    ".mat": read_matlab,
    ".obj": read_obj,
    ".off": read_off,
    ".ply": read_ply,
    ".stl": read_stl,
    ".surf": read_freesurfer,
    ".tri": read_tri,
    ".vtk": read_vtk,
    ".vtp": read_vtp,
    ".vtu": read_vtp,
    ".zip": read_tvb,
}


def read_meshes(path: Path) -> list[Stored]:
    """Read the surfaces in a file, in its unit and frame."""
    reader = READERS.get(path.suffix.lower())
    if not (reader or is_freesurfer(path)):  # these go by any name, such as lh.seghead
        raise ValueError(
            f"{path}: unknown format. It is no FreeSurfer surface, and its extension "
            f"is none of {', '.join(READERS)}, .geom, .fif or .h5. Read it with "
            "another library, and pass make_head_model the arrays of each surface as "
            "a pair (rr, tris), both of shape (n, 3), with indices from 0."
        )
    found = (reader or read_freesurfer)(path)
    if isinstance(found, list):
        return found
    return [Stored(*found, frame=_slicer_frame(path))]


def _slicer_frame(path: Path) -> str:
    """Find 3D Slicer's note in the title or the first comments of a file."""
    with path.open("rb") as file:
        start = file.read(4096).replace(b"\0", b"")  # those of UTF-16
    found = re.search(rb"\bSPACE\s*=\s*(LPS|RAS)", start, re.I)
    return found[1].decode().lower() if found else ""


def read_one(path: Path) -> Stored:
    """Read a file that is to hold one surface."""
    surface, *more = read_meshes(path)
    if more:
        raise ValueError(f"{path}: it holds {1 + len(more)} surfaces, not one.")
    return surface
