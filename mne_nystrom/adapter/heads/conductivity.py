"""Published conductivities, and a notice of those that no tissue has."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..log import warn

#: SimNIBS's, in S/m. Its ``skull`` is the average of compact and spongy bone.
PUBLISHED = dict(
    white=0.126,
    brain=0.275,
    csf=1.654,
    skull=0.01,
    spongy=0.025,
    scalp=0.465,
    eyes=0.5,
    blood=0.6,
    muscle=0.16,
    air=0.0,
)
COMPACT = 0.008
# In S/m. CSF, the best conductor in a head, has 1.8, and sea water 5. In mS/m, even
# the lowest value in use for the brain is above 100.
_HIGHEST = 10.0
# What solid tissues and blood have in mS/m, and what CSF and the eyes have.
_IN_MILLI = [(_HIGHEST, 900.0), (1300.0, 2100.0)]


def published_conductivity(names: Sequence[str]) -> list[float]:
    """Return that of each tissue of a head."""
    return [PUBLISHED[name] for name in names]


def warn_of_wrong_unit(conductivity: Iterable[float], metal: bool = False) -> None:
    """Warn if values that should be in S/m are plainly in mS/m.

    Give all values of a head together: a skull's 6 mS/m alone could be saline.
    Where there may be `metal`, only those count that a tissue could have.
    """
    values = [float(value) for value in conductivity]
    ranges = _IN_MILLI if metal else [(_HIGHEST, np.inf)]
    if not any(low < value < high for value in values for low, high in ranges):
        return
    listed = ", ".join(f"{value:g}" for value in values)
    warn(
        f"The conductivity is ({listed}) S/m, but no tissue conducts better than CSF, "
        "at 1.8 S/m. Values in mS/m must be divided by 1000, or the potentials come "
        "out 1000 times too small."
    )
