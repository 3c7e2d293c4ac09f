"""Where triangles pass through one another."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.jit import inner, kernel
from .mesh import Mesh
from .tidy import RESOLUTION

# Tangled input can cross quadratically often, and this many settle every question.
_MAX_PAIRS = 200_000


class Crossings(NamedTuple):
    """Pairs of triangles that meet.

    Attributes
    ----------
    pairs : array of int, shape (n, 2)
        A triangle of the first mesh, and one of the second.
    points : array, shape (n, 3)
        A position that the two have in common.
    """

    pairs: Array
    points: Array


def find_crossings(first: Mesh, second: Mesh | None = None) -> Crossings:
    """Find where two meshes cross or touch, or where one passes through itself.

    The meshes need not be closed. Within one mesh, triangles that meet only in
    vertices that they share by index do not count. The search ends at 200,000 pairs.
    """
    alone = second is None
    second = first if second is None else second
    # Within a mesh, only double rounding may count: slivers have close neighbours.
    slack = np.ptp(second.rr, axis=0).max() * (1e-12 if alone else RESOLUTION)
    order, corners, boxes = second.tree
    tris = np.asarray(second.tris, np.int64).take(order, axis=0)
    if alone:
        own_tris, own_corners = tris, corners
    else:
        # Negative numbers keep the first mesh's vertices apart from the second's.
        own_tris = np.ascontiguousarray(-1 - first.tris, np.int64)
        own_corners = np.asarray(first.rr, float).take(first.tris, axis=0)
    pairs, points = np.empty((_MAX_PAIRS, 2), np.int64), np.empty((_MAX_PAIRS, 3))
    count = _search(
        own_corners, own_tris, corners, tris, boxes, alone, float(slack), pairs, points
    )
    own, other = pairs[:count].T
    found = np.c_[order[own] if alone else own, order[other]]
    return Crossings(found, points[:count].copy())


@kernel
def _search(
    own_corners: Array,
    own_tris: Array,
    corners: Array,
    tris: Array,
    boxes: Array,
    alone: bool,
    slack: float,
    pairs: Array,
    points: Array,
) -> int:
    first_leaf = len(boxes) // 2
    count = 0
    for i in range(len(own_tris)):
        t = own_corners[i]
        x0, x1 = min(t[0, 0], t[1, 0], t[2, 0]), max(t[0, 0], t[1, 0], t[2, 0])
        y0, y1 = min(t[0, 1], t[1, 1], t[2, 1]), max(t[0, 1], t[1, 1], t[2, 1])
        z0, z1 = min(t[0, 2], t[1, 2], t[2, 2]), max(t[0, 2], t[1, 2], t[2, 2])
        k = 1
        while k:
            if (
                (boxes[k, 0] <= x1)
                & (boxes[k, 1] <= y1)
                & (boxes[k, 2] <= z1)
                & (boxes[k, 3] <= -x0)
                & (boxes[k, 4] <= -y0)
                & (boxes[k, 5] <= -z0)
            ):
                if k < first_leaf:
                    k *= 2
                    continue
                j = k - first_leaf
                if (j > i or not alone) and (
                    _pierces(t, own_tris[i], corners[j], tris[j], slack, points[count])
                    or _pierces(
                        corners[j], tris[j], t, own_tris[i], slack, points[count]
                    )
                ):
                    pairs[count, 0], pairs[count, 1] = i, j
                    count += 1
                    if count == len(pairs):
                        return count
            while k & 1:  # climb out of the subtrees that are finished
                k >>= 1
            if k:
                k += 1
    return count


@inner
def _pierces(
    a: Array, a_ids: Array, b: Array, b_ids: Array, slack: float, point: Array
) -> bool:
    """Tell whether a side of triangle `a` meets triangle `b`, and store the point."""
    ux, uy, uz = b[1, 0] - b[0, 0], b[1, 1] - b[0, 1], b[1, 2] - b[0, 2]
    vx, vy, vz = b[2, 0] - b[0, 0], b[2, 1] - b[0, 1], b[2, 2] - b[0, 2]
    nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
    nn = nx * nx + ny * ny + nz * nz
    level = slack * np.sqrt(nn)
    for p in range(3):
        q = (p + 1) % 3
        shared = False
        for k in range(3):
            shared |= (a_ids[p] == b_ids[k]) | (a_ids[q] == b_ids[k])
        if shared:
            continue
        px, py, pz = a[p, 0] - b[0, 0], a[p, 1] - b[0, 1], a[p, 2] - b[0, 2]
        qx, qy, qz = a[q, 0] - b[0, 0], a[q, 1] - b[0, 1], a[q, 2] - b[0, 2]
        hp, hq = px * nx + py * ny + pz * nz, qx * nx + qy * ny + qz * nz
        hp = 0.0 if abs(hp) <= level else hp
        hq = 0.0 if abs(hq) <= level else hq
        # A side within the plane is left to the sides that lead into it.
        if hp * hq > 0 or hp == hq:
            continue
        f = hp / (hp - hq)
        x, y, z = px + f * (qx - px), py + f * (qy - py), pz + f * (qz - pz)
        s = (y * vz - z * vy) * nx + (z * vx - x * vz) * ny + (x * vy - y * vx) * nz
        t = (uy * z - uz * y) * nx + (uz * x - ux * z) * ny + (ux * y - uy * x) * nz
        if min(s, t, nn - s - t) >= -1e-9 * nn:
            point[0], point[1], point[2] = b[0, 0] + x, b[0, 1] + y, b[0, 2] + z
            return True
    return False
