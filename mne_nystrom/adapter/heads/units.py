"""What surfaces often leave unsaid: their unit and their conductivities."""

import math
from collections.abc import Sequence
from numbers import Real

from ...meshes.repair.tidy import width
from ...readers.stored import UNITS
from ...support.wording import option
from ..log import logger, warn
from .surface_input import InputSurface

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
# From a newborn's inner skull to a scalp with its neck. Units differ by more than
# this range spans, so at most one of them fits.
_HUMAN_WIDTHS = (0.075, 0.32)
# From a mouse's brain to a horse: a stored unit that leads beyond them is in doubt.
_ANIMAL_WIDTHS = (0.004, 0.5)
CONDUCTIVITY = {1: (0.3,), 3: (0.3, 0.006, 0.3), 4: (0.3, 1.79, 0.006, 0.3)}


class AmbiguousUnit(ValueError):
    """No unit was stated, and none gives the head a human size."""


def in_metres(given: Sequence[InputSurface], unit: str | float) -> list[InputSurface]:
    """Scale surfaces from `unit`, a name or a number of metres.

    "auto" is the unit that a surface's file names, or else the one that gives the
    others a human size.
    """
    if isinstance(unit, str) and unit == "auto":
        factors = {}
        for name in dict.fromkeys(surface.unit for surface in given):
            alike = [surface for surface in given if surface.unit == name]
            size = max(width(surface.mesh) for surface in alike)
            factors[name] = _stored(alike[0], size) if name else METRES[_guess(size)]
        return [surface.scaled(factors[surface.unit]) for surface in given]
    factor = _length(unit)
    other = [each for each in given if UNITS.get(each.unit, factor) != factor]
    if other and isinstance(unit, str):  # a number is meant to resize
        warn(
            f"The unit of {other[0].origin} is stored as {other[0].unit}, but "
            f"{option('unit', unit)} is used."
        )
    return [surface.scaled(factor) for surface in given]


def default_conductivity(given: Sequence[InputSurface]) -> tuple[float, ...] | None:
    """Return the usual S/m, inner to outer, or None if surfaces carry their own."""
    for surface in given:
        if surface.why_no_sigma:
            raise ValueError(
                f"{surface.why_no_sigma} Or pass {option('conductivity')}, inner to "
                "outer."
            )
    if any(surface.sigma is not None for surface in given):
        return None
    if len(given) not in CONDUCTIVITY:
        raise ValueError(
            f"There is no default conductivity for {len(given)} layers. Pass "
            f"{option('conductivity')}, inner to outer."
        )
    return CONDUCTIVITY[len(given)]


def _length(unit: object) -> float:
    if isinstance(unit, str) and unit in METRES:
        return METRES[unit]
    if isinstance(unit, Real) and not isinstance(unit, bool):
        if 0 < float(unit) < math.inf:
            return float(unit)
    raise ValueError(
        'unit must be "auto", "m", "cm" or "mm", or a positive number of metres, got '
        f"{unit!r}."
    )


def _ask() -> str:
    return f'Pass {option("unit", "m")}, "cm" or "mm", or its length in metres.'


def _stored(surface: InputSurface, size: float) -> float:
    said = f"{surface.origin} gives its unit as {surface.unit}"
    if surface.unit not in UNITS:
        raise AmbiguousUnit(f"The unit is ambiguous: {said}. {_ask()}")
    metres = size * UNITS[surface.unit]
    if size and not _ANIMAL_WIDTHS[0] <= metres <= _ANIMAL_WIDTHS[1]:
        raise AmbiguousUnit(
            f"The unit is ambiguous: {said}, which would make the head {metres:.3g} m "
            f"wide. {_ask()}"
        )
    logger.info(said)
    return UNITS[surface.unit]


def _guess(size: float) -> str:
    if size == 0:
        return "m"  # the checks have more to say about such a surface
    low, high = _HUMAN_WIDTHS
    found = next((name for name in METRES if low <= size * METRES[name] <= high), None)
    if found is None:
        raise AmbiguousUnit(
            f"The unit is ambiguous: the head is {size:.3g} units wide, which "
            f"is no human size in m, cm or mm. {_ask()}"
        )
    if found == "cm":
        warn(
            f"The head is {size:.3g} units wide and is taken for a human's in cm, but "
            f"a rodent's in mm is as wide. Pass {option('unit', 'cm')} or "
            f"{option('unit', 'mm')} to settle it."
        )
    else:
        logger.info(f"The head is {size:.3g} units wide, so its unit is {found}")
    return found
