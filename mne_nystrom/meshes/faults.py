"""What is wrong with a head's surfaces or was done to them, and where."""

from dataclasses import dataclass, field

import numpy as np

from ..support.arrays import Array


@dataclass(frozen=True, eq=False)
class Fault:
    """One kind of fault of one surface, or of a pair.

    Attributes
    ----------
    problem : str
        A predicate to follow the surface's name, such as "has a hole".
    remedy : str
        A sentence on what to do.
    places : array, shape (n_places, 3)
        One position in metres for each place that has the fault; none if it is a
        fault of the whole.
    curable : bool
        Whether it is of a kind that a repair mends.
    """

    problem: str
    remedy: str
    places: Array = field(default_factory=lambda: np.zeros((0, 3)))
    curable: bool = False

    def describe(self, name: str) -> str:
        """Say what is wrong with the surface `name`, how often, and where."""
        if not len(self.places):
            return f"The {name} {self.problem}."
        return f"The {name} {self.problem} ({_locate(self.places)})."


@dataclass(frozen=True, eq=False)
class Change:
    """One kind of change that mending made to the shape of a surface.

    Attributes
    ----------
    action : str
        What was done and how far it went, such as "moved it outward by up to 2 mm".
    places : array, shape (n_places, 3)
        One position in metres for each place, the largest change first.
    """

    action: str
    places: Array

    def describe(self) -> str:
        """Say what was done, how often, and where."""
        return f"{self.action} ({_locate(self.places)})"


def millimetres(length: float) -> str:
    """Write a length in metres for a message."""
    return f"{length * 1e3:.0f} mm" if length >= 0.01 else f"{length * 1e3:.2g} mm"


def _locate(places: Array) -> str:
    where = ", ".join(f"{x:.1f}" for x in np.round(places[0] * 1e3, 1) + 0.0)
    often = "1 place, at" if len(places) == 1 else f"{len(places)} places, one at"
    return f"{often} ({where}) mm"
