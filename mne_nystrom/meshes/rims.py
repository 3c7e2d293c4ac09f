"""The open edges of meshes, and the solids that open meshes enclose together."""

from collections.abc import Sequence
from dataclasses import dataclass

import igl
import numpy as np
from scipy.spatial import KDTree

from ..support.arrays import Array, dot, norm, unit
from ..support.cached import cached_property
from .mesh import Mesh, join
from .smooth import SmoothSurface
from .topology import Sides, label_groups

# A rim that turns by more than this at a point has a corner there.
_CORNER = np.radians(35)
# Surfaces that meet at an angle a hold a point across their curve as firmly as
# 1 - cos a. Below this, which is 14 degrees, a bulge would move the curve by many times
# its height, and change its shape. So a grazing cut stays where it was made.
_GRAZING = 0.03


def rim_edges(tris: Array) -> tuple[Array, Array]:
    """Return the starts and the ends of the edges that have one triangle."""
    sides = Sides(tris)
    single = np.zeros(0, int) if sides.closed else sides.sharing == 1
    return sides.start[single], sides.end[single]


def rim_vertices(tris: Array) -> Array:
    """Return the vertices on open edges."""
    return np.unique(rim_edges(tris))


def label_walls(mesh: Mesh, reach: float) -> Array:
    """Label the triangles by piece; pieces whose rims lie in `reach` are one."""
    a, b = rim_edges(mesh.tris)
    # Two meshes have other vertices on the rim that they share, so go along it.
    edge, points = _along(mesh.rr[a], mesh.rr[b], reach)
    near = a[edge[KDTree(points).query_pairs(reach, output_type="ndarray")]]
    links = np.vstack([mesh.tris[:, :2], mesh.tris[:, 1:], near])
    return label_groups(len(mesh.rr), *links.T)[mesh.tris[:, 0]]


def count_solids(walls: Sequence[Mesh], reach: float) -> int:
    """Count the separate bodies within outward `walls`, whose rims lie in `reach`."""
    if not walls:
        return 0
    wall = label_walls(mesh := join(walls), reach)
    arms = mesh.rr[mesh.tris[:, 0]]
    arms = arms - arms[np.unique(wall, return_index=True)[1]][wall]
    # A wall of negative volume lines a cavity.
    return int(np.sum(np.bincount(wall, dot(arms, mesh.area_vectors)) > 200 * reach**3))


def _along(starts: Array, ends: Array, step: float) -> tuple[Array, Array]:
    """Return points at most `step` apart on segments, and the segment of each."""
    counts = np.maximum(np.ceil(norm(ends - starts) / step).astype(int), 1)
    edge = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]) / counts[edge]
    return edge, starts[edge] + shares[:, None] * (ends - starts)[edge]


def rim_loops(tris: Array) -> list[Array]:
    """Return the vertices of each closed run of open edges, in order."""
    following: dict[int, list[int]] = {}
    for a, b in np.transpose(rim_edges(tris)).tolist():
        following.setdefault(a, []).append(b)
    loops = []
    for at, ahead in following.items():
        while ahead:
            loop = [at]
            while (step := following[loop[-1]].pop()) != at:
                loop.append(step)
            loops.append(np.array(loop))
    return loops


def flat_where_grazing(
    surfaces: Sequence[SmoothSurface], points: Array, reach: float
) -> list[SmoothSurface]:
    """Take the bulge from surfaces where they graze each other, at some of `points`.

    Their meshes were cut there, and the bulges would cross somewhere else.
    """
    feet, normals = [one.mesh.closest(points) for one in surfaces], []
    for one, foot in zip(surfaces, feet, strict=True):
        on = foot.distance[:, None] < reach / 2
        normals.append(on * unit(one.mesh.area_vectors[foot.triangle]))
    cosines = np.abs(np.einsum("ink,jnk->ijn", normals, normals))
    cosines[np.diag_indices(len(surfaces))] = 0
    grazing = cosines.max(axis=1) > 1 - 2 * _GRAZING
    return [
        one.flattened(points[own], 0) if own.any() else one
        for one, own in zip(surfaces, grazing, strict=True)
    ]


def onto_all(points: Array, meeting: Sequence[tuple[SmoothSurface, Array]]) -> Array:
    """Move points to where smooth surfaces meet, each with its mask of the points."""
    start = points
    for _ in range(4):
        matrix, pull = np.zeros((len(points), 3, 3)), np.zeros((len(points), 3, 1))
        for surface, on in meeting:
            feet, normals = surface.tangent_planes(points[on])
            matrix[on] += normals[:, :, None] * normals[:, None]
            pull[on, :, 0] += normals * dot(normals, feet - start[on])[:, None]
        damped = matrix @ matrix + _GRAZING**2 * np.eye(3)
        points = start + np.linalg.solve(damped, matrix @ pull)[..., 0]
    return points


@dataclass(frozen=True, eq=False)
class Rim:
    """The curves on which an open mesh ends, as the smooth surfaces there meet.

    Attributes
    ----------
    loops : list of array, shape (n, 3)
        Closed polygons of short sides.
    step : float
        Their longest side, and the length under which a turn counts as a corner.
    """

    loops: list[Array]
    step: float

    @classmethod
    def of(
        cls, mesh: Mesh, surfaces: Sequence[SmoothSurface], reach: float
    ) -> "Rim | None":
        """Lift the open edges onto those of `surfaces` whose meshes lie in `reach`."""
        loops = []
        for loop in rim_loops(mesh.tris):
            rr = mesh.rr[loop]
            edge, points = _along(rr, np.roll(rr, -1, axis=0), reach)
            meeting = []
            for surface in surfaces:
                on = surface.mesh.closest(rr).distance < reach / 2
                whole = (on & np.roll(on, -1))[edge]
                whole[np.searchsorted(edge, np.flatnonzero(on))] = True
                if whole.any():
                    meeting.append((surface, whole))
            loops.append(onto_all(points, meeting))
        return cls(loops, reach) if loops else None

    @cached_property
    def points(self) -> Array:
        """All loops' points."""
        return np.vstack(self.loops)

    @cached_property
    def _segments(self) -> Mesh:
        """The sides, as triangles of no width, for searching."""
        lines = [np.arange(len(loop)) for loop in self.loops]
        tris = [np.c_[k, np.roll(k, -1), np.roll(k, -1)] for k in lines]
        return join([Mesh(*pair) for pair in zip(self.loops, tris, strict=True)])

    def project(self, points: Array) -> Array:
        """Return the rim's closest point to each of `points`, shape (n, 3)."""
        return self._segments.closest(points).point

    def evened(self, rr: Array, a: Array, b: Array, sizes: Array) -> Array:
        """Slide the ends of edges from `a` to `b` along the rim, to suit their `sizes`.

        Returns the new places of `a`. Going by chords instead would empty the bays.
        """
        starts, ends = self.points, self.points[self._segments.tris[:, 1]]
        arcs = np.r_[0, np.cumsum(norm(ends - starts))]
        bounds = arcs[np.cumsum([0, *map(len, self.loops)])]
        foot, at = self._segments.closest(rr[a]), np.zeros(len(rr))
        at[a] = arcs[foot.triangle] + norm(foot.point - starts[foot.triangle])
        loop = np.searchsorted(bounds, arcs[foot.triangle], "right") - 1
        loop = np.minimum(loop, len(self.loops) - 1)
        first, length = bounds[loop], np.diff(bounds)[loop]
        # An edge that runs backward is short, and no way round.
        pull = ((at[b] - at[a]) / length + 0.25) % 1 - 0.25
        pull *= length / (sizes[a] + sizes[b]) / 2
        at[a] += pull * sizes[a]
        at[b] -= pull * sizes[b]
        new = first + (at[a] - first) % length
        side = np.minimum(np.searchsorted(arcs, new, "right"), len(starts)) - 1
        return starts[side] + (new - arcs[side])[:, None] * unit(ends - starts)[side]

    def turns(self, span: float) -> Array:
        """Return by what angle the rim turns within `span` either way of `points`."""
        angles = []
        for loop in self.loops:
            arc = np.r_[0, np.cumsum(norm(np.roll(loop, -1, axis=0) - loop))]
            here, step = arc[:-1], min(span, arc[-1] / 6)
            before, after = (
                np.transpose([np.interp(at, here, x, period=arc[-1]) for x in loop.T])
                for at in (here - step, here + step)
            )
            angles.append(dot(unit(loop - before), unit(after - loop)))
        return np.arccos(np.clip(np.concatenate(angles), -1, 1))

    @cached_property
    def corners(self) -> Array:
        """The points at which the rim turns sharply, shape (n, 3)."""
        turns = self.turns(2 * self.step)
        found: list[Array] = []
        for point in self.points[np.argsort(-turns)[: np.sum(turns > _CORNER)]]:
            if all(norm(point - other) > 4 * self.step for other in found):
                found.append(point)
        return np.reshape(found, (-1, 3))


def exact_winding(mesh: Mesh, points: Array) -> Array:
    """Return `Mesh.winding` to double precision, at the cost of the rim alone.

    But for a whole number, an open mesh winds as any other does on the same rim.
    """
    winding, cone = mesh.winding(points), 0.0
    a, b = rim_edges(mesh.tris)
    if len(a):
        rr = np.vstack([mesh.rr, mesh.rr.mean(axis=0)])
        tris = np.c_[a, b, np.full(len(a), len(mesh.rr))]
        cone = igl.winding_number(rr, tris, np.ascontiguousarray(points))
    return cone + np.round(winding - cone)
