"""The elements of a binary PLY file, whose lists trimesh needs to be equally long."""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from .text import Line

_NAMES = (
    "char uchar short ushort int uint int64 uint64 float double",
    "int8 uint8 int16 uint16 int32 uint32 int64 uint64 float32 float64",
)
_CODES = {
    name: code
    for names in _NAMES
    for name, code in zip(names.split(), "bBhHiIqQfd", strict=True)
}


def read_element(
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
