"""From whatever MNE calls a BEM to clean, checked, nested meshes."""

import os
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from ..geometry.mesh import Mesh


@dataclass(frozen=True)
class Head:
    """Nested surfaces and the conductivity inside each, both inner to outer."""

    meshes: tuple[Mesh, ...]
    conductivity: tuple[float, ...]


def check_conductivity(conductivity: Any, n_layers: int) -> tuple[float, ...]:
    """Return one finite, positive number for each layer, or raise."""
    values = np.atleast_1d(np.asarray(conductivity, float))
    if values.shape != (n_layers,) or not np.all(np.isfinite(values) & (values > 0)):
        raise ValueError(f"conductivity must be {n_layers} finite, positive values.")
    return tuple(values.tolist())


def load_head(bem: Any, conductivity: Any = None) -> Head:
    """Read and order the surfaces of a BEM."""
    if isinstance(bem, str | os.PathLike):
        bem = mne.read_bem_surfaces(bem, verbose=False)
    elif isinstance(bem, mne.bem.ConductorModel):
        if bem["is_sphere"]:
            raise ValueError("Use mne.make_forward_solution for a sphere model.")
        bem = bem["surfs"]
    elif isinstance(bem, dict):
        bem = [bem]
    bem = sorted(bem, key=lambda s: abs(Mesh(s["rr"], s["tris"]).volume))
    names = ["inner skull", "outer skull", "scalp"]
    names = ["brain"] * (len(bem) - 3) + names
    meshes = tuple(
        Mesh(
            np.array(s["rr"], float, order="C"),
            np.array(s["tris"], np.int64, order="C"),
            name,
        )
        for s, name in zip(bem, names, strict=False)
    )
    if conductivity is None:
        conductivity = [s["sigma"] for s in bem]
    return Head(meshes, check_conductivity(conductivity, len(meshes)))
