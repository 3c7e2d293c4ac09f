"""A small, synthetic FreeSurfer subject, whose tissues are known everywhere.

Positions are in millimetres of surface RAS, at ``scale=1``; an adult has about 2.5.
"""

import nibabel as nib
import numpy as np
from nibabel.freesurfer import write_geometry
from scipy import ndimage
from shapes import ball, ripple

SKULL = np.array([27.0, 32.0, 27.0])
CENTRE = np.array([0.0, 0.0, 3.0])
CEREBRUM = np.array([24.0, 28.5, 20.5])
CORTEX = 2.5
#: The label, centre and half axes of each further structure.
PARTS = [
    (8, (0, -9, -16), (13, 9, 6)),  # cerebellum
    (16, (0, 2, -15), (4, 4, 9.5)),  # brain stem
    (251, (0, 0, 0), (8, 11, 9)),  # corpus callosum
    (4, (-9, 0, 3), (3, 7, 3)),  # ventricles
    (43, (9, 0, 3), (3, 7, 3)),
]
#: The scanner's position of the volume's centre.
C_RAS = np.array([2.0, -9.0, 6.0])
CONFORMED = ((-1, 0, 0), (0, 0, 1), (0, -1, 0))


def pial_radius(directions, side, seed=0):
    """The distance from a hemisphere's centre to its pial surface."""
    centre = CENTRE + [8 * side, 0, 0]
    d, c = directions / CEREBRUM, (centre - CENTRE) / CEREBRUM
    a, b = (d * d).sum(axis=1), d @ c
    dome = (np.sqrt(b * b + a * (1 - c @ c)) - b) / a
    sulci = 4 * np.exp(-((ripple(directions, 4, 2 * seed + (side > 0)) / 0.5) ** 2))
    # The medial walls reach across the midline, and so through one another.
    wall = 8.2 / np.maximum(-side * directions[:, 0], 1e-9)
    return centre, np.minimum(dome - sulci, wall)


def depth(points, side, seed=0):
    """How far points lie beneath a pial surface, along the rays from its centre."""
    arms = points - CENTRE - [8 * side, 0, 0]
    lengths = np.maximum(np.linalg.norm(arms, axis=1), 1e-9)
    directions = np.where(lengths[:, None] > 1e-9, arms / lengths[:, None], [0, 0, 1])
    return pial_radius(directions, side, seed)[1] - lengths


def labels_at(points, seed=0):
    labels = np.zeros(len(points), np.int32)
    near = np.flatnonzero(np.linalg.norm(points / SKULL, axis=1) < 1)
    for side, white, grey in (-1, 2, 3), (1, 41, 42):
        own = near[side * points[near, 0] >= 0]
        below = depth(points[own], side, seed)
        labels[own] = np.select([below > CORTEX, below > 0], [white, grey])
    for label, centre, radii in PARTS:
        inside = np.linalg.norm((points[near] - centre) / radii, axis=1) < 1
        if label in (8, 16):
            inside &= labels[near] == 0
        labels[near[inside]] = label
    return labels


def write_subject(
    subjects_dir, name="folded", *, scale=1.0, voxel=(1, 1, 1), axes=CONFORMED, seed=0
):
    """Write ``aseg.mgz`` and the pial, white and BEM surfaces; return the folder."""
    folder = subjects_dir / name
    for part in "mri", "surf", "bem":
        (folder / part).mkdir(parents=True)
    shape = np.ceil(70 * scale / np.array(voxel)).astype(int)
    affine = np.eye(4)
    affine[:3, :3] = np.multiply(axes, voxel)
    affine[:3, 3] = C_RAS - affine[:3, :3] @ shape / 2
    tkr = nib.MGHImage(np.zeros(shape, np.int32), affine).header.get_vox2ras_tkr()
    points = nib.affines.apply_affine(tkr, np.indices(shape).reshape(3, -1).T)
    labels = labels_at(points / scale, seed).reshape(shape)
    nib.save(nib.MGHImage(labels, affine), folder / "mri" / "aseg.mgz")

    directions, tris = ball(5120)
    for side, hemi in (-1, "lh"), (1, "rh"):
        centre, radius = pial_radius(directions, side, seed)
        for kind, below in ("pial", 0), ("white", CORTEX):
            rr = centre + (radius - below)[:, None] * directions
            write_geometry(folder / "surf" / f"{hemi}.{kind}", scale * rr, tris)
    directions, tris = ball(1280)
    for surface, more in ("inner_skull", 0), ("outer_skull", 3.5), ("outer_skin", 7):
        rr = scale * (SKULL + more) * directions
        write_geometry(folder / "bem" / f"{surface}.surf", rr, tris)
    return folder


def scan(tissues, noise=0.03, bias=0.3):
    """Image SimNIBS's tissue numbers as a T1, with blur, bias and Rician noise."""
    values = np.array([0, 110, 72, 25, 10, 75, 30, 10, 70, 55, 55], np.float32)[tissues]
    values[ndimage.minimum_filter(tissues == 5, 3)] = 170  # fat
    x, y, z = np.ogrid[tuple(slice(-1, 1, n * 1j) for n in tissues.shape)]
    values = ndimage.gaussian_filter(values, 0.6) * np.exp(
        bias * (x - y + z), dtype="f"
    )
    a, b = np.random.default_rng(0).standard_normal((2, *values.shape), np.float32)
    return np.hypot(values + 110 * noise * a, 110 * noise * b)


def write_t1(folder, stripped=False):
    """Write a ``T1.mgz`` that shows the BEM surfaces, on a larger grid than aseg's."""
    affine, shape = np.eye(4), (90, 90, 90)
    affine[:3] = np.c_[CONFORMED, C_RAS - np.dot(CONFORMED, shape) / 2]
    indices = np.indices(shape).reshape(3, -1).T
    points = nib.affines.apply_affine(affine, indices) - C_RAS
    labels = labels_at(points)
    within = [np.linalg.norm(points / (SKULL + k), axis=1) < 1 for k in (0, 3.5, 7)]
    kinds = [np.isin(labels, (2, 41, 16, 251)), np.isin(labels, (3, 42, 8)), *within]
    values = scan(np.select(kinds, [1, 2, 3, 4, 5]).reshape(shape))
    if stripped:
        values *= within[0].reshape(shape)
    nib.save(nib.MGHImage(values, affine), folder / "mri" / "T1.mgz")
