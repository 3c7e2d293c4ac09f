"""The paper's spheres, meshes, dipole and error, for the scripts beside this file."""

import os
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes

from mne_nystrom import analytic, make_forward_nystrom, make_nystrom_solution

QUICK = os.environ.get("MNE_NYSTROM_QUICK") == "1"

RADII = (0.087, 0.092, 0.1)  # m
MOMENT = np.array([1.0, 0.0, 1.0]) / np.sqrt(2)  # A m
FORMULATIONS = ("dl", "adl", "isadl", "iadl")

# The patches on each sphere, inner to outer, by mean edge length in mm.
PATCHES = {
    10: (1918, 2170, 2556),
    15: (854, 932, 1120),
    20: (456, 532, 626),
    25: (300, 326, 400),
    30: (208, 214, 282),
    35: (136, 172, 202),
    # Not the paper's: these two are for quick runs.
    52: (80, 80, 80),
    65: (50, 50, 50),
}

_STYLES = {
    "dl": dict(label="DL", color="#0072b2", marker="o"),
    "adl": dict(label="ADL", color="#e69f00", marker="s"),
    "isadl": dict(label="ISADL", color="#009e73", marker="^"),
    "iadl": dict(label="IADL", color="#cc79a7", marker="v"),
    "default": dict(label="mne-nystrom\ndefault", color="black", marker=".", ls="--"),
}


def paper_error(
    formulation: str, edge: int, *, order: int = 2, **case: Any
) -> np.ndarray:
    """Measure the paper's discretisation on the mesh with edges of `edge` mm."""
    options = dict(
        formulation=formulation,
        order=order,
        geometry_order=2,
        n_patches=max(PATCHES[edge]),
        coupling="nodal",
    )
    return _error(PATCHES[edge], options, **case)


def default_error(edge: int, **case: Any) -> np.ndarray:
    """Measure the default solver on the same triangles, at the same points."""
    return _error(PATCHES[edge], {}, **case)


def _error(
    n_triangles: Sequence[int],
    options: dict[str, Any],
    ratio: float = 40,
    x_mm: Sequence[float] = (42.5,),
) -> np.ndarray:
    """Return the paper's error (equation 51) for a dipole at each of `x_mm`."""
    conductivity = (1, 1 / ratio, 1)
    surfaces = analytic.make_sphere_surfaces(
        RADII, conductivity, n_triangles=n_triangles
    )
    scalp = surfaces[0]
    centres = scalp["rr"][scalp["tris"]].mean(axis=1)
    centres *= RADII[-1] / np.linalg.norm(centres, axis=1, keepdims=True)
    dipoles = np.outer(x_mm, [1e-3, 0, 0])

    solution = make_nystrom_solution(surfaces, n_jobs=2, verbose=False, **options)
    computed = _gain(solution, centres, dipoles)
    exact = analytic.sphere_eeg_gain(centres, dipoles, RADII, conductivity)
    computed, exact = (
        (gain - gain.mean(axis=0)).reshape(len(centres), len(dipoles), 3) @ MOMENT
        for gain in (computed, exact)
    )
    return np.linalg.norm(computed - exact, axis=0) / np.linalg.norm(exact, axis=0)


def _gain(solution: Any, electrodes: np.ndarray, dipoles: np.ndarray) -> np.ndarray:
    """Return the EEG lead field between two sets of points."""
    info = mne.create_info(len(electrodes), 1000.0, "eeg")
    positions = dict(zip(info.ch_names, electrodes, strict=True))
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    src = mne.setup_volume_source_space(
        pos=dict(rr=dipoles, nn=np.tile(MOMENT, (len(dipoles), 1))), verbose=False
    )
    trans = mne.Transform("head", "mri")
    fwd = make_forward_nystrom(info, trans, src, solution, n_jobs=2, verbose=False)
    return fwd["sol"]["data"]


def show(
    x: Sequence[float], errors: dict[str, np.ndarray], xlabel: str, title: str
) -> Axes:
    """Print each method's errors against `x`, and draw them."""
    print(f"Relative error by {xlabel[0].lower()}{xlabel[1:]}")
    print(" " * 8 + "".join(f"{name:>9}" for name in errors))
    for value, *row in zip(x, *errors.values(), strict=True):
        print(f"{value:8.4g}" + "".join(f"{error:9.1e}" for error in row))

    _, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
    for name, values in errors.items():
        ax.semilogy(x, values, **_STYLES[name])
    ax.set(xlabel=xlabel, ylabel="Relative error of the scalp potential", title=title)
    ax.grid(alpha=0.3)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax
