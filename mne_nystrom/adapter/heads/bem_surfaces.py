"""From whatever MNE calls a BEM to clean, checked, nested meshes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...anatomy.nesting import Layer
from ...meshes.mesh import Mesh
from ...support.errors import InputError
from ...support.wording import option
from ...support.workers import SERIAL, Workers
from ..log import logger, warn
from .conductivity import warn_of_wrong_unit
from .mended_layers import mended_layers
from .surface_input import InputSurface, Surfaces, gather


@dataclass(frozen=True)
class Shells:
    """Nested surfaces and the conductivity inside each, both inner to outer."""

    meshes: tuple[Mesh, ...]
    conductivity: tuple[float, ...]


def load_shells(
    bem: Surfaces, conductivity: ArrayLike | None = None, workers: Workers = SERIAL
) -> Shells:
    """Read, order and check the surfaces of a BEM, and mend their blemishes.

    Parameters
    ----------
    bem : path-like | list of dict | dict | ConductorModel
        MNE's surfaces in any order, in metres in the MRI frame. They are not changed.
    conductivity : float | sequence of float | None
        Inner to outer, in S/m; None takes the surfaces' own.
    workers : Workers
        They check the surfaces side by side.

    Returns
    -------
    head : Shells
        Closed, manifold, outward-wound copies that neither cross nor touch.
    """
    given = gather(bem)
    for surface in given:
        if not surface.from_mne:
            raise TypeError(
                f"bem must hold MNE's BEM surfaces, but {surface.origin} is a bare "
                "mesh. Pass it through mne_nystrom.make_head_model first."
            )
    return assemble_shells(given, conductivity, workers)


def assemble_shells(
    given: Sequence[InputSurface],
    conductivity: ArrayLike | None,
    workers: Workers = SERIAL,
    *,
    repair: bool = False,
) -> Shells:
    """Make a head of surfaces in metres, as `check_layers` leaves them.

    Blemishes are always mended, and other faults with `repair`.
    """
    values = None
    if conductivity is not None:
        values = check_conductivity(conductivity, len(given))
    layers = check_layers(given, workers, repair=repair)
    values = values or _own_conductivity([given[layer.index] for layer in layers])
    warn_of_wrong_unit(values)
    return Shells(tuple(layer.mesh for layer in layers), values)


def check_layers(
    given: Sequence[InputSurface], workers: Workers = SERIAL, *, repair: bool = False
) -> list[Layer]:
    """Mend and order surfaces in metres, warning of changes and raising on faults."""
    layers = mended_layers(given, workers, repair=repair)
    ordered = [given[layer.index] for layer in layers]
    _refuse_faults(layers, ordered, repair)
    _report(layers, ordered)
    return layers


def check_conductivity(conductivity: ArrayLike, n_layers: int) -> tuple[float, ...]:
    """Return one finite, positive number for each layer, or raise."""
    try:
        values = np.atleast_1d(conductivity)
    except ValueError:  # ragged
        values = np.array([None])
    if values.dtype.kind not in "iuf":
        raise TypeError(f"conductivity must be numbers in S/m, got {conductivity!r}.")
    if values.shape != (n_layers,):
        raise ValueError(
            f"conductivity needs one value for each layer, inner to outer, and this "
            f"head has {n_layers}; got {values.tolist()}."
        )
    if not np.all(np.isfinite(values) & (values > 0)):
        raise ValueError(
            f"conductivity must be finite and positive, got {values.tolist()} S/m."
        )
    return tuple(float(value) for value in values)


def _refuse_faults(
    layers: Sequence[Layer], ordered: Sequence[InputSurface], repair: bool
) -> None:
    lines = [
        f"{fault.describe(f'{layer.mesh.name} ({surface.origin})')} {fault.remedy}"
        for layer, surface in zip(layers, ordered, strict=True)
        for fault in layer.faults
    ]
    if not lines:
        return
    curable = [fault.curable for layer in layers for fault in layer.faults]
    if repair:
        lines.append("The repair cannot mend this head.")
    elif all(curable):
        lines.append(f"To have this mended, pass {option('repair', True)}.")
    lines.append(
        "To see this, pass the same surfaces to mne_nystrom.viz.plot_head_model."
    )
    raise InputError("\n".join(lines))


def _report(layers: Sequence[Layer], ordered: Sequence[InputSurface]) -> None:
    for layer, given in zip(layers, ordered, strict=True):
        name, surface = layer.mesh.name, layer.surface
        if surface.tidied:
            logger.info(f"Tidied the {name}: {', '.join(surface.tidied)}")
        if len(surface.inversions):
            logger.info(
                f"The {name} has {len(surface.inversions)} small fold(s), which the "
                "fit smooths over"
            )
        if surface.changes:
            warn(surface.describe_changes(f"{name} ({given.origin})"))


def _own_conductivity(ordered: Sequence[InputSurface]) -> tuple[float, ...]:
    sigmas = []
    for surface in ordered:
        if surface.sigma is None:
            raise ValueError(
                f'Surface {surface.origin} has no conductivity ("sigma"). Pass '
                f"{option('conductivity')}, inner to outer."
            )
        sigmas.append(surface.sigma)
    values = check_conductivity(sigmas, len(ordered))
    ids = np.array([surface.id or 0 for surface in ordered])
    by_id = tuple(values[k] for k in np.argsort(ids, kind="stable"))
    if ids.min() > 0 and by_id != values:
        warn(
            f"From the inside out, the surfaces have the ids {ids.tolist()}, which "
            f"contradicts their nesting. Each keeps its conductivity: {list(values)} "
            f"S/m. If surfaces were mixed up, pass {option('conductivity')}, inner to "
            "outer."
        )
    return values
