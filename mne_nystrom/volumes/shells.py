"""Smooth, closed and nested shells for the skull and scalp of a label volume.

Each is the zero of a level that is about the depth below it. An outer level is at
least the inner one plus a gap, so the shells cannot cross.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from ..meshes.mesh import Mesh
from ..meshes.remesh.resample import resample
from ..support.arrays import Array
from .grid import Grid, pieces
from .labels import BONE, BRAIN, Ball, Labels
from .levels import largest

# The voxels' side in an adult. All other lengths are in these voxels.
_STEP = 2e-3
# What is much thinner than a blur vanishes. That of the skin grows towards the face.
_BLUR, _VAULT_BLUR, _ROUNDING, _SKIN_BLURS = 2.0, 3.0, 5.5, (2.0, 3.5)
# The least thickness of skull and scalp, and of the scalp around an eye.
_GAP, _LID = 1.0, 0.8
# The cranial cavity ends this far from its core, which a ball of this radius can reach.
# That parts it from the spinal canal, the optic nerves and the veins of the neck.
_CORE, _BEYOND_CORE = 7.5, 11.0
# How far from that cavity the base and the face begin, and the neck ends.
_BASE, _FACE, _NECK = 6.0, 11.0, 50.0
# How far from it bone counts as skull, and its blur at the base: the first of these
# that gives a plain shape.
_TRIES = (30.0, 6.0), (30.0, 8.0), (20.0, 8.0), (7.0, 8.0)
# Beyond the thickest vault, the face's thin bones stop more current than their volume
# would, and count for this much more.
_THICKEST, _FACE_BONE = 8.0, 2.0
# The edge of the triangles.
_EDGE = 2.5


@dataclass(frozen=True, eq=False)
class Shells:
    """Closed meshes, in the labels' own frame. The eyes lie within the scalp."""

    inner: Mesh
    outer: Mesh
    skin: Mesh
    eyes: tuple[Mesh, ...]


def find_shells(labels: Labels) -> Shells:
    """Close the skull and the skin, whatever openings and cuts they have."""
    step, head = _STEP * labels.scale, labels.codes > 0
    grid = labels.grid(head, step, 7)
    cavity = labels.shares(grid, labels.mask(*BRAIN, "csf", "blood"))
    core = largest(_distance(cavity < 0.5) > _CORE)
    cavity *= _ramp(_BEYOND_CORE - _distance(core))
    inner = _smooth(cavity, _BLUR)
    away = _distance(largest(inner > 0))

    tissue = labels.shares(grid, head)
    closed = _closed(tissue)
    eyes = _eye_level(grid, balls := labels.balls("eyes"))
    # Air within the head insulates, as bone does.
    bone = labels.shares(grid, labels.mask(*BONE)) + closed - tissue
    weight = 1 + (_FACE_BONE - 1) * _ramp((away - _THICKEST) / 2)
    base, face = (_beyond(away, start) for start in (_BASE, _FACE))
    for reach, blur in _TRIES:
        near = np.minimum(bone + cavity, _ramp(np.minimum(reach - away, -eyes - _LID)))
        near = np.maximum(near, _ramp(inner + _GAP)) * weight
        outer = _blend(base, _smooth(near, _VAULT_BLUR), _smooth(near, blur))
        # A second time rounds the creases and spurs, where a lobe has nearly come off.
        near = _ramp(outer)
        outer = _blend(face, _smooth(near, _VAULT_BLUR), _blurred(near, _ROUNDING))
        outer = _around(-_around(-outer, eyes + _LID) if balls else outer, inner + _GAP)
        rough = _rough(grid, outer)
        # Arches of bone make handles, which would take many patches.
        if 2 * len(rough.rr) - len(rough.tris) == 4:
            break

    least = np.maximum(outer + _GAP, eyes + _LID)
    closed = np.maximum(closed * _ramp(_NECK - away), _ramp(least))
    level = _around(_blend(face, *(_smooth(closed, b) for b in _SKIN_BLURS)), least)
    skull, skin = _mesh(grid, outer, "outer skull"), _mesh(grid, level, "scalp")
    fitted = (_eye(ball, skull, skin, _LID * step / 2) for ball in balls)
    kept = tuple(eye for eye in fitted if eye)
    return Shells(_mesh(grid, inner, "inner skull"), skull, skin, kept)


def _ramp(level: Array) -> Array:
    """Return the share of each voxel in which a level is positive."""
    return np.clip(level + np.float32(0.5), 0, 1)


def _distance(mask: Array) -> Array:
    """Return about how far each voxel is from `mask`, by way of every second one."""
    coarse = ndimage.distance_transform_edt(~mask[::2, ::2, ::2]).astype(np.float32)
    fine = Grid(np.zeros(3), 0.5, mask.shape)
    padded = np.pad(2 * coarse, (0, 1), mode="edge")
    return np.maximum(fine.resampled(padded, np.eye(4)) - 0.5, 0)


def _blurred(shares: Array, blur: float) -> Array:
    """Return the depth below a smooth boundary of `shares`, up to a few blurs."""
    blurred = np.clip(ndimage.gaussian_filter(shares, blur, mode="constant"), 0, 1)
    level = np.full(shares.shape, -3.1 * blur, np.float32)
    level[blurred > 0.5] *= -1
    band = np.abs(blurred - 0.5) < 0.499
    level[band] = blur * special.ndtri(blurred[band])
    return level


def _smooth(shares: Array, blur: float) -> Array:
    """Do the same without shrinking what is convex; a second blur tells by how much."""
    level = _blurred(shares, blur)
    return 2 * level - ndimage.gaussian_filter(level, blur, mode="nearest")


def _beyond(away: Array, start: float) -> Array:
    """Return a weight that rises smoothly from 0 to 1 around a distance."""
    return _ramp(ndimage.gaussian_filter((away - start) / _BASE, _BLUR))


def _blend(weight: Array, near: Array, far: Array) -> Array:
    return near + weight * (far - near)


def _around(level: Array, least: Array) -> Array:
    """Raise `level` smoothly, until its zero lies outside that of `least`."""
    for _ in range(2):
        lack = np.maximum(least - level, 0) * (np.abs(least) < 1)
        level = level + 2 * ndimage.gaussian_filter(lack, _BLUR)
    return np.maximum(level, least - _GAP / 3)


def _closed(shares: Array) -> Array:
    """Fill the head's air, also where it is open to the outside, as the nose's is."""
    wide = _distance(shares > 0.5) > 3
    outside = _distance(largest(wide)) < 5
    return np.where(outside, shares, np.float32(1))


def _eye_level(grid: Grid, balls: list[Ball]) -> Array:
    """Return about the depth in the closest eye."""
    level = np.full(grid.shape, -_NECK, np.float32)
    for ball in balls:
        low = (ball.centre - ball.radii[2] - grid.origin) / grid.step - 6
        high = low + 2 * ball.radii[2] / grid.step + 13
        box = tuple(map(slice, *np.clip([low, high], 0, grid.shape).astype(int)))
        arms = grid.origin + grid.step * np.moveaxis(np.mgrid[box], 0, -1) - ball.centre
        depth = 1 - np.linalg.norm(arms @ ball.axes / ball.radii, axis=-1)
        level[box] = np.maximum(level[box], depth * ball.radii.mean() / grid.step)
    return level


def _eye(ball: Ball, outer: Mesh, skin: Mesh, gap: float) -> Mesh | None:
    """Mesh an eye, shrunk if need be to stay a `gap` from the skull and the skin."""
    grid = Grid.around(np.outer([-1, 1], np.ones(3)), 0.2, 2)
    level = 1 - np.linalg.norm(grid.centres(np.arange(np.prod(grid.shape))), axis=1)
    sphere = resample(grid.boundary(level.reshape(grid.shape) / grid.step), 0.2)
    arms = sphere.rr / np.linalg.norm(sphere.rr, axis=1, keepdims=True) * ball.radii
    arms = arms @ (ball.axes * np.linalg.det(ball.axes)).T
    for size in np.arange(1, 0.5, -0.05):
        rr = ball.centre + size * arms
        if min(wall.closest(rr).distance.min() for wall in (outer, skin)) > gap:
            if skin.contains(rr).all() and not outer.contains(rr).any():
                return Mesh(rr, sphere.tris, "eye")
    return None


def _rough(grid: Grid, level: Array) -> Mesh:
    """Mesh the largest piece of a level's zero, from every second voxel."""
    level = level[::2, ::2, ::2] / 2
    return pieces(Grid(grid.origin, 2 * grid.step, level.shape).boundary(level))[0]


def _mesh(grid: Grid, level: Array, name: str) -> Mesh:
    """Cover that piece with even triangles."""
    mesh = resample(_rough(grid, level), _EDGE * grid.step)
    # The solver's smooth surface runs through the vertices, so they go onto the zero.
    spline = ndimage.spline_filter(level, output=np.float32, mode="mirror")
    at, normals = (mesh.rr - grid.origin) / grid.step, mesh.vertex_normals

    def value(points: Array) -> Array:
        return ndimage.map_coordinates(spline, points.T, prefilter=False, mode="mirror")

    slope = (value(at - 0.25 * normals) - value(at + 0.25 * normals)) / 0.5
    lifts = np.clip(value(at) / np.maximum(slope, 0.3), -0.4, 0.4)
    return Mesh(mesh.rr + grid.step * lifts[:, None] * normals, mesh.tris, name)
