"""STL, as text or binary."""

from pathlib import Path

import numpy as np

from ..support.arrays import Array
from .cells import triangulate
from .text import Lines, decode

_HEADER_BYTES, _FACET_BYTES = 84, 50
_FACET = ("facet", "outer", "vertex", "vertex", "vertex", "endloop", "endfacet")


def read_stl(path: Path) -> tuple[Array, Array]:
    """Read loose triangles: the format repeats a vertex for each one that uses it."""
    data = path.read_bytes()
    count = int.from_bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")
    size = _HEADER_BYTES + _FACET_BYTES * count
    # Binary files may begin with "solid" too, so their length is the better sign.
    if len(data) == size:
        facets = np.frombuffer(data, "(3,)<f4, (3,3)<f4, <u2", count, _HEADER_BYTES)
        corners = facets["f1"].reshape(-1, 3).astype(float)
        return triangulate(path, corners, np.arange(3 * count).reshape(-1, 3))
    text = decode(data)
    if "\0" in text:
        raise ValueError(
            f"{path}: {count} triangles are announced, which take {size} bytes, but "
            f"the file has {len(data)}; it is truncated or the count is wrong."
        )
    rr = _read_corners(Lines(path, text))
    return triangulate(path, rr, [range(k, k + 3) for k in range(0, len(rr), 3)])


def _read_corners(rows: Lines) -> list[list[float]]:
    corners, step = [], 0
    for row in rows.all:
        keyword = row.words[0].lower()
        if step == 0 and keyword in ("solid", "endsolid"):
            continue
        if keyword != _FACET[step]:
            raise row.error(f"expected {_FACET[step]!r}, found {row.words[0][:40]!r}")
        if keyword == "vertex":
            corners.append(row.point(1))
            if len(row.words) > 4:
                raise row.error("a vertex has more than three coordinates")
        step = (step + 1) % len(_FACET)
    if rows.all[-1].words[0].lower() != "endsolid":
        raise rows.all[-1].error("the file is truncated; endsolid should follow")
    return corners
