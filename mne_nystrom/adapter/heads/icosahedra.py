"""The subdivided icosahedra that MNE can decimate."""

from functools import cache
from pathlib import Path

import mne
import numpy as np

from ...meshes.mesh import Mesh
from ...support.arrays import Array, unit
from ..log import quiet_mne

_GRADES = {10 * 4**grade + 2: grade for grade in range(1, 8)}
_FILE, _FIRST_ID = Path(mne.__file__).parent / "data" / "icos.fif.gz", 9000


@cache
@quiet_mne()
def icosahedron(grade: int) -> Mesh:
    """Return the unit sphere in MNE's ``20 * 4**grade`` triangles."""
    ico = mne.read_bem_surfaces(_FILE, s_id=_FIRST_ID + grade)
    return Mesh(unit(ico["rr"].astype(float)), ico["tris"].astype(np.int64))


def whole_icosahedron(mesh: Mesh) -> Array | None:
    """Return all triangles of MNE's icosahedron, if `mesh` is one that lacks some."""
    grade = _GRADES.get(len(mesh.rr))
    if grade is None or len(mesh.tris) >= 20 * 4**grade or not _FILE.is_file():
        return None
    whole = icosahedron(grade).tris.copy()
    digits = len(mesh.rr) ** np.arange(3, dtype=np.int64)
    known = np.isin(np.sort(mesh.tris) @ digits, np.sort(whole) @ digits)
    return whole if known.all() else None
