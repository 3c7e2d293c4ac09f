"""What a solution is made with: the named resolutions, and the experts' overrides."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

from ..anatomy.anatomy import Anatomy
from ..anatomy.roles import early_skull
from ..formulations import ADL, FORMULATIONS
from ..integrals.basis import CONTINUOUS_FROM
from ..patches.sizing import PatchGoals


class Resolution(NamedTuple):
    """The order of the basis, and what is asked of the patches."""

    order: int
    goals: PatchGoals


RESOLUTIONS = {
    "normal": Resolution(
        3, PatchGoals(degree=6, spacing=0.28, tolerance=3e-3, growth=1.8)
    ),
    "high": Resolution(
        4,
        PatchGoals(
            degree=6,
            spacing=0.26,
            tolerance=1.5e-3,
            growth=1.4,
            flat_edge=0.014,
            beside_flat=1.4,
        ),
    ),
}
#: Finer than any named resolution, to measure their error against.
REFERENCE = Resolution(
    4,
    PatchGoals(
        degree=6, spacing=0.22, tolerance=1e-3, growth=1.3, flat_edge=0.0115, outer=1.2
    ),
)

MIN_PATCHES = 20
# The outer shells can be coarser where the isolated skull keeps V_inc from them,
# and the sensors' detail is added.
_OUTER = 1.34


@dataclass(frozen=True)
class SolverSettings:
    """Checked choices for one head.

    Attributes
    ----------
    skull : int
        The skull layer's index, which is also the number of surfaces within it.
    """

    resolution: str
    formulation: str
    coupling: str
    skull: int
    order: int
    goals: PatchGoals

    @property
    def nodal(self) -> bool:
        """Whether equations are tested at the nodes alone."""
        return self.coupling == "nodal"

    @property
    def nested_only(self) -> bool:
        """Whether they serve only smooth, nested layers."""
        return self.nodal or issubclass(FORMULATIONS[self.formulation], ADL)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> Any:
    """Return `value` as the one of `choices` that it is, or raise."""
    if isinstance(value, str | Integral) and not isinstance(value, bool):
        for choice in choices:
            if value == choice:
                return choice
    listed = ", ".join(map(repr, choices))
    raise ValueError(f"{name} must be one of {listed}; got {value!r}.")


def make_settings(
    n_layers: int,
    resolution: Any = "normal",
    order: Any = None,
    geometry_order: Any = None,
    n_patches: Any = None,
    formulation: Any = "isadl",
    coupling: Any = "integral",
    skull_layer: Any = None,
) -> SolverSettings:
    """Check the arguments of ``make_nystrom_solution``, and fill in their defaults."""
    resolution = check_choice("resolution", resolution, RESOLUTIONS)
    usual, goals = RESOLUTIONS[resolution]
    order = usual if order is None else check_choice("order", order, range(5))
    degree = goals.degree
    if geometry_order is not None:
        degree = check_choice("geometry_order", geometry_order, range(1, 9))
    formulation = check_choice("formulation", formulation, FORMULATIONS)
    coupling = check_choice("coupling", coupling, ("integral", "nodal"))
    if (formulation, coupling) == ("isadl", "integral") and order >= CONTINUOUS_FROM:
        goals = replace(goals, outer=_OUTER)
    return SolverSettings(
        resolution,
        formulation,
        coupling,
        _check_skull(skull_layer, n_layers),
        order,
        replace(goals, degree=degree, count=_check_count(n_patches)),
    )


def settings_for(anatomy: Anatomy, **options: Any) -> SolverSettings:
    """Apply `make_settings` to a head, which is isolated where its bone begins."""
    count = len(anatomy.shells)
    settings = make_settings(count, **options)
    if options.get("skull_layer") is not None:
        return settings
    # Any layer that is given the conductivity of bone acts as bone.
    early = anatomy.in_layers and early_skull(anatomy.conductivity[:count])
    return replace(settings, skull=early or min(anatomy.n_intracranial, count - 1) or 1)


def _check_count(n_patches: Any) -> int | None:
    if n_patches is None:
        return None
    if not isinstance(n_patches, Integral) or int(n_patches) < MIN_PATCHES:
        raise ValueError(
            f"n_patches must be a whole number of at least {MIN_PATCHES}, the patches "
            f"on each surface; got {n_patches!r}."
        )
    return int(n_patches)


def _check_skull(skull_layer: Any, n_layers: int) -> int:
    if skull_layer is None:
        return max(n_layers - 2, 1)
    if n_layers == 1:
        raise ValueError("A head of one layer has no skull; leave skull_layer at None.")
    # The sources' own layer, 0, cannot be the skull.
    choices = [*range(1, n_layers), *range(1 - n_layers, 0)]
    return check_choice("skull_layer", skull_layer, choices) % n_layers
