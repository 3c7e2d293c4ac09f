"""VTK's XML formats for polygonal data and for unstructured grids."""

import base64
import lzma
import re
import zlib
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ..support.arrays import Array
from .cells import POLYGON, STRIP, Cells
from .stored import Stored, parsing
from .text import decode

_COMPRESSORS = {"vtkZLibDataCompressor": zlib, "vtkLZMADataCompressor": lzma}


def read_vtp(path: Path) -> list[Stored]:
    """Read one surface, or one for each name where cells have OpenMEEG's "Names"."""
    with parsing(path):
        file = _File(path)
        pieces = [file.piece(piece) for piece in file.root.findall("*/Piece")]
        frame = file.frame()
    if not sum(len(tris) for _, tris, _ in pieces):
        raise ValueError(f"{path}: the file holds no faces.")
    points, triangles, labels = zip(*pieces, strict=True)
    starts = np.cumsum([0, *map(len, points[:-1])])
    tris = np.vstack([t + start for t, start in zip(triangles, starts, strict=True)])
    rr, names = np.vstack(points), np.concatenate(labels)
    if not any(names):
        return [Stored(rr, tris, frame=frame)]
    return [
        Stored(rr, tris[names == name], name, frame=frame).compact()
        for name in dict.fromkeys(names)
    ]


class _File:
    """The XML, and the appended data, which may be raw bytes and so no XML."""

    def __init__(self, path: Path) -> None:
        self.path, data = path, path.read_bytes()
        self.raw, self.appended = False, b""
        if found := re.search(rb"<AppendedData[^>]*\braw\b[^>]*>\s*_", data):
            self.raw, self.appended = True, data[found.end() :]
            data = data[: found.start()] + b"</VTKFile>"
        self.root = ElementTree.fromstring(decode(data).strip())
        if not self.raw:
            text = self.root.findtext("AppendedData", "")
            self.appended = text.partition("_")[2].encode()
        self.big_endian = self.root.get("byte_order") == "BigEndian"
        self.count_type = self._dtype(self.root.get("header_type", "UInt32"))
        self.compressor = self.root.get("compressor")

    def frame(self) -> str:
        """Return the frame that 3D Slicer notes, if it is one of the scanner's."""
        note = self.root.find("*/FieldData/*[@Name='SPACE']")
        text = b"" if note is None else self._bytes(note).strip(b"\0 ").lower()
        return text.decode() if text in (b"lps", b"ras") else ""

    def piece(self, piece: Element) -> tuple[Array, Array, Array]:
        """Return vertices, triangles, and the name of each triangle's surface."""
        rr = self._numbers(piece, "Points/DataArray").reshape(-1, 3)
        self._check_count(piece, "Points", len(rr))
        # Cell data counts the cells in this order, whatever the order in the file.
        before = sum(int(piece.get(f"NumberOf{tag}", 0)) for tag in ("Verts", "Lines"))
        tris, cells = [np.zeros((0, 3), np.int64)], [np.zeros(0, np.int64)]
        for tag, kind in (("Polys", POLYGON), ("Strips", STRIP), ("Cells", None)):
            if not int(piece.get(f"NumberOf{tag}", 0)):
                continue
            array = f"{tag}/DataArray[@Name='{{}}']".format
            ends = self._numbers(piece, array("offsets"))
            self._check_count(piece, tag, len(ends))
            found = Cells(self._numbers(piece, array("connectivity")), ends).triangles(
                self.path, kind or self._numbers(piece, array("types")), len(rr)
            )
            tris.append(found[0])
            cells.append(found[1] + before)
            before += len(ends)
        named = piece.find("CellData/*[@Name='Names'][@type='String']")
        names = [""] * before
        if named is not None:
            names = self._bytes(named).decode(errors="replace").split("\0")[:-1]
        return rr, np.vstack(tris), np.array(names, object)[np.concatenate(cells)]

    def _check_count(self, piece: Element, tag: str, found: int) -> None:
        if found != (count := int(piece.attrib[f"NumberOf{tag}"])):
            raise ValueError(f"{count} {tag} are announced, and {found} follow")

    def _dtype(self, name: str) -> np.dtype:
        return np.dtype(name.lower()).newbyteorder(">" if self.big_endian else "<")

    def _numbers(self, piece: Element, where: str) -> Array:
        if (array := piece.find(where)) is None:
            raise ValueError(f"it lacks {where}")
        dtype = self._dtype(array.attrib["type"])
        if array.get("format", "ascii") == "ascii":
            return np.array(_text(array).split(), dtype.kind + "8")
        return np.frombuffer(self._bytes(array), dtype)

    def _bytes(self, array: Element) -> bytes:
        layout = array.get("format", "ascii")
        if layout == "ascii":
            return bytes(int(word) % 256 for word in _text(array).split())
        if layout == "binary":
            return self._unpack(_from_base64(_text(array).encode()))
        start = int(array.attrib["offset"])
        if self.raw:
            return self._unpack(self.appended[start:])
        starts = (int(each.get("offset", 0)) for each in self.root.iter())
        end = min((at for at in starts if at > start), default=None)
        return self._unpack(_from_base64(self.appended[start:end]))

    def _unpack(self, data: bytes) -> bytes:
        """Take an array's bytes from behind their count, or their blocks' counts."""
        width = self.count_type.itemsize
        count = int(np.frombuffer(data, self.count_type, 1)[0])
        if not self.compressor:
            return np.frombuffer(data, "u1", count, width).tobytes()
        if self.compressor not in _COMPRESSORS:
            raise ValueError(
                f"{self.path}: it is compressed by {self.compressor}. Save it with "
                "zlib, LZMA or no compression."
            )
        at, blocks = (3 + count) * width, []
        for size in np.frombuffer(data, self.count_type, count, 3 * width).tolist():
            blocks.append(
                _COMPRESSORS[self.compressor].decompress(data[at : at + size])
            )
            at += size
        return b"".join(blocks)


def _text(array: Element) -> str:
    """Return the data, which may stand before or after notes on its range."""
    return " ".join([array.text or "", *(child.tail or "" for child in array)])


def _from_base64(text: bytes) -> bytes:
    """Decode runs that were encoded, and so padded, one by one."""
    runs = re.findall(rb"[^=]+=*", b"".join(text.split()))
    return b"".join(base64.b64decode(run, validate=True) for run in runs)
