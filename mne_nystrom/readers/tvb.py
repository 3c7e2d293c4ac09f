"""The Virtual Brain's archives, with a table of vertices and one of triangles."""

import bz2
import io
import re
import zipfile
from pathlib import Path

import numpy as np

from .stored import Stored, parsing
from .text import Line, Lines, check_alike, decode


def read_tvb(path: Path) -> list[Stored]:
    """Read a surface for each pair of files that differ in just those two words."""
    with parsing(path), zipfile.ZipFile(path) as archive:
        members = {name.lower(): name for name in archive.namelist()}
        surfaces = [
            _surface(path, archive, members[name], members[partner])
            for name in members
            if (partner := _partner(name)) in members
        ]
    if not surfaces:
        raise ValueError(
            f"{path}: a surface of The Virtual Brain has vertices.txt and "
            "triangles.txt, and this archive does not. Unpack any other mesh files."
        )
    return surfaces


def _partner(name: str) -> str | None:
    # macOS adds a hidden file for each real one.
    found = re.fullmatch(r"((?:.*/)?(?![.])[^/]*)vertices([^/]*)", name)
    return found and f"{found[1]}triangles{found[2]}"


def _surface(
    path: Path, archive: zipfile.ZipFile, vertices: str, triangles: str
) -> Stored:
    rr = [row.point() for row in _table(path, archive, vertices)]
    rows = _table(path, archive, triangles)
    base = int(min(row.whole(k) for row in rows for k in range(3)) == 1)
    base *= max(row.whole(k) for row in rows for k in range(3)) == len(rr)
    tris = [row.indices(0, 3, range(base, base + len(rr))) for row in rows]
    return Stored(np.array(rr), np.array(tris) - base, vertices)


def _table(path: Path, archive: zipfile.ZipFile, name: str) -> list[Line]:
    data = archive.read(name)
    if name.lower().endswith(".bz2"):
        data = bz2.BZ2File(io.BytesIO(data)).read()
    rows = Lines(path / name, decode(data)).all
    check_alike(rows)
    if len(rows[0].words) > 3:
        raise rows[0].error(f"expected 3 values, found {len(rows[0].words)}")
    return rows
