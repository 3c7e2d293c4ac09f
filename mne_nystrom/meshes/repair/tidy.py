"""Repairs that change how a surface is written down, but never its shape."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...support.arrays import Array, norm
from ..faults import Fault
from ..mesh import RESOLUTION, Mesh
from ..topology import Sides, label_groups, misoriented, one_of_each, topology_faults

_MAX_ROUNDS = 100
# Where a level all but meets a node, marching cubes leaves a knot of edges that are a
# little longer than rounding. The last of these is 0.015 mm on an adult.
_REACHES = np.array([1, 10, 100])
_EMPTY = Fault("encloses no volume", "Check that this is the right file or array.")


class Tidied(NamedTuple):
    """A mesh, what was done to it, and what is still wrong with it."""

    mesh: Mesh
    done: list[str]
    faults: list[Fault]


def width(mesh: Mesh) -> float:
    """Measure the middle side of the box around a mesh, however broken it is."""
    rr = mesh.rr[_used(mesh.rr, mesh.tris)]
    rr = rr[np.isfinite(rr).all(axis=1)]
    return float(np.median(np.ptp(rr, axis=0))) if len(rr) else 0.0


def tidy(mesh: Mesh) -> Tidied:
    """Make a mesh closed, manifold and wound outward, if its shape allows it.

    The result is a new mesh. It is fit to be drawn, though not to be solved on,
    even where faults remain.
    """
    rr, tris = mesh.rr, mesh.tris
    finite = np.isfinite(rr).all(axis=1).take(tris)
    if not finite.all():
        rest = compact(rr, tris[finite.all(axis=1)])
        return Tidied(rest, [], [_non_finite(rr, tris, finite)])

    tally = Counter({"dropped {} unused vertices": int((~_used(rr, tris)).sum())})
    tiny = RESOLUTION * width(mesh)
    sides = Sides(_without_lines(tris, tally))
    if (sides.sharing > 2).any():  # surplus triangles would pass for seams
        sides = _without_loose(rr, sides, tiny, tally)
    if not sides.closed:
        sides = _without_loose(rr, _weld(rr, sides, tiny, tally), tiny, tally)
    flat = _flat(rr, sides.tris, tiny)
    if flat.any() and sides.closed:
        sides, flat = _without_flat(rr, sides, flat, tiny, tally)

    mended = compact(rr, sides.tris)
    if len(mended.rr) < len(rr):
        sides = Sides(mended.tris)
    faults = _remaining_faults(mended, sides, flat)
    if not faults:
        mended, faults = _wind_outward(mended, sides, tally)
    done = [what.format(count) for what, count in tally.items() if count]
    return Tidied(mended, done, faults)


def _non_finite(rr: Array, tris: Array, finite: Array) -> Fault:
    bad = np.unique(tris[~finite])
    # Such a vertex has no position, so a neighbour stands in for it.
    beside = np.full(len(rr), -1)
    for k in range(3):
        known = finite[:, k - 1]
        beside[tris[known, k]] = tris[known, k - 1]
    return Fault(
        f"has non-finite coordinates in {len(bad)} of its vertices, first in vertex "
        f"{bad[0]}",
        "Find the step that produced NaN or infinity, and export the surface again.",
        rr[beside[bad][beside[bad] >= 0]],
    )


def _used(rr: Array, tris: Array) -> Array:
    return np.bincount(tris.ravel(), minlength=len(rr)) > 0


def compact(rr: Array, tris: Array) -> Mesh:
    """Make a mesh of the vertices that are in use, in their order."""
    used = _used(rr, tris)
    return Mesh(
        np.ascontiguousarray(rr[used], np.float64),
        np.ascontiguousarray((np.cumsum(used) - 1)[tris], np.int64),
    )


def _side_lengths(rr: Array, tris: Array) -> Array:
    corners = rr.take(tris, axis=0)
    return norm(np.roll(corners, -1, axis=1) - corners)


def _flat(rr: Array, tris: Array, tiny: float) -> Array:
    """Tell which triangles have no height."""
    twice_area = 2 * norm(Mesh(rr, tris).area_vectors)
    return twice_area <= tiny * _side_lengths(rr, tris).max(axis=1)


def _without_lines(tris: Array, tally: Counter[str]) -> Array:
    """Drop the triangles that name a vertex twice."""
    proper = (tris != tris[:, [1, 2, 0]]).all(axis=1)
    tally["removed {} zero-area triangles"] += int((~proper).sum())
    return tris[proper]


def _merge(tris: Array, group: Array, tally: Counter[str]) -> Sides:
    """Replace each vertex by the first of its group."""
    keepers = one_of_each(group)
    tally["merged {} repeated vertices"] += len(group) - len(keepers)
    return Sides(_without_lines(keepers[group][tris], tally))


def _weld(rr: Array, sides: Sides, tiny: float, tally: Counter[str]) -> Sides:
    """Close seams.

    Only vertices on open edges are merged: elsewhere two sheets may just touch,
    and joining them would make a sound surface non-manifold.
    """
    loose = sides.sharing % 2 == 1
    rim = np.unique(np.r_[sides.start[loose], sides.end[loose]])
    if not len(rim):
        return sides
    # Exact copies go first, since a search for pairs is quadratic in their number.
    rim = rim[np.lexsort(rr[rim].T)]
    copy = np.r_[False, (np.diff(rr[rim], axis=0) == 0).all(axis=1)]
    distinct = rim[~copy]
    near = distinct[KDTree(rr[distinct]).query_pairs(tiny, output_type="ndarray")]
    group = label_groups(
        len(rr), np.r_[rim[copy], near[:, 0]], np.r_[rim[np.roll(copy, -1)], near[:, 1]]
    )
    return _merge(sides.tris, group, tally)


def _without_loose(rr: Array, sides: Sides, tiny: float, tally: Counter[str]) -> Sides:
    """Drop repeated triangles, and dangling ones that have no area or no inside."""
    if sides.closed:
        return sides
    _, first, copies = np.unique(
        np.sort(sides.tris, axis=1), axis=0, return_index=True, return_counts=True
    )
    tris, copies = sides.tris[np.sort(first)], copies[np.argsort(first)]
    tally["removed {} repeated triangles"] += len(sides.tris) - len(tris)
    void = (copies > 1) | _flat(rr, tris, tiny)
    trimmed = sides = Sides(tris)
    for _ in range(_MAX_ROUNDS):
        sharing = trimmed.sharing.reshape(-1, 3)
        drop = void & ((sharing == 1).any(axis=1) | (sharing > 2).all(axis=1))
        if not drop.any():
            break
        trimmed, void = Sides(trimmed.tris[~drop]), void[~drop]
    if not (trimmed.closed and len(trimmed.tris)):
        return sides  # the faults of what the user gave are the ones to report
    tally["removed {} loose triangles"] += len(tris) - len(trimmed.tris)
    return trimmed


def _without_flat(
    rr: Array, given: Sides, given_flat: Array, tiny: float, tally: Counter[str]
) -> tuple[Sides, Array]:
    """Remove triangles without height, contracting edges as short as will do."""
    for reach in tiny * _REACHES:
        sides, flat, done = given, given_flat, Counter[str]()
        for _ in range(_MAX_ROUNDS):
            if not (flat.any() and sides.closed):
                break
            lengths = _side_lengths(rr, sides.tris).ravel()
            beside = np.isin(sides.start, sides.tris[flat])
            short = lengths <= np.where(beside, reach, tiny)
            better = _collapse_needles(rr, sides, short, tiny, done)
            if (better := better or _flip_caps(rr, sides, flat, done)) is None:
                break
            sides, flat = better, _flat(rr, better.tris, tiny)
        if sides.closed and not flat.any():
            break
    tally.update(done)
    return sides, flat


def _collapse_needles(
    rr: Array, sides: Sides, short: Array, tiny: float, tally: Counter[str]
) -> Sides | None:
    """Contract the edges that are marked as `short`, if there are any."""
    if not short.any():
        return None
    group = label_groups(len(rr), sides.start[short], sides.end[short])
    return _without_loose(rr, _merge(sides.tris, group, tally), tiny, tally)


def _flip_caps(
    rr: Array, sides: Sides, flat: Array, tally: Counter[str]
) -> Sides | None:
    """Split the neighbour of each flat triangle at the vertex that lies on its side."""
    twin = np.empty(sides.start.size, np.int64)
    twin[sides.twins] = sides.twins[::-1]
    caps = np.flatnonzero(flat)
    lengths = _side_lengths(rr, sides.tris[caps])
    bases = (3 * caps + lengths.argmax(axis=1))[np.argsort(-lengths.max(axis=1))]
    local = np.isin(sides.start, sides.tris[caps]) | np.isin(
        sides.end, sides.tris[caps]
    )
    edges = set(map(frozenset, np.c_[sides.start, sides.end][local].tolist()))
    tris = sides.tris.copy()
    changed: set[int] = set()
    for base in bases:
        cap, other = base // 3, twin[base] // 3
        middle, apex = tris[cap, base % 3 - 1], tris[other, twin[base] % 3 - 1]
        new_edge = frozenset((middle, apex))
        if {cap, other} & changed or middle == apex or new_edge in edges:
            continue
        whole = tris[other].copy()
        tris[cap] = np.where(whole == sides.start[base], middle, whole)
        tris[other] = np.where(whole == sides.end[base], middle, whole)
        changed |= {cap, other}
        edges.add(new_edge)
    tally["flipped {} edges of zero-area triangles"] += len(changed) // 2
    return Sides(tris) if changed else None


def _remaining_faults(mesh: Mesh, sides: Sides, flat: Array) -> list[Fault]:
    if not len(mesh.tris):
        return [_EMPTY]
    if faults := topology_faults(mesh.rr, sides):
        return faults
    if flat.any():
        problem = "has a zero-area triangle that cannot be removed"
        return [Fault(problem, "Remesh it there.", mesh.rr[mesh.tris[flat, 0]])]
    return []


def _wind_outward(
    mesh: Mesh, sides: Sides, tally: Counter[str]
) -> tuple[Mesh, list[Fault]]:
    turn = misoriented(sides)
    if turn is None:
        places = mesh.rr[sides.start[sides.twins[0, sides.clashing][:1]]]
        problem = "is one-sided, so it has no inside"
        return mesh, [Fault(problem, "Mesh the segmentation again.", places)]

    def turned(which: Array) -> Mesh:
        return Mesh(mesh.rr, np.where(which[:, None], mesh.tris[:, ::-1], mesh.tris))

    outward = turned(turn)
    if outward.volume < 0:
        turn = ~turn
        outward = turned(turn)
    if outward.volume <= RESOLUTION * outward.area**1.5:
        return mesh, [_EMPTY]
    tally[f"turned {{}} of {len(turn)} triangles to face outward"] += int(turn.sum())
    return outward, []
