"""Stanford's Polygon File Format, as text or binary."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from .library import load_polygons
from .ply_binary import read_element
from .text import Line, Lines, decode


class _Element(NamedTuple):
    header: Line
    properties: list[Line]


def read_ply(path: Path) -> tuple[Array, Array]:
    """Read the vertex and face elements."""
    data = path.read_bytes()
    end = re.search(rb"^end_header[ \t]*\r?\n", data, re.M)
    if end and re.search(rb"^format\s+binary", data[: end.start()], re.M):
        rows = Lines(path, decode(data[: end.end()]))
        order = ">" if b"binary_big_endian" in data[: end.start()] else "<"
        return _read_binary(path, _read_header(rows), data[end.end() :], order)

    rows = Lines(path, decode(data))
    elements = _read_header(rows)
    blocks = {
        name: rows.block(element.header, 2, f"{name} lines")
        for name, element in elements.items()
    }
    rows.finish()
    vertex, face = elements["vertex"], elements["face"]
    axes = [_position(vertex, axis) for axis in "xyz"]
    corners = _position(face, "vertex_indices", "vertex_index")
    rr = []
    for row in blocks["vertex"]:
        starts = _starts(row, vertex)
        rr.append([row.real(starts[k]) for k in axes])
    faces = [
        row.polygon(_starts(row, face)[corners], len(rr)) for row in blocks["face"]
    ]
    return load_polygons(path, rr, faces)


def _read_binary(
    path: Path, elements: dict[str, _Element], data: bytes, order: str
) -> tuple[Array, Array]:
    columns, at = {}, 0
    for name, element in elements.items():
        columns[name], at = read_element(*element, data, at, order)
    if data[at:].strip():
        raise ValueError(
            f"{path}: the file goes on beyond the counts that it announces."
        )
    vertex, face = elements["vertex"], elements["face"]
    rr = np.column_stack([columns["vertex"][_position(vertex, k)] for k in "xyz"])
    faces = columns["face"][_position(face, "vertex_indices", "vertex_index")]
    if isinstance(faces, np.ndarray) and faces.shape[1:] == (3,):
        return rr, faces
    for k, corners in enumerate(faces):
        if np.size(corners) < 3 or not 0 <= min(corners) <= max(corners) < len(rr):
            raise ValueError(
                f"{path}: face {k} needs at least 3 corners from 0 to {len(rr) - 1}."
            )
    return load_polygons(path, rr.tolist(), faces)


def _is_remark(row: Line) -> bool:
    return row.words[0] in ("comment", "obj_info")


def _read_header(rows: Lines) -> dict[str, _Element]:
    if (row := rows.one("the keyword ply")).words[0].lower() != "ply":
        raise row.error("expected the keyword ply")
    elements: dict[str, _Element] = {}
    while (row := rows.one("end_header")).words != ["end_header"]:
        if row.words[0] == "element" and len(row.words) == 3:
            elements[row.words[1]] = latest = _Element(row, [])
        elif row.words[0] == "property" and len(row.words) >= 3 and elements:
            latest.properties.append(row)
        elif row.words[0] != "format" and not _is_remark(row):
            raise row.error("expected an element, a property or end_header")
    for name in ("vertex", "face"):
        if name not in elements:
            raise row.error(f"the header has no {name} element")
    return elements


def _position(element: _Element, *names: str) -> int:
    for k, row in enumerate(element.properties):
        if row.words[-1] in names:
            return k
    raise element.header.error(f"this element has no property {names[0]}")


def _starts(row: Line, element: _Element) -> list[int]:
    """Find the word at which each property begins."""
    starts = [0]
    for each in element.properties:
        items = max(row.whole(starts[-1]), 0) if each.words[1] == "list" else 0
        starts.append(starts[-1] + 1 + items)
    if starts[-1] != len(row.words):
        raise row.error(
            f"{len(row.words)} values, where a {element.header.words[1]} has "
            f"{starts[-1]}; the file is truncated or a count is wrong"
        )
    return starts
