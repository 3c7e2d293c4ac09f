"""Wavefront OBJ."""

from pathlib import Path

from ..support.arrays import Array
from .cells import triangulate
from .text import Line, Lines, check_alike


def read_obj(path: Path) -> tuple[Array, Array]:
    """Read the faces of all objects and groups as one mesh."""
    rows = _join_continued(Lines.read(path).all)
    vertices = [row for row in rows if row.words[0] == "v"]
    rr = [row.point(1) for row in vertices]
    check_alike(vertices)
    faces, seen = [], 0
    for row in rows:
        if row.words[0] == "v":
            seen += 1
        elif row.words[0] == "f":
            faces.append(_face(row, seen, len(rr)))
        elif not row.words[0].isidentifier() or row.words[0] in ("V", "F"):
            # To skip a vertex unawares would renumber all the later ones.
            raise row.error(f"{row.words[0][:40]!r} is no OBJ keyword")
    if not faces:
        raise rows[-1].error("the file ends without any faces; it may be truncated")
    return triangulate(path, rr, faces)


def _join_continued(rows: list[Line]) -> list[Line]:
    joined = rows[:1]
    for row in rows[1:]:
        last = joined[-1]
        if last.words[-1] == "\\":
            joined[-1] = last._replace(words=last.words[:-1] + row.words)
        else:
            joined.append(row)
    return joined


def _face(row: Line, seen: int, n_vertices: int) -> list[int]:
    row = row._replace(words=[word.partition("/")[0] for word in row.words[1:]])
    count = max(len(row.words), 3)
    # A negative index counts back from the latest vertex, not from the file's last.
    if row.whole(0) < 0:
        return [seen + k for k in row.indices(0, count, range(-seen, 0))]
    return [k - 1 for k in row.indices(0, count, range(1, n_vertices + 1))]
