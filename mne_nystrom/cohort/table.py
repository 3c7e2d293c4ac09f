"""Read a cohort's table, as a script or a spreadsheet wrote it."""

import codecs
import csv
import locale
import os
import re
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..readers.text import decode
from .job import ALL_KEYWORDS, COLUMNS, HEAD_POS, locate

_DELIMITERS = ",;\t|"
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_REMEDY = "Save the table as CSV UTF-8."


class TableRow(NamedTuple):
    """A row's line, the cells that count, and what is wrong with its form."""

    line: int
    cells: dict[str, str]
    problem: str


def read_table(path: Path) -> list[TableRow]:
    """Return the rows under the header, without the blank ones."""
    if not path.is_file():
        raise FileNotFoundError(f"The table does not exist: {path}")
    data = path.read_bytes()
    if data.startswith(_WORKBOOKS):
        raise ValueError(f"{path} is a workbook. Save it as CSV UTF-8.")
    texts, tables = _readings(data), {}
    for encoding, text in texts.items():
        with suppress(ValueError):  # a wrong encoding can swallow a delimiter
            tables[encoding] = _parse(path, text)
    if not tables:
        return _parse(path, next(iter(texts.values())))
    return _choose(path, tables)


def _choose(path: Path, tables: dict[str, list[TableRow]]) -> list[TableRow]:
    """Take the encoding in which most of the named files exist.

    Where several do as well, a row with doubtful inputs fails. A doubtful name of an
    output harms no number, so it only gets a warning.
    """
    if len(tables) == 1:
        return next(iter(tables.values()))
    found = {
        encoding: _count_existing(
            (cell for row in rows for cell in row.cells.values()), path.parent
        )
        for encoding, rows in tables.items()
    }
    best = [encoding for encoding in tables if found[encoding] == max(found.values())]
    rivals = [{row.line: row.cells for row in tables[each]} for each in best[1:]]
    rows = []
    for row in tables[best[0]]:
        doubtful = [
            column
            for column, cell in row.cells.items()
            if any(rival.get(row.line, row.cells)[column] != cell for rival in rivals)
        ]
        if doubtful and not row.problem:
            if inputs := [column for column in doubtful if column != "out"]:
                cell = row.cells[inputs[0]]
                problem = (
                    f"{cell!r} is in an unknown encoding: it names no file, or one in "
                    f"each of several. Check it. {_REMEDY}"
                )
                row = row._replace(problem=problem)
            else:
                warnings.warn(
                    f"{path}, line {row.line}: no file tells the table's encoding. "
                    f"Read as {best[0]}, the output is {row.cells['out']!r}. {_REMEDY}",
                    RuntimeWarning,
                    1,
                )
        rows.append(row)
    return rows


def _parse(path: Path, text: str) -> list[TableRow]:
    lines = re.split(r"\r*\n|\r", text)
    start, delimiter, header = _find_header(path, lines)
    _check_header(f"{path}, line {start}", header)
    # Unless strict, a lone quotation mark swallows all further rows.
    reader = csv.reader(
        (f"{line}\n" for line in lines[start:]),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    rows, line = [], start + 1
    try:
        for raw in reader:
            cells = [_trim(cell) for cell in raw]
            if any(cells) and [*map(_column, cells)] != header:
                rows.append(_row(line, header, cells))
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{path}, line {line}: {error}. Check the quotation marks."
        ) from error
    if not rows:
        raise ValueError(f"{path} has no rows under its header.")
    return rows


def _trim(cell: str) -> str:
    return cell.replace("\u200b", "").strip()


def _column(name: str) -> str:
    """Return a column's name, which may be spelled as its flag is."""
    name = re.sub("[- ]", "_", _trim(name).lower().lstrip("-"))
    return HEAD_POS if name == "headpos" else name


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """Return the header's line, the delimiter and the names of the columns."""
    missing = list(COLUMNS)
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            names = [_trim(name).strip('"').strip() for name in line.split(delimiter)]
            absent = [c for c in COLUMNS if c not in map(str.lower, names)]
            if not absent:
                (row,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
                header = [*map(_column, row)]
                if set(COLUMNS) <= set(header):
                    return number, delimiter, header
            else:
                missing = min(missing, absent, key=len)
    raise ValueError(
        f"{path} needs a header with the columns {', '.join(COLUMNS)}, divided by "
        f"commas, semicolons or tabs. Not found: {', '.join(missing)}."
    )


def _check_header(place: str, header: list[str]) -> None:
    for name in header:
        if name in (*COLUMNS, HEAD_POS) and header.count(name) > 1:
            raise ValueError(f"{place}: two columns are called {name}.")
        if name in ALL_KEYWORDS:
            raise ValueError(
                f"{place}: the column {name} would have no effect, as options are "
                "flags and hold for all rows. Rename it, or make a table per value."
            )


def _row(line: int, header: list[str], cells: list[str]) -> TableRow:
    named = dict(zip(header, cells, strict=False))
    # A table made on Windows is often run on a Linux cluster.
    columns = *COLUMNS, *[HEAD_POS] * (HEAD_POS in header)
    used = {column: named.get(column, "").replace("\\", "/") for column in columns}
    problem = ""
    if any(cells[len(header) :]):
        problem = (
            f"The row has {len(cells)} cells and the header {len(header)}. Put "
            "quotation marks around a cell that contains the delimiter."
        )
    for cell in used.values():
        if "\ufffd" in cell:
            problem = f"{cell!r} is in an unknown encoding. {_REMEDY}"
        elif re.search(r"[\x00-\x1f]", cell):
            problem = f"{cell!r} holds a line break or another control character."
    return TableRow(line, used, problem)


# What Excel writes as "CSV" in each region, then as "CSV (MS-DOS)" and "(Macintosh)".
_LEGACY = (
    *(f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874)),
    *(f"cp{page}" for page in (932, 936, 949, 950, 437, 850, 852, 857, 866)),
    "mac-roman",
)
_WIDE_MARKS = codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE


def _readings(data: bytes) -> dict[str, str]:
    """Return the text by each encoding that it may have, the likeliest first."""
    if data.startswith(_WIDE_MARKS):
        return {"Unicode": _unpadded(decode(data))}
    # UTF-16 without a byte-order mark shows in the zero byte of each ASCII letter.
    for codec, zeros in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if zeros.count(0) > len(zeros) / 2:
            return {codec: _unpadded(data.decode(codec, errors="replace"))}
    text, texts = data.decode(errors="replace"), {}
    if text.encode() != data and not data.startswith(codecs.BOM_UTF8):
        own = [locale.getencoding()] if sys.platform == "win32" else []
        for codec in *own, *_LEGACY:
            with suppress(UnicodeError, LookupError):
                texts[codec] = _unpadded(data.decode(codec))
    # Among the others it stands for UTF-8 with a stray byte, perhaps only in a note.
    return texts | {"utf-8": _unpadded(text)}


def _unpadded(text: str) -> str:
    return text.replace("\ufeff", "").rstrip("\0\x1a")


def _count_existing(names: Iterable[str], folder: Path) -> int:
    """Count the files and folders on these paths that exist, and are beyond ASCII."""
    paths = {locate(name, folder) for name in names if not name.isascii()}
    steps = {step for path in paths for step in (path, *path.parents)}
    return sum(os.path.exists(step) for step in steps if not step.name.isascii())
