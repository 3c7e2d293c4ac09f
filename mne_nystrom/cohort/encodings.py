"""The texts that a table's bytes may stand for, and the files that tell them apart."""

import codecs
import locale
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..readers.text import decode
from .job import locate

# What Excel writes as "CSV" in each region, then as "CSV (MS-DOS)" and "(Macintosh)".
_LEGACY = (
    *(f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874)),
    *(f"cp{page}" for page in (932, 936, 949, 950, 437, 850, 852, 857, 866)),
    "mac-roman",
)
_WIDE_MARKS = codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE


def readings(data: bytes) -> dict[str, str]:
    """Return the text by each encoding that it may have, the likeliest first."""
    if data.startswith(_WIDE_MARKS):
        return {"Unicode": _trim(decode(data))}
    # UTF-16 without a byte-order mark shows in the zero byte of each ASCII letter.
    for codec, zeros in (("utf-16-le", data[1::2]), ("utf-16-be", data[::2])):
        if zeros.count(0) > len(zeros) / 2:
            return {codec: _trim(data.decode(codec, errors="replace"))}
    text, texts = data.decode(errors="replace"), {}
    if text.encode() != data and not data.startswith(codecs.BOM_UTF8):
        own = [locale.getencoding()] if sys.platform == "win32" else []
        for codec in *own, *_LEGACY:
            with suppress(UnicodeError, LookupError):
                texts[codec] = _trim(data.decode(codec))
    # Among the others it stands for UTF-8 with a stray byte, perhaps only in a note.
    return texts | {"utf-8": _trim(text)}


def _trim(text: str) -> str:
    return text.replace("\ufeff", "").rstrip("\0\x1a")


def count_existing(names: Iterable[str], folder: Path) -> int:
    """Count the files and folders on these paths that exist, and are beyond ASCII."""
    paths = {locate(name, folder) for name in names if not name.isascii()}
    steps = {step for path in paths for step in (path, *path.parents)}
    return sum(os.path.exists(step) for step in steps if not step.name.isascii())
