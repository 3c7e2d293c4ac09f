"""From whatever MNE calls a BEM to clean, checked, nested meshes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from mne.utils import logger, warn

from ..anatomy.nesting import Layer, inspect_layers
from ..meshes.mesh import Mesh
from ..support.workers import SERIAL, Workers
from .surface_input import InputSurface, gather


@dataclass(frozen=True)
class Shells:
    """Nested surfaces and the conductivity inside each, both inner to outer."""

    meshes: tuple[Mesh, ...]
    conductivity: tuple[float, ...]


def load_shells(
    bem: Any, conductivity: Any = None, workers: Workers = SERIAL
) -> Shells:
    """Read, repair, order and check the surfaces of a BEM.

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
    given: Sequence[InputSurface], conductivity: Any, workers: Workers = SERIAL
) -> Shells:
    """Make a head of surfaces in metres, logging repairs and raising on faults."""
    if conductivity is not None:
        conductivity = check_conductivity(conductivity, len(given))
    layers = inspect_layers([surface.mesh for surface in given], workers)
    ordered = [given[layer.index] for layer in layers]
    _report(layers, ordered)
    if conductivity is None:
        conductivity = _own_conductivity(ordered)
    return Shells(tuple(layer.mesh for layer in layers), conductivity)


def check_conductivity(conductivity: Any, n_layers: int) -> tuple[float, ...]:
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


def _report(layers: Sequence[Layer], ordered: Sequence[InputSurface]) -> None:
    complaints = []
    for layer, surface in zip(layers, ordered, strict=True):
        name = layer.mesh.name
        if layer.repairs:
            logger.info(f"Tidied the {name}: {', '.join(layer.repairs)}")
        if len(layer.folds) and not layer.faults:
            logger.info(
                f"The {name} has {len(layer.folds)} small fold(s), which the fit "
                "smooths over"
            )
        complaints += [
            f"{fault.describe(f'{name} ({surface.origin})')} {fault.remedy}"
            for fault in layer.faults
        ]
    if complaints:
        hint = "To see this, pass the same surfaces to mne_nystrom.viz.plot_head_model."
        raise ValueError("\n".join([*complaints, hint]))


def _own_conductivity(ordered: Sequence[InputSurface]) -> tuple[float, ...]:
    for surface in ordered:
        if surface.sigma is None:
            raise ValueError(
                f'Surface {surface.origin} has no conductivity ("sigma"). Pass '
                "conductivity=, inner to outer."
            )
    values = check_conductivity([surface.sigma for surface in ordered], len(ordered))
    ids = np.array([surface.id or 0 for surface in ordered])
    by_id = tuple(values[k] for k in np.argsort(ids, kind="stable"))
    if ids.min() > 0 and by_id != values:
        warn(
            f"From the inside out, the surfaces have the ids {ids.tolist()}, which "
            f"contradicts their nesting. Each keeps its conductivity: {list(values)} "
            "S/m. If surfaces were mixed up, pass conductivity=, inner to outer."
        )
    return values
