"""What surfaces often leave unsaid: their unit and their conductivities."""

from collections.abc import Sequence

from mne.utils import logger, warn

from ..meshes.tidy import width
from .surface_input import InputSurface

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
# From a newborn's inner skull to a scalp with its neck. Units differ by more than
# this range spans, so at most one of them fits.
_HUMAN_WIDTHS = (0.075, 0.32)
_CONDUCTIVITY = {1: (0.3,), 3: (0.3, 0.006, 0.3), 4: (0.3, 1.79, 0.006, 0.3)}


class AmbiguousUnit(ValueError):
    """No unit was stated, and none gives the head a human size."""


def in_metres(given: Sequence[InputSurface], unit: str | float) -> list[InputSurface]:
    """Scale surfaces from ``unit``; "auto" is the one that gives a human size."""
    if unit not in ("auto", *METRES):
        raise ValueError(f'unit must be "auto", "m", "cm" or "mm", got {unit!r}.')
    if unit == "auto":
        unit = _guess(max(width(surface.mesh) for surface in given))
    return [surface.scaled(METRES[str(unit)]) for surface in given]


def default_conductivity(given: Sequence[InputSurface]) -> tuple[float, ...] | None:
    """Return the usual S/m, inner to outer, or None if surfaces carry their own."""
    if any(surface.sigma is not None for surface in given):
        return None
    if len(given) not in _CONDUCTIVITY:
        raise ValueError(
            f"There is no default conductivity for {len(given)} layers. Pass "
            "conductivity=, inner to outer."
        )
    return _CONDUCTIVITY[len(given)]


def _guess(size: float) -> str:
    if size == 0:
        return "m"  # the checks have more to say about such a surface
    low, high = _HUMAN_WIDTHS
    found = next((name for name in METRES if low <= size * METRES[name] <= high), None)
    if found is None:
        raise AmbiguousUnit(
            f"The unit is ambiguous: the head is {size:.3g} units wide, which "
            'is no human size in m, cm or mm. Pass unit="m", "cm" or "mm".'
        )
    if found == "cm":
        warn(
            f"The head is {size:.3g} units wide and is taken for a human's in cm, but "
            'a rodent\'s in mm is as wide. Pass unit="cm" or unit="mm" to settle it.'
        )
    else:
        logger.info(f"The head is {size:.3g} units wide, so its unit is {found}")
    return found
