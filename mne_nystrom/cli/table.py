"""Read a cohort's table, as a script or a spreadsheet wrote it."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from ..readers.text import decode
from .job import COLUMNS
from .parser import FORWARD_OPTIONS, HEAD_OPTIONS

_DELIMITERS = ",;\t|"
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Record(NamedTuple):
    """A row's line in the file, its five cells, and what is wrong with its form."""

    line: int
    cells: dict[str, str]
    problem: str


def read_table(path: Path) -> list[Record]:
    """Return the rows under the header, without the blank ones."""
    if not path.is_file():
        raise FileNotFoundError(f"The table does not exist: {path}")
    lines = re.split(r"\r*\n|\r", _text(path))
    start, delimiter, header = _find_header(path, lines)
    _check_header(f"{path}, line {start}", header)
    # Unless strict, a lone quotation mark swallows all further rows.
    reader = csv.reader(
        (f"{line}\n" for line in lines[start:]),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    records, line = [], start + 1
    try:
        for row in reader:
            cells = [_trim(cell) for cell in row]
            if any(cells) and [cell.lower() for cell in cells] != header:
                records.append(_record(line, header, cells))
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{path}, line {line}: {error}. Check the quotation marks."
        ) from error
    if not records:
        raise ValueError(f"{path} has no rows under its header.")
    return records


def _text(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith(_WORKBOOKS):
        raise ValueError(f"{path} is a workbook. Save it as CSV UTF-8.")
    # UTF-16 without a byte-order mark shows in the zero byte of each ASCII letter.
    for codec, zeros in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if "\0" in decode(data) and zeros.count(0) > len(zeros) / 2:
            data = data.decode(codec, errors="replace").encode()
            break
    return decode(data).rstrip("\0")


def _trim(cell: str) -> str:
    return cell.replace("\u200b", "").strip()


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """Return the header's line, the delimiter and the names of the columns."""
    missing = list(COLUMNS)
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            names = [_trim(name).strip('"').strip() for name in line.split(delimiter)]
            absent = [c for c in COLUMNS if c not in map(str.lower, names)]
            if not absent:
                (row,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
                header = [_trim(name).lower() for name in row]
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
        if name in COLUMNS and header.count(name) > 1:
            raise ValueError(f"{place}: two columns are called {name}.")
        if re.sub("[- ]", "_", name.lstrip("-")) in FORWARD_OPTIONS + HEAD_OPTIONS:
            raise ValueError(
                f"{place}: the column {name} would have no effect, as options are "
                "flags and hold for all rows. Rename it, or make a table per value."
            )


def _record(line: int, header: list[str], cells: list[str]) -> Record:
    named = dict(zip(header, cells, strict=False))
    # A table made on Windows is often run on a Linux cluster.
    used = {column: named.get(column, "").replace("\\", "/") for column in COLUMNS}
    problem = ""
    if any(cells[len(header) :]):
        problem = (
            f"The row has {len(cells)} cells and the header {len(header)}. Put "
            "quotation marks around a cell that contains the delimiter."
        )
    for cell in used.values():
        if "\ufffd" in cell:
            problem = (
                f"{cell!r} is in an unknown encoding. Save the table as CSV UTF-8."
            )
        elif re.search(r"[\x00-\x1f]", cell):
            problem = f"{cell!r} holds a line break or another control character."
    return Record(line, used, problem)
