"""Draw tissues.png beside this file: a made-up patient in fsaverage's skull."""

from pathlib import Path

import nibabel as nib
import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from mne_nystrom import Head, analytic, viz
from mne_nystrom.cli.template import fsaverage_head
from mne_nystrom.meshes.mesh import Mesh
from mne_nystrom.volumes.grid import Grid

STEP = 1.25  # mm
shells = [Mesh(1000 * one["rr"], one["tris"]) for one in fsaverage_head()]
grid = Grid.around(shells[0].rr, STEP, 2)
scalp, skull, cavity = (grid.filled_by(shell) > 0.5 for shell in shells)
mm = np.moveaxis(np.indices(grid.shape), 0, -1) * STEP + grid.origin


def inside(centre: ArrayLike, axes: ArrayLike) -> np.ndarray:
    """Mark the voxels of an ellipsoid, from its centre and half axes in mm."""
    return np.linalg.norm((mm - centre) / axes, axis=-1) < 1


# Sulci run along the midline and along the zeros of smooth noise, down to some depth.
depth = STEP * ndimage.distance_transform_edt(cavity)
noise = np.random.default_rng(1).normal(size=(48, 48, 48))
arms = mm[cavity] - mm[cavity].mean(axis=0)
spots = 24 + 20 * arms / np.linalg.norm(arms, axis=1, keepdims=True)
waves = np.ones(grid.shape)
waves[cavity] = ndimage.map_coordinates(ndimage.gaussian_laplace(noise, 2.2), spots.T)
zeros = ndimage.maximum_filter(waves > 0, 2) & ndimage.maximum_filter(waves < 0, 2)
fissure = (abs(mm[..., 0]) < 1) & (depth < 35) & (mm[..., 2] > -10)
fluid = (depth < 2.5) | zeros & (depth < 17) | fissure
below = STEP * ndimage.distance_transform_edt(~fluid)
labels = np.select([below > 3.5, below > 0, cavity, skull, scalp], [1, 2, 3, 4, 5])
for side in -1, 1:
    labels[inside((11 * side, -14, 14), (6, 28, 9))] = 3
    labels[inside((33 * side, 57, -38), 12) & ~cavity] = 6

affine = nib.affines.from_matvec(STEP * np.eye(3), grid.origin)
(ball,) = analytic.make_sphere_surfaces([1], [1], n_triangles=1280)
resection = ball["rr"] * (14, 18, 22) + (34, -18, 56), ball["tris"]
head = (
    Head.from_segmentation(nib.Nifti1Image(labels.astype(np.uint8), affine), "simnibs")
    .with_tissue("resection", resection, 1.79, within=["white", "brain"], unit="mm")
    .with_hole("craniotomy", (0.04, -0.018, 0.08), 0.028, 0.3)
)
figure = viz.plot_head_model(head, at=(32, -18, 14), show=False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110, bbox_inches="tight")
