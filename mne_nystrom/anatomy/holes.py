"""A hole through the skull, whose wall follows the outer skull's normal."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ..meshes.cuts import height_over, partition
from ..meshes.mesh import Mesh
from ..meshes.rims import rim_loops
from ..meshes.smooth import SmoothSurface
from ..support.arrays import Array, dot, norm, unit
from .anatomy import CONTACT, Anatomy, Tissue
from .carving import carve
from .roles import Role

# Lengths over the skull's radius: how far the wall overshoots the skull, the spacing
# of its points, and how far along the rim its direction is averaged.
_OVERSHOOT, _SPACING, _SMOOTHING = 0.03, 0.015, 0.05
# How far from the skull a hole's centre may be given, and how deep a hole may be.
_MAX_DISTANCE, _MAX_DEPTH = 0.6, 0.6
# How far a wall clears one that it replaces, over the distance of a contact.
_CLEARANCE = 0.2


class NoHole(ValueError):
    """Says why a hole cannot be made, in words that follow its name."""


def drill(anatomy: Anatomy, hole: Tissue, centre: Array, radius: float) -> Anatomy:
    """Replace all bone, and all that lies in it, under a disc of its outer surface."""
    if not (shell := max(anatomy.layers(Role.BONE), default=0)):
        raise NoHole(
            "misses the skull, since this head has no such layer: it has "
            f"{', '.join(anatomy.names)}. Use with_tissue instead."
        )
    inner, outer = anatomy.inner_skull, anatomy.shells[shell]
    surface, size = SmoothSurface.through(outer), outer.radius
    (middle,) = surface.meet(centre[None])
    if (distance := float(norm(middle - centre))) > _MAX_DISTANCE * size:
        raise NoHole(
            f"misses the skull: its center is {1e3 * distance:.0f} mm from it. Give "
            "center in metres, in the frame of the surfaces."
        )
    wall, depth = _wall(*_rim(surface, middle, radius), inner, size)
    bone = _bone(anatomy, shell)
    if excess := _excess(anatomy, bone, wall):
        radius += excess
        wall, depth = _wall(*_rim(surface, middle, radius), inner, size)

    def inside(points: Array) -> Array:
        near = norm(points - middle) < radius + depth
        return near & (height_over(wall, points) < 0)

    wall = Mesh(wall.rr, wall.tris, f"wall of {hole.name}")
    grown = replace(anatomy, tissues=(*anatomy.tissues, replace(hole, shell=shell)))
    return carve(grown, wall, inside, len(anatomy.tissues), bone)


def _bone(anatomy: Anatomy, shell: int) -> list[int]:
    """Return the skull's layers, its holes, and the tissues that lie wholly in it."""
    inner, outer = anatomy.inner_skull, anatomy.shells[shell]
    layers = range(anatomy.n_intracranial, shell + 1)
    slack = CONTACT * anatomy.skin.radius

    def enclosed(walls: list[Mesh]) -> bool:
        return all(
            height_over(inner, wall.rr).min() > -slack
            and height_over(outer, wall.rr).max() < slack
            for wall in walls
        )

    return [
        k
        for k, one in enumerate(anatomy.tissues)
        if one.shell in layers or (one.shell is None and enclosed(anatomy.walls({k})))
    ]


def _excess(anatomy: Anatomy, bone: list[int], wall: Mesh) -> float:
    """Return how much wider a hole must be to take in walls that are all but its own.

    They would cut each other at no angle.
    """
    slack, excess = CONTACT * anatomy.skin.radius, 0.0
    for one in anatomy.interfaces:
        if one.behind in bone and one.front in bone:
            heights = height_over(wall, one.mesh.rr)
            if np.abs(heights).max() < slack:
                excess = max(excess, heights.max() + _CLEARANCE * slack)
    return excess


def _rim(surface: SmoothSurface, middle: Array, radius: float) -> tuple[Array, Array]:
    """Return even points at `radius` from `middle`, anticlockwise, with normals."""
    size = surface.mesh.radius

    def level(points: Array) -> Array:
        return norm(points - middle) - radius

    def inside(points: Array) -> Array:
        return level(surface.project(points)) < 0

    step = min(_SPACING * size, radius / 6)
    parts = partition(surface.mesh, [lambda p: level(surface.project(p))], inside, step)
    if (
        len(parts) < 2
        or len(loops := rim_loops(parts[1].tris)) != 1
        or radius > 1.5 * size
    ):
        raise NoHole(
            f"has a radius of {1e3 * radius:g} mm, which marks out no single disc on a "
            f"skull {2e3 * size:.0f} mm wide. Give radius in metres."
        )
    loop = parts[1].rr[loops[0]]
    arc = np.r_[0, np.cumsum(norm(np.roll(loop, -1, axis=0) - loop))]
    even = np.linspace(0, arc[-1], int(arc[-1] / step), endpoint=False)
    points = np.transpose(
        [np.interp(even, arc[:-1], x, period=arc[-1]) for x in loop.T]
    )
    for _ in range(4):
        points, normals = surface.tangent_planes(
            middle + radius * unit(points - middle)
        )
    # A bump's normals would cross within the bone. Smoothing their lean alone keeps
    # the wall exact on a sphere.
    axis = unit(normals.mean(axis=0))
    outward = unit(points - middle - np.outer(dot(points - middle, axis), axis))
    frame = np.stack(
        [outward, np.cross(axis, outward), np.tile(axis, (len(points), 1))]
    )
    lean = gaussian_filter1d(dot(frame, normals), _SMOOTHING * size / step, mode="wrap")
    return points, unit(np.einsum("kn,knj->nj", lean, frame))


def _wall(
    points: Array, normals: Array, inner: Mesh, size: float
) -> tuple[Mesh, float]:
    """Sweep the rim along its normals through `inner`; return that, and its depth."""
    depths = size * np.arange(0, _MAX_DEPTH, _SPACING)
    rays = points[:, None] - depths[:, None] * normals[:, None]
    through = inner.contains(rays.reshape(-1, 3)).reshape(len(points), -1)
    if not through.any(axis=1).all():
        raise NoHole(
            f"misses the {inner.name}: along the normal, part of its wall does not get "
            "through the skull. Move it, or give its shape to with_tissue."
        )
    depth = maximum_filter1d(depths[through.argmax(axis=1)], 5, mode="wrap")
    low, high = -depth - _OVERSHOOT * size, _OVERSHOOT * size
    shares = np.linspace(0, 1, 2 + int((high - low.min()) / (_SPACING * size)))[:, None]
    rr = points + (low + shares * (high - low))[..., None] * normals
    a = np.arange(rr[..., 0].size).reshape(len(rr), -1)
    b = np.roll(a, -1, axis=1)
    halves = np.dstack([a[:-1], b[:-1], b[1:]]), np.dstack([a[:-1], b[1:], a[1:]])
    return Mesh(rr.reshape(-1, 3), np.vstack(halves).reshape(-1, 3)), float(-low.min())
