"""What can be wrong with a head's surfaces, and where."""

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
    """

    problem: str
    remedy: str
    places: Array = field(default_factory=lambda: np.zeros((0, 3)))

    def describe(self, name: str) -> str:
        """Say what is wrong with the surface `name`, how often, and where."""
        if not len(self.places):
            return f"The {name} {self.problem}."
        where = ", ".join(f"{x:.1f}" for x in np.round(self.places[0] * 1e3, 1) + 0.0)
        count = len(self.places)
        often = "1 place, at" if count == 1 else f"{count} places, one at"
        return f"The {name} {self.problem} ({often} ({where}) mm)."
