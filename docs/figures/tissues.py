"""Draw tissues.png beside this file: fsaverage with eyes, a craniotomy and a cavity."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mne_nystrom import Head, analytic, viz
from mne_nystrom.cli.template import fsaverage_head

(BALL,) = analytic.make_sphere_surfaces([1], [1], n_triangles=1280)


def ellipsoid(centre: ArrayLike, axes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return a mesh in metres, from its centre and half axes in mm."""
    return (BALL["rr"] * axes + centre) / 1000, BALL["tris"]


eyes = [ellipsoid((x, 56, -36), 12) for x in (-32, 32)]
cavity = ellipsoid((34, -18, 58), (16, 20, 24))
head = (
    Head(fsaverage_head())
    .with_tissue("eyes", eyes, 1.5, within=["skull", "scalp"])
    .with_tissue("resection", cavity, 1.79, within="brain")
    .with_hole("craniotomy", (0.04, -0.018, 0.08), 0.028, 0.3)
)
figure = viz.plot_head_model(head, at=(32, -18, -34), patches=False, show=False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110, bbox_inches="tight")
