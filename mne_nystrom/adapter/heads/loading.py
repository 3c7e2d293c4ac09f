"""What every ``bem`` argument becomes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

from ...anatomy.anatomy import Anatomy
from ...anatomy.arrangement import arrange
from ...meshes.mesh import Mesh
from ...readers.openmeeg import read_geom
from ...support.workers import SERIAL, Workers
from ..stored.head_files import read_head_file
from .bem_surfaces import assemble_shells, load_shells
from .frames import Frames
from .surface_input import InputSurface, Surfaces, gather
from .thickness import report_thickness
from .tissues import (
    Conductivities,
    check_conducts,
    check_tissue_conductivity,
    with_conductivities,
)
from .units import default_conductivity, in_metres
from .walls import separate_walls


@runtime_checkable
class HeadOrSolution(Protocol):
    """A `Head` or a `NystromSolution`."""

    _anatomy: Anatomy


#: Whatever stands for a head.
Bem: TypeAlias = Surfaces | HeadOrSolution


def whole_head(bem: Bem | None) -> Anatomy | None:
    """Return the head that `bem` holds or names, or None if it is mere surfaces."""
    if isinstance(bem, str | os.PathLike):
        stored = Path(bem).suffix.lower() in (".npz", ".geom")
        return read_anatomy(bem) if stored else None
    return bem._anatomy if isinstance(bem, HeadOrSolution) else None


def load_anatomy(
    bem: Bem, conductivity: Conductivities | None = None, workers: Workers = SERIAL
) -> Anatomy:
    """Return the checked head that `bem` stands for, with `conductivity` applied."""
    if anatomy := whole_head(bem):
        return with_conductivities(anatomy, conductivity)
    if isinstance(conductivity, Mapping):
        return with_conductivities(load_anatomy(bem, None, workers), conductivity)
    surfaces: Any = bem
    shells = load_shells(surfaces, conductivity, workers)
    return report_thickness(Anatomy.nested(shells.meshes, shells.conductivity))


def load_layers(
    surfaces: Surfaces, unit: str | float, frames: Frames | None = None
) -> list[InputSurface]:
    """Read any tool's meshes as one surface for each layer, in metres."""
    given = in_metres(gather(surfaces), unit)
    return separate_walls((frames or Frames()).place(given))


def read_anatomy(fname: str | os.PathLike[str], unit: str | float = "auto") -> Anatomy:
    """Read a head from one file, as `read_head` describes."""
    if not isinstance(fname, str | os.PathLike):
        raise TypeError(f"fname must be a path, got {type(fname).__name__}.")
    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no head file {path}.")
    if path.suffix.lower() == ".npz":
        if unit not in ("auto", "m", 1):
            raise ValueError(f"{path} is in metres, so leave out unit={unit!r}.")
        return report_thickness(read_head_file(path))
    if path.suffix.lower() == ".geom":
        return report_thickness(_read_openmeeg(path, unit))
    given = load_layers(path, unit)
    shells = assemble_shells(given, default_conductivity(given))
    return report_thickness(Anatomy.nested(shells.meshes, shells.conductivity))


def _read_openmeeg(path: Path, unit: str | float) -> Anatomy:
    """Read a ``.geom`` file in any arrangement, with the ``.cond`` file beside it."""
    geometry = read_geom(path)
    given = [
        InputSurface(Mesh(one.rr, one.tris), path.name, frame=one.frame)
        for one in geometry.boundaries
    ]
    placed = Frames().place(in_metres(given, unit))
    walls = [
        (
            Mesh(scaled.mesh.rr, scaled.mesh.tris, f"mesh {one.name}"),
            one.behind,
            one.front,
        )
        for one, scaled in zip(geometry.boundaries, placed, strict=True)
    ]
    sigma = {
        n: check_tissue_conductivity(n, s) for n, s in geometry.conductivity.items()
    }
    anatomy = arrange(sigma, walls)
    check_conducts(anatomy)
    return anatomy
