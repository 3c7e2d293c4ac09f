"""ASA's boundaries, which FieldTrip and OpenMEEG write too."""

from pathlib import Path

import numpy as np

from ..support.arrays import Array
from .text import Line, Lines, decode


def read_bnd(path: Path) -> tuple[Array, Array]:
    """Read a file that holds its positions and polygons itself, without its unit."""
    rows = Lines(path, decode(path.read_bytes()).replace("=", " "))
    fields: dict[str, Line] = {}
    blocks: dict[str, list[Line]] = {}
    while len(blocks) < 2:
        row = rows.one("Polygons" if blocks else "Positions")
        keyword = row.words[0].lower()
        if not keyword.isalpha():
            raise row.error("expected a keyword; a count may be wrong")
        fields[keyword] = row
        if keyword in ("positions", "polygons"):
            if f"number{keyword}" not in fields:
                raise row.error(f"Number{row.words[0]} should come before this")
            blocks[keyword] = rows.block(fields[f"number{keyword}"], 1, keyword)
            for each in blocks[keyword]:
                if len(each.words) != 3:
                    raise each.error(f"expected 3 values, found {len(each.words)}")
    rows.finish()
    rr = [row.point() for row in blocks["positions"]]
    tris = [row.indices(0, 3, range(len(rr))) for row in blocks["polygons"]]
    return np.array(rr), np.array(tris)
