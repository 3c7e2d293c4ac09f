"""Small, synthetic label volumes, whose tissues are known everywhere.

Positions are in millimetres of the world frame; the head is half an adult's size.
"""

import nibabel as nib
import numpy as np
from shapes import ripple

SIMNIBS = dict(white=1, brain=2, csf=3, skull=7, scalp=5, eyes=6, spongy=8, blood=9)
CENTRE = np.array([3.0, -8.0, 5.0])
RADII = dict(white=22.0, brain=28.0, csf=31.0, skull=35.0, scalp=40.0)
EYES = CENTRE + [[-12, 40, -14], [12, 40, -14]]


def spheres_at(points):
    """Concentric layers."""
    radius = np.linalg.norm(points - CENTRE, axis=1)
    inside = [radius < outer for outer in RADII.values()]
    return np.select(inside, [SIMNIBS[name] for name in RADII])


def head_at(points):
    """A folded brain with a ventricle, an open and layered skull, eyes and a neck."""
    arms = points - CENTRE
    radius = np.linalg.norm(arms, axis=1)
    labels = spheres_at(points)
    near = np.flatnonzero((radius < RADII["csf"]) & (radius > 0))
    waves = ripple(arms[near] / radius[near, None], 4, 0)
    pial = 29.5 - 8 * np.exp(-((waves / 0.5) ** 2))
    labels[near] = np.select([radius[near] < pial - 3, radius[near] < pial], [1, 2], 3)
    x, y, z = arms.T
    labels[np.linalg.norm((arms - [7, 0, 0]) / [3, 8, 4], axis=1) < 1] = 3
    labels[(abs(radius - 33) < 0.7) & (z > 10)] = 8
    labels[(labels == 3) & (abs(x) < 1.5) & (radius > 29.5) & (z > 0)] = 9
    face = np.linalg.norm((arms - [0, 28, -14]) / [28, 23, 18], axis=1) < 1
    labels[(labels == 0) & (face | (np.hypot(x, y) < 20) & (z < 0))] = 5
    labels[(np.hypot(x, y) < 4) & (z < -29)] = 3  # the spinal canal
    for eye in EYES:
        labels[np.linalg.norm(points - eye, axis=1) < 6] = 6
    return labels


def volume(at=head_at, voxel=(1, 1, 1), axes=None):
    """Sample a head in a box that cuts its neck off."""
    shape = np.ceil(104 / np.array(voxel)).astype(int)
    affine = np.eye(4)
    affine[:3, :3] = np.multiply(np.eye(3) if axes is None else axes, voxel)
    affine[:3, 3] = CENTRE + [0.3, 3.2, 0.1] - affine[:3, :3] @ shape / 2
    points = nib.affines.apply_affine(affine, np.indices(shape).reshape(3, -1).T)
    return nib.Nifti1Image(at(points).astype(np.uint8).reshape(shape), affine)


def changed(image, change):
    """The image with other values, by a function or by a dict of old to new numbers."""
    values = np.asarray(image.dataobj)
    if isinstance(change, dict):
        table = np.arange(256, dtype=np.uint8)
        table[list(change)] = list(change.values())
        return nib.Nifti1Image(table[values], image.affine)
    return nib.Nifti1Image(change(values), image.affine)
