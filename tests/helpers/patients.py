"""Random holes, cavities and lesion masks, most of which reach or graze the skull."""

import nibabel
import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation
from shapes import ball

KINDS = "hole", "cavity", "mask", "sinus"


def random_patient(head, kind, seed):
    """Add a tissue called `kind` to a head of three layers."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    shell = head._anatomy.shells[kind in ("hole", "sinus")]
    upper = np.flatnonzero(shell.rr[:, 2] > np.median(shell.rr[:, 2]))
    vertex = rng.choice(upper)
    point, normal = shell.rr[vertex], shell.vertex_normals[vertex]
    if kind == "hole":
        return head.with_hole(kind, point, rng.uniform(0.003, 0.03), 1.79)
    axes = rng.uniform(0.006, 0.016, 3) * (0.5 if kind == "sinus" else 1)
    shape = Rotation.random(random_state=rng).as_matrix() * axes
    # From half a millimetre short of the shell to well through it.
    beyond = 3e-3 * rng.random() ** 2 - 0.5e-3
    centre = point + (beyond - np.linalg.norm(normal @ shape)) * normal
    within = None if kind == "sinus" or rng.random() < 0.5 else "brain"
    if kind == "mask":
        voxels = np.moveaxis(np.indices((24,) * 3), 0, -1)
        radii = np.linalg.norm((voxels - 11.5) * 2e-3 @ np.linalg.inv(shape).T, axis=-1)
        bumps = 4 * gaussian_filter(rng.normal(size=radii.shape), 1.5)
        affine = np.diag([2.0, 2, 2, 1])
        affine[:3, 3] = 1e3 * centre - 23
        mask = nibabel.Nifti1Image(np.uint8(radii + 0.5 * bumps < 1), affine)
        return head.with_tissue(kind, mask, 1.79, within=within, frame="head")
    rr, tris = ball(1280)
    sigma = 0.0 if kind == "sinus" else 1.79
    return head.with_tissue(kind, (rr @ shape.T + centre, tris), sigma, within=within)


def sheet(radius, thickness, width, steps=12):
    """Return a square sheet with sharp edges, bent over the top of a sphere."""
    axis = np.linspace(-0.5, 0.5, steps + 1) * width / radius
    up = np.c_[np.dstack(np.meshgrid(axis, axis)).reshape(-1, 2), np.ones(axis.size**2)]
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    k, n = np.arange(len(up)).reshape(steps + 1, -1), len(up)
    top = np.dstack([k[:-1, :-1], k[:-1, 1:], k[1:, 1:], k[1:, :-1]]).reshape(-1, 4)
    a = np.r_[k[0, :-1], k[:-1, -1], k[-1, :0:-1], k[:0:-1, 0]]
    b = np.roll(a, -1)
    quads = np.vstack([top, top[:, ::-1] + n, np.c_[b, a, a + n, b + n]])
    rr = np.vstack([up * (radius + thickness / 2), up * (radius - thickness / 2)])
    return rr, np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])
