"""The two formats that go by ``.tri``.

OpenMEEG's puts a dash before each count and indexes vertices from 0. MNE's has bare
counts, indexes from 1, and may number its lines.
"""

from pathlib import Path

import numpy as np

from ..support.arrays import Array
from .text import Line, Lines, check_alike


def read_tri(path: Path) -> tuple[Array, Array]:
    """Read either kind, without its normals."""
    rows = Lines.read(path)
    header = rows.one("the count of vertices")
    openmeeg = header.words[0] == "-"
    vertices = _block(rows, header, openmeeg, "vertices")
    columns = len(vertices[0].words)
    if columns not in (3, 4, 6, 7, 14, 17):
        raise vertices[0].error(f"a vertex cannot have {columns} values")
    start = int(columns in (4, 7))
    if start:
        for number, row in enumerate(vertices, 1):
            if row.whole(0) != number:
                raise row.error(f"expected vertex number {number}")
    rr = [row.point(start) for row in vertices]
    triangles = _block(rows, rows.one("the count of triangles"), openmeeg, "triangles")
    base = 0 if openmeeg else 1
    tris = [row.indices(start, 3, range(base, base + len(rr))) for row in triangles]
    rows.finish()
    return np.array(rr), np.array(tris) - base


def _block(rows: Lines, header: Line, openmeeg: bool, what: str) -> list[Line]:
    is_count = header.words[0] == "-" if openmeeg else len(header.words) == 1
    if not is_count:
        raise header.error(f"expected the count of {what}")
    block = rows.block(header, int(openmeeg), what)
    if not block:
        raise header.error(f"there are no {what}")
    check_alike(block)
    return block
