"""Geomview's Object File Format."""

import re
from pathlib import Path

from ..support.arrays import Array
from .cells import triangulate
from .text import Lines, check_alike


def read_off(path: Path) -> tuple[Array, Array]:
    """Read a text OFF file, without its colours, normals or texture."""
    rows = Lines.read(path)
    counts = rows.one("the keyword OFF")
    keyword = re.fullmatch(r"(?:ST|C|N){0,3}OFF\s*(.*)", " ".join(counts.words), re.I)
    if not keyword:
        raise counts.error("expected the keyword OFF")
    if keyword[1]:
        counts = counts._replace(words=keyword[1].split())
    else:
        counts = rows.one("the counts")
    vertices = rows.block(counts, 0, "vertices")
    check_alike(vertices)
    rr = [row.point() for row in vertices]
    faces = [row.polygon(0, len(rr)) for row in rows.block(counts, 1, "faces")]
    rows.finish()
    return triangulate(path, rr, faces)
