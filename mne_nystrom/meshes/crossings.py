"""Where triangles pass through one another."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Array, span
from ..support.jit import inner, kernel
from ..support.jit.triples import (
    cross3,
    dot3,
    greater,
    lesser,
    minus,
    moved,
    put,
    triple,
)
from .mesh import RESOLUTION, Mesh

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
    # A tree that exists is put to use, and the time goes with the triangles sent in.
    if second is not None and _is_better_tree(first, second):
        pairs, points = find_crossings(second, first)
        return Crossings(pairs[:, ::-1], points)
    second = first if second is None else second
    # Within a mesh, only double rounding may count: slivers have close neighbours.
    slack = span(second.rr) * (1e-12 if alone else RESOLUTION)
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


def _is_better_tree(one: Mesh, other: Mesh) -> bool:
    return "tree" in vars(one) and len(one.tris) > 2 * len(other.tris)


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
        a, b, c = corners_of(own_corners, i)
        low, high = lesser(lesser(a, b), c), greater(greater(a, b), c)
        k = first_leaf + i if alone else 1  # from its own leaf on, each pair comes once
        own = (a, b, c), triple(own_tris, (i,))
        while k:
            if overlaps(boxes, k, low, high):
                if k < first_leaf:
                    k *= 2
                    continue
                j = k - first_leaf
                if (j > i) | (not alone):
                    other = corners_of(corners, j), triple(tris, (j,))
                    met, point = meet(own, other, slack)
                    if met:
                        pairs[count, 0], pairs[count, 1] = i, j
                        put(points, (count,), point)
                        count += 1
                        if count == len(pairs):
                            return count
            while k & 1:  # climb out of the subtrees that are finished
                k >>= 1
            if k:
                k += 1
    return count


@inner
def corners_of(corners: Array, t: int) -> Any:
    """Return ``corners[t]`` as three points."""
    return triple(corners, (t, 0)), triple(corners, (t, 1)), triple(corners, (t, 2))


@inner
def overlaps(boxes: Array, k: int, low: Any, high: Any) -> bool:
    """Tell whether box `k` of a tree reaches into the box from `low` to `high`."""
    x, y, z = greater(
        minus(triple(boxes, (k, 0)), high), moved(triple(boxes, (k, 3)), 1, low)
    )
    return greater(greater(x, y), z) <= 0


@inner
def meet(one: Any, other: Any, slack: float) -> tuple[bool, Any]:
    """Tell whether a side of either triangle meets the other triangle, and where.

    A triangle is its three corners, and their numbers.
    """
    for _ in range(2):
        ((a, b, c), (i, j, k)), ((origin, u, v), ids) = one, other
        one, other = other, one
        # Which corners are not the other triangle's too, as bits.
        free = 7
        for n in ids:
            free &= (i != n) + 2 * (j != n) + 4 * (k != n)
        u, v = minus(u, origin), minus(v, origin)
        normal = cross3(u, v)
        nn = dot3(normal, normal)
        level = slack * math.sqrt(nn)
        for ends in (3, 6, 5):
            p, q = minus(a, origin), minus(b, origin)
            a, b, c = b, c, a
            if free & ends != ends:
                continue
            hp, hq = dot3(p, normal), dot3(q, normal)
            hp, hq = hp * (abs(hp) > level), hq * (abs(hq) > level)
            # A side within the plane is left to the sides that lead into it.
            if (hp * hq > 0) | (hp == hq):
                continue
            r = moved(p, hp / (hp - hq), minus(q, p))
            s, t = dot3(cross3(r, v), normal), dot3(cross3(u, r), normal)
            if lesser(lesser(s, t), nn - s - t) >= -1e-9 * nn:
                return True, moved(origin, 1, r)
    return False, origin
