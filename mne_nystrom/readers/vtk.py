"""VTK's legacy format, as text or binary, up to version 5.1.

meshio reads neither its polygonal data nor VTP, and VTK itself is a large download.
"""

import re
from pathlib import Path

import numpy as np

from ..support.arrays import Array
from .cells import POLYGON, STRIP, Cells
from .text import Line, decode

_TYPES = {
    "float": "f4",
    "double": "f8",
    "bit": "u1",
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "long": "i8",
    "unsigned_long": "u8",
    "vtkidtype": "i4",
    "vtktypeint32": "i4",
    "vtktypeint64": "i8",
    "vtktypeuint32": "u4",
    "vtktypeuint64": "u8",
}
_CELLS = ("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS", "CELLS")
_LINE = re.compile(rb"\s*([^\n]*)\n?")


def read_vtk(path: Path) -> tuple[Array, Array]:
    """Read the polygons and strips of polygonal data or of an unstructured grid."""
    file = _File(path)
    rr, kinds, cells = None, None, {}
    while (row := file.line()).words:
        keyword = row.words[0].upper()
        if keyword in ("POINT_DATA", "CELL_DATA"):
            break
        if keyword == "POINTS":
            file.components = 3
            rr = file.numbers(row, 3 * row.whole(1), row.words[-1]).reshape(-1, 3)
        elif keyword in _CELLS:
            cells[keyword] = file.cells(row)
        elif keyword == "CELL_TYPES":
            kinds = file.numbers(row, row.whole(1), "int")
        elif keyword == "FIELD":
            file.skip_field(row)
        else:
            raise row.error(f"expected a keyword of VTK, found {row.words[0][:40]!r}")
    kind_of = {"POLYGONS": POLYGON, "TRIANGLE_STRIPS": STRIP, "CELLS": kinds}
    if rr is None:
        raise row.error("the file has no POINTS; it may be truncated")
    tris = [
        cells[keyword].triangles(path, kind, len(rr))[0]
        for keyword, kind in kind_of.items()
        if keyword in cells and kind is not None
    ]
    if not sum(map(len, tris)):
        raise row.error("the file has no faces; it may be truncated")
    return rr, np.vstack(tris)


class _File:
    """Lines of keywords, between which numbers stand as words or as bytes."""

    def __init__(self, path: Path) -> None:
        data = path.read_bytes()
        self.binary = bool(re.search(rb"^\s*BINARY\s*$", data[:1024], re.M | re.I))
        if not self.binary:
            data = re.sub(r"\r\n?", "\n", decode(data)).encode()
        self.path, self.data = path, data
        self.at = self._counted = self._breaks = 0
        self.components = 3  # of the latest array
        first = self.line(comments=True)
        if "".join(first.words[:3]).lower() != "#vtkdatafile":
            raise first.error('expected "# vtk DataFile Version"')
        self.at = data.find(b"\n", self.at) + 1 or len(data)  # the title may be empty
        while (row := self.line()).words and row.words[0].upper() != "DATASET":
            pass
        if "".join(row.words[1:]).upper() not in ("POLYDATA", "UNSTRUCTURED_GRID"):
            raise row.error("expected DATASET POLYDATA or UNSTRUCTURED_GRID")

    def line(self, comments: bool = False) -> Line:
        """Take the next line that holds something; at the end it has no words."""
        while found := _LINE.match(self.data, self.at):
            self._breaks += self.data.count(b"\n", self._counted, found.start(1))
            self._counted, self.at = found.start(1), found.end()
            words = found[1].decode(errors="replace").split()
            if words == ["METADATA"]:
                self._skip_metadata()
            elif comments or not found[1].startswith(b"#"):
                break
        return Line(self.path, self._breaks + 1, words)

    def _skip_metadata(self) -> None:
        """Go to its empty line; a component without a name is an empty line too."""
        names = rb"(?:\s*COMPONENT_NAMES.*(?:\n.*){%d})?" % self.components
        rest = re.compile(names + rb"(?s:.*?)(?:\n[ \t\r]*\n|\Z)")
        found = rest.match(self.data, self.at - 1)
        self.at = found.end() if found else len(self.data)

    def numbers(self, header: Line, count: int, kind: str) -> Array:
        """Take the `count` numbers that `header` announces."""
        if kind.lower() not in _TYPES:
            raise header.error(f"{kind[:40]!r} is no type of number")
        dtype = np.dtype(">" + _TYPES[kind.lower()])
        if self.binary and kind.lower() == "bit":
            count = -(-count // 8)
        short = header.error(
            f"{count} numbers are announced, but fewer follow; the file is truncated "
            "or the count is wrong"
        )
        if not 0 <= count * (dtype.itemsize if self.binary else 1) <= self._left:
            raise short
        if self.binary:
            self.at += count * dtype.itemsize
            return np.frombuffer(
                self.data, dtype, count, self.at - count * dtype.itemsize
            )
        values: list[float] = []
        while len(values) < count:
            row = self.line()
            if not row.words or re.fullmatch("[A-Z_]{5,}", row.words[0]):
                raise short
            read = row.real if dtype.kind == "f" else row.whole
            values += map(read, range(len(row.words)))
        if len(values) > count:
            raise row.error(f"there are more numbers than line {header.line} announces")
        return np.array(values)

    @property
    def _left(self) -> int:
        return len(self.data) - self.at

    def cells(self, header: Line) -> Cells:
        """Take a list of cells, in the layout of version 5 or of those before."""
        count, size = header.whole(1), header.whole(2)
        if re.compile(rb"\s*OFFSETS", re.I).match(self.data, self.at):
            row = self.line()
            offsets = self.numbers(row, count, row.words[-1])
            if len((row := self.line()).words) != 2:
                raise row.error("expected CONNECTIVITY; the file may be truncated")
            return Cells(self.numbers(row, size, row.words[-1]), offsets[1:])
        values = self.numbers(header, size, "int")
        listed, heads, at = values.tolist(), [], 0
        while at < size and listed[at] >= 0:
            heads.append(at)
            at += listed[at] + 1
        if at != size or len(heads) != count:
            raise header.error("the cells do not add up to these counts")
        return Cells(np.delete(values, heads), np.cumsum(values[heads]))

    def skip_field(self, header: Line) -> None:
        """Pass over arrays that describe the whole data set, such as its time."""
        for _ in range(header.whole(2)):
            row = self.line()
            if row.words == ["NULL_ARRAY"]:
                continue
            count = row.whole(1) * row.whole(2)
            self.components = min(max(row.whole(1), 0), self._left)
            if row.words[-1].lower() not in ("string", "utf8_string"):
                self.numbers(row, count, row.words[-1])
                continue
            for _ in range(min(count, self._left)):
                self._skip_string()

    def _skip_string(self) -> None:
        if not self.binary:
            self.at = self.data.find(b"\n", self.at) + 1 or len(self.data)
        elif self._left > 0:
            # The top two bits say how many bytes hold the length.
            width = 8 >> (self.data[self.at] >> 6)
            length = int.from_bytes(self.data[self.at : self.at + width], "big")
            end = self.at + width + length % (1 << 8 * width - 2)
            self.at = min(end, len(self.data))
