"""Open a gap between nested surfaces where they cross or nearly touch.

Vertices near the fault move along their normals, by the field that is smallest and
smoothest among those that leave the gap. All surfaces are solved for together, so a
layer with too little room settles between its neighbours. Triangles are never changed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..linalg.one_sided import least_energy
from ..meshes.crossings import find_crossings
from ..meshes.mesh import Mesh
from ..meshes.repair.fairing import neighbours, usual_edge
from ..meshes.smooth import SmoothSurface
from ..support import progress
from ..support.arrays import Array, dot, norm, unit
from .gaps import NARROW, clearance, head_scale, narrow_places, usual_gap

# Lengths on an adult, in metres.
_GAP = 1.5e-3  # what is left between two surfaces, unless their usual gap is less
_BLEMISH_GAP = 1e-3  # what two that nearly touch can reach together
_REACH = 0.02  # how far from a fault vertices may move
_PROBE_SPACING = 2.5e-3  # at which the gap is measured
_NEGLIGIBLE = 1e-5
_BLEMISH_MOVE = 0.499e-3  # still under half a millimetre in single precision
# A layer that is squeezed to less than this part of the gap needs more room.
_SQUEEZE = 0.2
# The weight of a gap that is too narrow, against that of a bump as high.
_STIFFNESS = 300.0
# Parts of the gap, and how much more each matters than the whole. Where room is short,
# a broad place would otherwise take all of it from a pointed one on the other side.
_LEVELS = (1.0, 1.0), (0.7, 4.0), (0.45, 16.0), (0.25, 64.0)
_ROUNDS = 8


def part_crossings(meshes: Sequence[Mesh]) -> list[Mesh]:
    """Move surfaces, inner to outer, so that those that cross no longer do.

    The outer skull gives way first, then the layers within it, and the scalp only
    where there is no other room. The innermost holds the sources, and never moves.
    """
    n, scale = len(meshes), head_scale(meshes[0])
    pairs = [pair for pair in pairwise(meshes) if len(find_crossings(*pair).pairs)]
    found = [narrow_places(*pair, 0.0) for pair in pairs]
    places, depth = np.vstack([p for p, _ in found]), max(d for _, d in found)
    reach = max(_REACH * scale, 3 * depth)
    # Beside a crossing, a place where the surfaces only just miss is part of the fault.
    misses = np.vstack([narrow_places(*pair, NARROW * scale)[0] for pair in pairs])
    places = np.vstack([places, misses[KDTree(places).query(misses)[0] < reach / 2]])
    job = _Parting(meshes, places, reach, _GAP * scale)
    free, result = [np.zeros(len(mesh.rr), bool) for mesh in meshes], list(meshes)
    for group in range(1, n - 1)[-1:], range(1, n - 2), [n - 1]:
        if len(group) and len(places):
            for k in group:
                free[k] = _near(meshes[k], places, reach)
            result, places = job.solve(free)
    return result


def open_narrows(meshes: Sequence[Mesh], *, keep_innermost: bool) -> list[Mesh]:
    """Widen the narrowest gaps, moving no vertex of an adult by over 0.5 mm."""
    scale = head_scale(meshes[0])
    gap, pairs = _BLEMISH_GAP * scale, pairwise(meshes)
    places = np.vstack([narrow_places(*p, _wanted_gap(*p, gap))[0] for p in pairs])
    if not len(places):
        return list(meshes)
    free = [_near(mesh, places, _REACH * scale) for mesh in meshes]
    free[0] &= not keep_innermost
    job = _Parting(meshes, places, _REACH * scale, gap, _BLEMISH_MOVE * scale)
    return job.solve(free)[0]


def _wanted_gap(inner: Mesh, outer: Mesh, widest: float) -> float:
    return min(widest, 0.8 * usual_gap(inner, outer))


def _near(mesh: Mesh, places: Array, reach: float) -> Array:
    """Mark the vertices within `reach` of places, and those of the triangles there."""
    near = np.isfinite(KDTree(places).query(mesh.rr, distance_upper_bound=reach)[0])
    foot = mesh.closest(places)
    near[mesh.tris[foot.triangle[foot.distance < reach]]] = True
    return near


def _weights(mesh: Mesh, triangle: Array, shares: Array) -> sparse.csr_array:
    """Return the matrix from values at vertices to those at points of triangles."""
    entries = (
        shares.ravel(),
        mesh.tris[triangle].ravel(),
        3 * np.arange(len(shares) + 1),
    )
    return sparse.csr_array(entries, (len(shares), len(mesh.rr)))


def _probes(mesh: Mesh, near: Array, spacing: float) -> sparse.csr_array:
    """Return the weights of points about `spacing` apart around the vertices `near`."""
    triangles = np.flatnonzero(near[mesh.tris].any(axis=1))
    corners = mesh.rr[mesh.tris[triangles]]
    longest = norm(corners - np.roll(corners, 1, axis=1)).max(axis=1)
    steps = np.clip(np.round(longest / spacing), 1, 8).astype(int)
    blocks = [sparse.csr_array((0, len(mesh.rr)))]
    for n in np.unique(steps):
        i, j = np.triu_indices(n + 1)
        lattice, chosen = np.c_[i, j - i, n - j] / n, triangles[steps == n]
        shares = np.tile(lattice, (len(chosen), 1))
        blocks.append(_weights(mesh, chosen.repeat(len(lattice)), shares))
    weights = sparse.csr_array(sparse.vstack(blocks))
    cells = np.round(weights @ mesh.rr * (100 / spacing))
    return weights[np.unique(cells, axis=0, return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class _Movable:
    """A surface, and the length over which its moves are to be smooth."""

    mesh: Mesh
    length: float

    @cached_property
    def _links(self) -> sparse.csr_array:
        return neighbours(self.mesh)

    @cached_property
    def directions(self) -> Array:
        """The normals, smoothed so that neighbours do not move into one another."""
        normals = self.mesh.vertex_normals
        for _ in range(min(round((self.length / usual_edge(self.mesh)) ** 2), 30)):
            normals = unit(normals + self._links @ normals)
        return normals

    def energy(self, free: Array) -> sparse.csr_array:
        """Return the quadratic form of size and bending; a bump of height 1 has 1."""
        if not free.any():
            return sparse.csr_array((0, 0))
        thirds = norm(self.mesh.area_vectors)[:, None, None] / 3
        area, links = self.mesh.sum_at_vertices(thirds)[:, 0], self._links
        laplacian = (sparse.diags_array(links.sum(axis=1)) - links) / np.sqrt(3)
        root = sparse.csc_array(sparse.diags_array(area) + self.length**2 * laplacian)
        root = root[:, np.flatnonzero(free)]
        return (
            root.T @ sparse.diags_array(1 / (4 * np.pi * self.length**2 * area)) @ root
        )

    def moved(self, free: Array, heights: Array) -> Mesh:
        """Return the mesh with its `free` vertices raised by `heights`."""
        if not heights.any():
            return self.mesh
        rr = self.mesh.rr.copy()
        rr[free] += heights[:, None] * self.directions[free]
        return Mesh(rr, self.mesh.tris, self.mesh.name)


@dataclass(frozen=True, eq=False)
class _Gauge:
    """Points of surface `own`, and the gap that each wants to surface `other`."""

    own: int
    other: int
    probes: sparse.csr_array
    wanted: Array
    #: How much of the gap the curved surfaces through the vertices will take up.
    sag: Array


class _Parting:
    """The gaps that are wanted around some places, and the moves that open them."""

    def __init__(
        self,
        meshes: Sequence[Mesh],
        places: Array,
        reach: float,
        widest: float,
        limit: float = np.inf,
    ) -> None:
        self._surfaces = [_Movable(mesh, reach / 4) for mesh in meshes]
        self._limit, self._scale = limit, head_scale(meshes[0])
        self._gauges = []
        spacing, tree = _PROBE_SPACING * self._scale, KDTree(places)
        probes = [_probes(m, _near(m, places, reach), spacing) for m in meshes]
        smooth = [SmoothSurface.through(mesh) for mesh in meshes]
        for i, j in pairwise(range(len(meshes))):
            gap = _wanted_gap(meshes[i], meshes[j], widest)
            for own, other in (i, j), (j, i):
                points = probes[own] @ meshes[own].rr
                gaps, foot = clearance(points, meshes[other], inside=own == i)
                # Away from the fault, a gap need only stay as wide as it is.
                fade = np.clip(2 - 3 * tree.query(points)[0] / reach, 0, 1)
                wanted = np.maximum(fade * gap, np.minimum(gaps, gap))
                rise = smooth[own].project(points) - points
                rise -= smooth[other].project(foot.point) - foot.point
                up = unit(probes[own] @ meshes[own].vertex_normals) * (other - own)
                sag = fade * np.maximum(dot(rise, up), 0)
                self._gauges.append(_Gauge(own, other, probes[own], wanted, sag))

    def solve(self, free: Sequence[Array]) -> tuple[list[Mesh], Array]:
        """Move the `free` vertices; return the meshes, and where room is lacking."""
        n = len(free)
        # How reluctant each surface is, from the innermost to the scalp.
        costs = np.r_[30, np.full(n - 2, 3), 10]
        costs[1:-1][-1:] = 1
        parts = zip(costs, self._surfaces, free, strict=True)
        energy = sparse.block_diag([cost * s.energy(f) for cost, s, f in parts])
        columns = np.flatnonzero(np.concatenate(free))
        splits = np.cumsum([mask.sum() for mask in free])[:-1]
        heights, step = np.zeros(len(columns)), np.inf
        meshes, tiny = [s.mesh for s in self._surfaces], _NEGLIGIBLE * self._scale
        for rounds_left in range(_ROUNDS, -1, -1):
            progress.step(
                f"parting surfaces, up to {rounds_left} more steps of this try"
            )
            rows, lacking, tight = self._measure(meshes)
            if not (rounds_left and len(columns)) or step < 3 * tiny:
                break
            rows, before = rows[:, columns], heights
            bounds = lacking + rows @ heights
            heights = least_energy(
                energy, rows, bounds, _STIFFNESS, self._limit, before
            )
            heights[np.abs(heights) < tiny] = 0
            step = np.abs(heights - before).max()
            moves = zip(self._surfaces, free, np.split(heights, splits), strict=True)
            meshes = [surface.moved(mask, own) for surface, mask, own in moves]
        return meshes, tight

    def _measure(self, meshes: list[Mesh]) -> tuple[sparse.csr_array, Array, Array]:
        """Return how gaps grow with all vertices' heights, what they lack, and where.

        The places are those at which a layer is squeezed too thin.
        """
        rows, wanted, gaps, tight = [], [], [], []
        for gauge in self._gauges:
            own, other = gauge.own, gauge.other
            points = gauge.probes @ meshes[own].rr
            gap, foot = clearance(points, meshes[other], inside=own < other)
            blocks = [sparse.csr_array((len(points), len(m.rr))) for m in meshes]
            blocks[own] = gauge.probes
            blocks[other] = -_weights(meshes[other], foot.triangle, foot.shares)
            rows.append((own - other) * sparse.hstack(blocks))
            wanted.append(gauge.wanted + gauge.sag)
            gaps.append(gap)
            tight.append(points[gap <= _SQUEEZE * gauge.wanted])
        growth = sparse.csr_array(sparse.vstack(rows))
        goal, found = np.concatenate(wanted), np.concatenate(gaps)
        # No step is much longer than the worst lack, so wider gaps need no row.
        slack = max(1.2 * (goal - found).max(initial=0), goal.max(initial=0))
        rows, lacking = [], []
        for part, weight in _LEVELS:
            matters = np.flatnonzero(found <= part * goal + slack)
            rows.append(weight * growth[matters])
            lacking.append(weight * (part * goal - found)[matters])
        matrix = sparse.csr_array(sparse.vstack(rows))
        return matrix, np.concatenate(lacking), np.vstack(tight)
