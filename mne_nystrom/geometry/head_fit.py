"""Fit patches to all surfaces of a head, and mend them until they can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..support.arrays import Array, norm
from ..support.workers import Workers
from . import fit, layout, reference
from .crossings import find_crossings
from .mesh import Mesh
from .patches import Patches
from .sizing import Scales, local_scales, size_scale
from .smooth import SmoothSurface

_FIT_ROUNDS = 3
_MEND_ROUNDS = 10


@dataclass(frozen=True)
class Plan:
    """What is asked of the patches.

    Attributes
    ----------
    degree : int
        The degree of their shape.
    spacing, tolerance : float
        Their edge, and their RMS distance from the input, over `sizing`'s scales.
    growth : float
        By what factor a poor fit may multiply their number.
    count : int | None
        Their number on each surface, whatever the fit. From the input's own number
        up, there is one on each input triangle.
    """

    degree: int
    spacing: float
    tolerance: float
    growth: float
    count: int | None = None


@dataclass(frozen=True, eq=False)
class SurfaceFit:
    """Patches over a `layout` on one of a head's `meshes`, and how well they fit."""

    meshes: Sequence[Mesh]
    index: int
    surface: SmoothSurface
    layout: Mesh
    degree: int

    @cached_property
    def patches(self) -> Patches:
        """The curved patches, none of them folded."""
        curved = fit.fit_patches(self.layout, self.surface, self.degree)
        return fit.unfold(curved, self.layout)

    @cached_property
    def scales(self) -> Scales:
        """The head's lengths at each patch."""
        return local_scales(self.meshes, self.index, self.patches.centres)

    @cached_property
    def misfit(self) -> Array:
        """Each patch's RMS distance from the input, or that of the input it skips."""
        distances = fit.misfit(self.patches, self.surface)
        rms = np.sqrt(np.mean(distances**2, axis=1))
        # A patch can lie close to the input and still cut off an ear.
        rr = self.surface.mesh.rr
        at = self.patches.locate(rr[:: 1 + len(rr) // (8 * len(rms))])
        np.maximum.at(rms, at.patch, np.abs(at.height) / 4)
        return rms

    def mean(self, values: Array) -> float:
        """Return the RMS of a value on each patch, weighted by area."""
        areas = norm(self.layout.area_vectors)
        return float(np.sqrt(np.average(values**2, weights=areas)))

    def refined(self, cuts: Array) -> "SurfaceFit":
        """Fit again after halving `cuts` edges of each patch."""
        return replace(self, layout=layout.refine(self.layout, self.surface, cuts))


def _first_layout(
    meshes: Sequence[Mesh], index: int, surface: SmoothSurface, plan: Plan
) -> Mesh:
    mesh = meshes[index]
    if plan.count is not None and plan.count >= len(mesh.tris):
        return mesh
    count = plan.count or 4 * np.pi / (layout.EQUILATERAL * plan.spacing**2)
    start = layout.even_mesh(surface, int(4 * count))
    sizes = plan.spacing * size_scale(meshes, index, start)
    natural = layout.count_triangles(start, sizes)
    count = plan.count or round(natural)
    field = layout.SizeField(start.rr, sizes * np.sqrt(natural / count))
    return layout.lay_out(start, surface, field, count)


def _fit_surface(meshes: Sequence[Mesh], index: int, plan: Plan) -> SurfaceFit:
    """Lay out and fit one surface, then add patches where they fit worst."""
    surface = SmoothSurface.through(meshes[index])
    first = _first_layout(meshes, index, surface, plan)
    result = SurfaceFit(meshes, index, surface, first, plan.degree)
    for rounds_left in range(_FIT_ROUNDS, -1, -1):
        excess = result.misfit / (plan.tolerance * result.scales.tolerance)
        room = plan.growth * len(first.tris) - len(excess)
        if (
            plan.count
            or not rounds_left
            or room < 6
            or (result.mean(excess) < 1 and excess.max() < 6)
        ):
            break
        worst = np.argsort(-excess)
        cuts = np.select([excess[worst] > 4, excess[worst] > 1], [3, 1], 0)
        cuts *= np.cumsum(1.5 * cuts) < room / min(rounds_left, 2)
        if not cuts.any():
            break
        result = result.refined(cuts[np.argsort(worst)])
    return result


def _too_close(one: SurfaceFit, other: SurfaceFit) -> Array:
    """Tell which patches of `one` have strayed across the gap to `other`."""
    suspects = np.flatnonzero(one.misfit > 0.05 * one.scales.gap)
    close = np.zeros(len(one.patches), bool)
    if suspects.size:
        points = one.patches.positions(reference.lattice(8))[suspects].reshape(-1, 3)
        height = other.patches.locate(points).height * np.sign(one.index - other.index)
        gap = other.surface.mesh.closest(one.surface.project(points)).distance
        close[suspects] = (height < 0.2 * gap).reshape(len(suspects), -1).any(axis=1)
    return close


def _faulty(fits: Sequence[SurfaceFit]) -> list[Array]:
    """Tell which patches of each surface cross, or nearly cross, any other."""
    faulty = [fit.folded(f.patches) for f in fits]

    def mark(one: SurfaceFit, facets: Array) -> None:
        per_patch = len(one.patches.facets.tris) // len(one.patches)
        faulty[one.index][facets // per_patch] = True

    for one in fits:
        mark(one, find_crossings(one.patches.facets).pairs)
    for inner, outer in pairwise(fits):
        pairs = find_crossings(inner.patches.facets, outer.patches.facets).pairs
        for one, other, facets in zip(
            (inner, outer), (outer, inner), pairs.T, strict=True
        ):
            mark(one, facets)
            faulty[one.index] |= _too_close(one, other)
    return faulty


def _mend(one: SurfaceFit, faulty: Array) -> SurfaceFit:
    """Refine faulty patches. Once they are as fine as the input, the smooth surface
    is itself to blame, and is drawn back towards the flat triangles, which are sound.
    """
    if not faulty.any():
        return one
    mesh, centres = one.surface.mesh, one.patches.centres
    below = norm(mesh.area_vectors)[mesh.closest(centres).triangle]
    fine = faulty & (norm(one.layout.area_vectors) < 2 * below)
    if fine.any():
        one = replace(one, surface=one.surface.flattened(centres[fine]))
    return one.refined(faulty * 1)


def fit_head(meshes: Sequence[Mesh], plan: Plan, workers: Workers) -> list[SurfaceFit]:
    """Fit nested, checked `meshes`, inner to outer, with patches that never cross."""
    indices = range(len(meshes))
    fits = list(workers.map(lambda k: _fit_surface(meshes, k, plan), indices, ""))
    for _ in range(_MEND_ROUNDS):
        faulty = _faulty(fits)
        if not any(map(np.any, faulty)):
            return fits
        last = fits
        fits = [_mend(one, bad) for one, bad in zip(fits, faulty, strict=True)]
    one, bad = next((f, b) for f, b in zip(last, faulty, strict=True) if b.any())
    raise ValueError(
        f"No curved patches fit the {one.patches.name} without folding or crossing at "
        f"{bad.sum()} place(s), such as {np.round(one.patches.centres[bad][0] * 1e3, 1)}"
        " mm. The surface is too sharp there, or all but touches another. Smooth it or "
        "part the surfaces; mne_nystrom.viz.plot_head_model shows the place."
    )
