"""The public `Head`, and what every ``bem`` argument becomes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias, Union

from ..anatomy.anatomy import Anatomy
from ..support.workers import SERIAL, Workers
from .bem_surfaces import load_shells
from .surface_input import Surfaces
from .tissues import Conductivities, with_conductivities

if TYPE_CHECKING:
    from .solution import NystromSolution

#: Whatever stands for a head.
Bem: TypeAlias = Union[Surfaces, "NystromSolution"]


def load_anatomy(
    bem: Bem, conductivity: Conductivities | None = None, workers: Workers = SERIAL
) -> Anatomy:
    """Return the checked head that `bem` stands for, with `conductivity` applied."""
    if isinstance(anatomy := getattr(bem, "_anatomy", None), Anatomy):
        return with_conductivities(anatomy, conductivity)
    by_name = conductivity if isinstance(conductivity, Mapping) else None
    shells = load_shells(bem, conductivity if by_name is None else None, workers)
    return with_conductivities(
        Anatomy.nested(shells.meshes, shells.conductivity), by_name
    )
