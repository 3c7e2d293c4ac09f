"""A surface with what its file says about it, or the error for a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..support.arrays import Array

#: The length in metres of each unit that a file may name.
UNITS = {"m": 1.0, "dm": 1e-1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6}


@dataclass(frozen=True, eq=False)
class Stored:
    """One of the surfaces in a file.

    Attributes
    ----------
    rr, tris : array, shape (n, 3)
        Vertices in the file's unit, and triangles indexed from 0.
    name : str
        What tells it from the file's other surfaces.
    unit : str
        The unit as the file spells it, if it does.
    sigma : float or None
        The conductivity inside, in S/m.
    why_no_sigma : str
        Why there is no conductivity, in a file that should give one.
    frame : "lps" | "ras" | "head" | ""
        The scanner's frame that it is in, if the file says so; "head" once the
        reader has moved it out of there.
    """

    rr: Array
    tris: Array
    name: str = ""
    unit: str = ""
    sigma: float | None = None
    why_no_sigma: str = ""
    frame: str = ""

    def compact(self) -> "Stored":
        """Return it without the vertices that no triangle uses."""
        used, tris = np.unique(self.tris, return_inverse=True)
        return replace(self, rr=self.rr[used], tris=tris.reshape(-1, 3))


@contextmanager
def parsing(path: Path, hint: str = "") -> Iterator[None]:
    """Name the file in whatever way a parser fails on it."""
    try:
        yield
    except (PermissionError, FileNotFoundError, MemoryError, ImportError):
        raise
    except Exception as error:
        if str(error).startswith(str(path)):
            raise
        raise ValueError(
            f"{path}: the file is truncated or damaged ({error}).{hint}"
        ) from error
