"""Text files as numbered rows of words, with errors that name the file and line."""

import codecs
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

# The marks of UTF-32 begin like those of UTF-16, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes) -> str:
    """Decode by the byte-order mark; only names and comments can be beyond ASCII."""
    codec = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        text = data.decode(codec)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if codec == "utf-8" else codec, errors="replace")
    return text.replace("\ufeff", "").rstrip("\x1a")


class Line(NamedTuple):
    """The words on one line."""

    path: Path
    line: int
    words: list[str]

    def error(self, problem: str) -> ValueError:
        """Make the exception for a problem on this line."""
        return ValueError(f"{self.path}, line {self.line}: {problem}.")

    def point(self, start: int = 0) -> list[float]:
        """Read three coordinates, from word `start` on."""
        return [self.real(k) for k in range(start, start + 3)]

    def real(self, k: int) -> float:
        """Read word `k` as a finite number."""
        try:
            value = float(self._word(k))
        except ValueError:
            raise self._unexpected(k, "a number") from None
        if not math.isfinite(value):
            raise self.error(f"the value {self.words[k]!r} is not finite")
        return value

    def whole(self, k: int) -> int:
        """Read word `k` as a whole number, which MATLAB may write as 1.0e+00."""
        value = self.real(k)
        if not value.is_integer():
            raise self._unexpected(k, "a whole number")
        return int(value)

    def indices(self, start: int, count: int, valid: range) -> list[int]:
        """Read `count` vertex indices, from word `start` on."""
        found = [self.whole(k) for k in range(start, start + count)]
        for index in found:
            if index not in valid:
                raise self.error(
                    f"vertex index {index} is out of range ({valid.start} to "
                    f"{valid.stop - 1})"
                )
        return found

    def polygon(self, start: int, n_vertices: int) -> list[int]:
        """Read a number of corners at word `start`, and as many indices from 0."""
        if (count := self.whole(start)) < 3:
            raise self.error(f"a face needs at least 3 corners, not {count}")
        return self.indices(start + 1, count, range(n_vertices))

    def _word(self, k: int) -> str:
        return self.words[k] if k < len(self.words) else ""

    def _unexpected(self, k: int, what: str) -> ValueError:
        if k >= len(self.words):
            return self.error("the line ends early; the file may be truncated")
        hint = "; use decimal points, and spaces between" * ("," in self.words[k])
        return self.error(f"expected {what}, found {self.words[k][:40]!r}{hint}")


class Lines:
    """A reader of the lines that hold something; ``#`` starts a comment."""

    def __init__(self, path: Path, text: str) -> None:
        lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        split = (line.partition("#")[0].split() for line in lines)
        self.all = [Line(path, k, words) for k, words in enumerate(split, 1) if words]
        self._next = 0
        if not self.all:
            raise Line(path, 1, []).error("the file is empty")

    @classmethod
    def read(cls, path: Path) -> "Lines":
        """Open a file that is text throughout."""
        return cls(path, decode(path.read_bytes()))

    def one(self, what: str) -> Line:
        """Take the next row, which is to hold `what`."""
        if self._next == len(self.all):
            raise self.all[-1].error(f"the file is truncated; {what} should follow")
        self._next += 1
        return self.all[self._next - 1]

    def block(self, header: Line, k: int, what: str) -> list[Line]:
        """Take as many rows as word `k` of `header` announces."""
        count, left = header.whole(k), len(self.all) - self._next
        if count < 0:
            raise header.error(f"the count of {what} is negative")
        if count > left:
            raise header.error(
                f"{count} {what} are announced, but the file ends at line "
                f"{self.all[-1].line} after {left}; it is truncated or the count is "
                "wrong"
            )
        self._next += count
        return self.all[self._next - count : self._next]

    def finish(self) -> None:
        """Insist that nothing is left."""
        if self._next < len(self.all):
            raise self.all[self._next].error(
                "the file goes on beyond the counts that it announces"
            )


def check_alike(rows: Sequence[Line]) -> None:
    """Insist on equally long rows, as a lost value would shift the others."""
    for row in rows:
        if len(row.words) != len(rows[0].words):
            raise row.error(
                f"{len(row.words)} values, where line {rows[0].line} has "
                f"{len(rows[0].words)}; the file is truncated or a count is wrong"
            )
