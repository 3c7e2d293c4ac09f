"""Stanford's Polygon File Format, as text or binary."""

import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Array
from .cells import triangulate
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
    return triangulate(path, rr, faces)


def _read_binary(
    path: Path, elements: dict[str, _Element], data: bytes, order: str
) -> tuple[Array, Array]:
    columns, at = {}, 0
    for name, element in elements.items():
        columns[name], at = _read_element(*element, data, at, order)
    if data[at:].strip():
        raise ValueError(
            f"{path}: the file goes on beyond the counts that it announces."
        )
    vertex, face = elements["vertex"], elements["face"]
    rr = np.column_stack([columns["vertex"][_position(vertex, k)] for k in "xyz"])
    faces = columns["face"][_position(face, "vertex_indices", "vertex_index")]
    return triangulate(path, rr, faces)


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


_NAMES = (
    "char uchar short ushort int uint int64 uint64 float double",
    "int8 uint8 int16 uint16 int32 uint32 int64 uint64 float32 float64",
)
_CODES = {
    name: code
    for names in _NAMES
    for name, code in zip(names.split(), "bBhHiIqQfd", strict=True)
}


def _read_element(
    header: Line, properties: Sequence[Line], data: bytes, at: int, order: str
) -> tuple[list[Any], int]:
    """Return the values of each property, and the place at which the element ends."""
    count, codes = header.whole(2), [_codes(row) for row in properties]
    if count == 0 or not codes:
        return [[] for _ in codes], at
    try:
        if not 0 < count <= len(data) - at:
            raise struct.error
        if alike := _all_like_the_first(codes, count, data, at, order):
            return alike
        records = []
        for _ in range(count):
            record, at = _record(codes, data, at, order)
            records.append(record)
    except struct.error:
        raise header.error(
            f"{count} of this element are announced, but the file is too short; it is "
            "truncated or a count is wrong"
        ) from None
    return list(zip(*records, strict=True)), at


def _codes(row: Line) -> list[str]:
    """Return the type of a number, or those of a list's length and of its items."""
    is_list = row.words[1] == "list"
    names = row.words[1 + is_list : -1]
    if len(names) != 1 + is_list or not set(names) <= set(_CODES):
        raise row.error("expected a type of number, and a name")
    return [_CODES[name] for name in names]


def _record(
    codes: list[list[str]], data: bytes, at: int, order: str
) -> tuple[list[Any], int]:
    values = []
    for first, *items in codes:
        (value,) = struct.unpack_from(order + first, data, at)
        at += struct.calcsize(order + first)
        if items:
            layout = f"{order}{value}{items[0]}"
            value = struct.unpack_from(layout, data, at)
            at += struct.calcsize(layout)
        values.append(value)
    return values, at


def _all_like_the_first(
    codes: list[list[str]], count: int, data: bytes, at: int, order: str
) -> tuple[list[Any], int] | None:
    """Read all records at once, if their lists are as long as those of the first."""
    first, end = _record(codes, data, at, order)
    end = at + count * (end - at)
    if end > len(data):
        return None
    fields: list[Any] = []
    lengths = {}
    for k, (code, value) in enumerate(zip(codes, first, strict=True)):
        if len(code) == 2:
            lengths[f"n{k}"] = len(value)
            fields.append((f"n{k}", order + code[0]))
        fields.append((f"v{k}", order + code[-1], np.shape(value)))
    table = np.frombuffer(data, np.dtype(fields), count, at)
    if any((table[name] != length).any() for name, length in lengths.items()):
        return None
    return [table[f"v{k}"] for k in range(len(codes))], end
