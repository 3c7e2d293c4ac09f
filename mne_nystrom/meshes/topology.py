"""How triangles hang together: holes, branches, pieces and winding."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..support.arrays import Array
from ..support.cached import cached_property
from .faults import Fault


def label_groups(size: int, first: Array, second: Array) -> Array:
    """Label `size` items from 0 up, alike where links (first, second) join them."""
    links = (np.ones(first.size, bool), (first.ravel(), second.ravel()))
    return connected_components(coo_matrix(links, (size, size)), directed=False)[1]


def label_pieces(size: int, tris: Array) -> Array:
    """Label triangles on `size` vertices, alike where shared vertices join them."""
    return label_groups(size, tris[:, :2], tris[:, 1:])[tris[:, 0]]


def one_of_each(labels: Array) -> Array:
    """Return the index at which each label first occurs."""
    return np.unique(labels, return_index=True)[1]


@dataclass(frozen=True, eq=False)
class Sides:
    """The sides of triangles; side ``3 * t + k`` leaves corner k of triangle t."""

    tris: Array

    @property
    def start(self) -> Array:
        """The vertex at which each side begins."""
        return self.tris.ravel()

    @cached_property
    def end(self) -> Array:
        """The vertex at which each side ends."""
        return np.roll(self.tris, -1, axis=1).ravel()

    def _keys(self) -> Array:
        key = np.minimum(self.start, self.end, dtype=np.int64)
        key <<= 32
        key += np.maximum(self.start, self.end)
        return key

    @cached_property
    def _by_edge(self) -> tuple[Array, Array]:
        key = self._keys()
        order = np.argsort(key)
        return order, np.cumsum(np.diff(key[order], prepend=-1) != 0) - 1

    @cached_property
    def sharing(self) -> Array:
        """How many sides lie on each side's edge: 2 throughout a sound surface."""
        order, edge = self._by_edge
        count = np.empty_like(order)
        count[order] = np.bincount(edge)[edge]
        return count

    @cached_property
    def closed(self) -> bool:
        """Whether exactly two triangles meet at every edge."""
        key = self._keys()
        key.sort()  # which takes a fifth of the time that `sharing` does
        return np.array_equal(key[::2], key[1::2]) and bool(np.diff(key[::2]).all())

    @cached_property
    def twins(self) -> Array:
        """The sides of each edge that has exactly two, shape (2, n_edges)."""
        order = self._by_edge[0]
        paired = order if self.closed else order[self.sharing[order] == 2]
        return paired.reshape(-1, 2).T

    @cached_property
    def sheets(self) -> Array:
        """Label triangles alike that `twins` join."""
        return label_groups(len(self.tris), *self.twins // 3)

    def branches(self) -> list[Array]:
        """List the sides of each edge that has more than two."""
        order, edge = self._by_edge
        crowded = self.sharing[order] > 2
        starts = np.flatnonzero(np.diff(edge[crowded], prepend=-1))
        return np.split(order[crowded], starts)[1:]

    @cached_property
    def clashing(self) -> Array:
        """At which `twins` the two triangles are wound opposite ways."""
        first, second = self.twins
        return self.start[first] == self.start[second]


def topology_faults(rr: Array, sides: Sides) -> list[Fault]:
    """List what keeps triangles from being one closed, manifold surface."""
    if not sides.closed:
        return _edge_faults(rr, sides)
    faults = []
    pinched = _pinched_vertices(sides)
    if len(pinched):
        faults.append(
            Fault(
                "has a non-manifold vertex, where two sheets meet in a point",
                "Separate the sheets, or smooth the segmentation and mesh it again.",
                rr[pinched],
                curable=True,
            )
        )
    piece = label_groups(len(rr), sides.tris[:, :2], sides.tris[:, 1:])
    if piece.max() > 0:
        strays = np.delete(one_of_each(piece), np.bincount(piece).argmax())
        faults.append(
            Fault(
                f"has {piece.max() + 1} separate components, and so stray pieces",
                "Keep the largest component, or pass each as a surface of its own.",
                rr[strays],
                curable=True,
            )
        )
    return faults


def misoriented(sides: Sides) -> Array | None:
    """Tell which triangles of one sheet are wound unlike the first.

    The result is None for a one-sided surface, which has no consistent winding.
    """
    n = len(sides.tris)
    if not sides.clashing.any():
        return np.zeros(n, bool)
    # Item t is triangle t as it stands, and item n + t is the same turned over.
    first, second = sides.twins // 3
    partner = second + n * sides.clashing
    face = label_groups(
        2 * n, np.r_[first, first + n], np.r_[partner, (partner + n) % (2 * n)]
    )
    return None if face[0] == face[n] else face[:n] != face[0]


def _edge_faults(rr: Array, sides: Sides) -> list[Fault]:
    faults = []
    for bad, problem, remedy in (
        (
            sides.sharing == 1,
            "is not closed: it has a hole",
            "Fill each hole in a mesh editor; a neck needs a cap.",
        ),
        (
            sides.sharing > 2,
            "has a non-manifold edge, where more than two triangles meet",
            "Delete the inner walls or loose flaps there.",
        ),
    ):
        if bad.any():
            start, end = sides.start[bad], sides.end[bad]
            sample = one_of_each(label_groups(len(rr), start, end)[start])
            places = (rr[start[sample]] + rr[end[sample]]) / 2
            faults.append(Fault(problem, remedy, places, curable=True))
    return faults


def label_fans(sides: Sides) -> Array:
    """Label the corners of a closed surface alike that make a fan around a vertex."""
    first, second = sides.twins
    after_first, after_second = sides.twins + np.where(sides.twins % 3 == 2, -2, 1)
    clash = sides.clashing
    return label_groups(
        sides.start.size,
        np.r_[first, after_first],
        np.r_[
            np.where(clash, second, after_second), np.where(clash, after_second, second)
        ],
    )


def _pinched_vertices(sides: Sides) -> Array:
    """Find the vertices whose corners make up more than one fan."""
    fan = label_fans(sides)
    hub = np.empty(fan.max() + 1, np.int64)
    hub[fan] = sides.start
    return np.flatnonzero(np.bincount(hub) > 1)
