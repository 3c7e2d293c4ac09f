"""Fit patches to all surfaces of a head, and mend them until they can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..meshes.artefacts import without_artefacts
from ..meshes.crossings import find_crossings
from ..meshes.mesh import Mesh
from ..meshes.smooth import SmoothSurface
from ..support.arrays import Array, norm
from ..support.workers import Workers
from . import fit, layout, reference
from .curved import Patches
from .sizing import Scales, local_scales, size_scale

_FIT_ROUNDS = 2
# The roughness that leaves a median error of 2e-3.
_ROUGH = 0.009
_MEND_ROUNDS = 8
# Mending gives up when it has multiplied the patches by this much.
_MEND_GROWTH = 5


@dataclass(frozen=True)
class PatchGoals:
    """What is asked of the patches.

    Attributes
    ----------
    degree : int
        The degree of their shape.
    spacing, tolerance : float
        Their edge, and their RMS distance from the input, over `sizing`'s scales.
    growth : float
        By what factor a poor fit may multiply their number; a rough surface may do
        so twice.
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
    field: layout.SizeField
    layout: Mesh
    degree: int

    @cached_property
    def _curved(self) -> tuple[Patches, Array]:
        return fit.fit_patches(self.layout, self.surface, self.degree)

    @cached_property
    def patches(self) -> Patches:
        """The curved patches, none of them folded."""
        return fit.unfold(self._curved[0], self.layout)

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
        at = self.patches.locate(rr[:: 1 + len(rr) // (8 * len(rms))], signed=False)
        np.maximum.at(rms, at.patch, np.abs(at.height) / 4)
        return rms

    @property
    def roughness(self) -> Array:
        """What the patches miss and the unknown cannot follow, over the tissue's depth.

        The median error of a lead field is about 25 times its mean square.
        """
        return np.hypot(self.misfit, 0.75 * self._curved[1]) / self.scales.tolerance

    def mean(self, values: Array) -> float:
        """Return the RMS of a value on each patch, weighted by area."""
        areas = norm(self.layout.area_vectors)
        return float(np.sqrt(np.average(values**2, weights=areas)))

    def refined(self, shrink: Array) -> "SurfaceFit":
        """Start again from the input, with each patch's size times its `shrink`.

        Splitting the patches would be quicker, but keeps whatever is tangled in them.
        """
        chosen = shrink < 1
        centres = self.surface.project(self.patches.centres[chosen])
        sizes = np.minimum(self.patches.sizes[chosen], self.field(centres))
        field = self.field.capped(centres, shrink[chosen] * sizes)
        finer = layout.lay_out(self.surface.mesh, self.surface, field)
        return replace(self, field=field, layout=finer)


def _first_fit(meshes: Sequence[Mesh], index: int, plan: PatchGoals) -> SurfaceFit:
    mesh = meshes[index]
    surface = SmoothSurface.through(mesh)
    if plan.count is not None and plan.count >= len(mesh.tris):
        sizes = np.sqrt(norm(mesh.area_vectors) / layout.EQUILATERAL)
        field = layout.SizeField(mesh.rr[mesh.tris].mean(axis=1), sizes)
        return SurfaceFit(meshes, index, surface, field, mesh, plan.degree)
    count = plan.count or 4 * np.pi / (layout.EQUILATERAL * plan.spacing**2)
    start = layout.even_mesh(surface, int(4 * count))
    sizes = plan.spacing * size_scale(meshes, index, start)
    natural = layout.count_triangles(start, sizes)
    count = plan.count or round(natural)
    field = layout.SizeField(start.rr, sizes * np.sqrt(natural / count))
    coarse = layout.lay_out(start, surface, field, count)
    return SurfaceFit(meshes, index, surface, field, coarse, plan.degree)


def _improved(one: SurfaceFit, excess: Array, budget: float) -> SurfaceFit:
    """Bring each patch's `excess` below 1, as far as a `budget` of patches allows.

    A fit whose excess is below 1 on average, and nowhere glaring, is left alone.
    """
    if one.mean(excess) < 1 and excess.max() < 6 or len(excess) > 0.9 * budget:
        return one
    # The excess falls about as the square of the size.
    for allowed in 0.7 * 1.2 ** np.arange(60):
        shrink = np.clip(np.sqrt(allowed / (excess + 1e-9)), 0.4, 1)
        if np.sum(shrink**-2) < budget:
            break
    # The field rises away from a patch's centre, so it must start lower there.
    return one.refined(np.where(shrink < 0.95, 0.87 * shrink, 1))


def _fit_surface(meshes: Sequence[Mesh], index: int, plan: PatchGoals) -> SurfaceFit:
    """Lay out and fit one surface, then add patches where they fit worst."""
    result = _first_fit(meshes, index, plan)
    if plan.count:
        return result
    budget = plan.growth * len(result.patches)
    for _ in range(_FIT_ROUNDS):
        excess = result.misfit / (plan.tolerance * result.scales.tolerance)
        result = _improved(result, excess, budget)
    for _ in range(_FIT_ROUNDS):
        result = _improved(result, result.roughness / _ROUGH, plan.growth * budget)
    return result


def _too_close(one: SurfaceFit, other: SurfaceFit, crossed: Array) -> Array:
    """Tell which patches of `one` have strayed across the gap to `other`.

    Only those are examined that fit loosely for the gap, or own a `crossed` facet.
    """
    close = one.misfit > 0.05 * one.scales.gap
    close[one.patches.owners(crossed)] = True
    if close.any():
        points = one.patches.positions(reference.lattice(8))[close].reshape(-1, 3)
        height = other.patches.locate(points).height * np.sign(one.index - other.index)
        gap = other.surface.mesh.closest(
            one.surface.mesh.closest(points).point
        ).distance
        close[close] = (height < 0.2 * gap).reshape(close.sum(), -1).any(axis=1)
    return close


def _faulty(fits: Sequence[SurfaceFit]) -> list[Array]:
    """Tell which patches of each surface fold, cross or nearly cross."""
    faulty = [fit.folded(one.patches) for one in fits]
    for one, bad in zip(fits, faulty, strict=True):
        bad[one.patches.owners(find_crossings(one.patches.facets).pairs)] = True
    for inner, outer in pairwise(fits):
        pairs = find_crossings(inner.patches.facets, outer.patches.facets).pairs
        faulty[inner.index] |= _too_close(inner, outer, pairs[:, 0])
        faulty[outer.index] |= _too_close(outer, inner, pairs[:, 1])
    return faulty


def _mend(one: SurfaceFit, faulty: Array) -> SurfaceFit:
    """Refine around faulty patches, if there are any."""
    if not faulty.any():
        return one
    mesh, centres = one.surface.mesh, one.patches.centres
    below = norm(mesh.area_vectors)[mesh.closest(centres).triangle]
    # Where patches are as fine as the input, the smooth surface is itself to blame:
    # draw it towards the flat triangles, which are known to be sound.
    fine = faulty & (norm(one.layout.area_vectors) < 2 * below)
    if fine.any():
        one = replace(one, surface=one.surface.flattened(centres[fine]))
    return one.refined(np.select([fine, faulty], [0.7, 0.45], 1))


def fit_head(
    meshes: Sequence[Mesh], plan: PatchGoals, workers: Workers
) -> list[SurfaceFit]:
    """Fit nested, checked `meshes`, inner to outer, with patches that never cross."""
    indices = range(len(meshes))
    if (plan.count or 0) < min(len(mesh.tris) for mesh in meshes):
        meshes = without_artefacts(meshes)
    fits = list(workers.map(lambda k: _fit_surface(meshes, k, plan), indices, ""))
    limit = _MEND_GROWTH * max(sum(len(f.patches) for f in fits), 500)
    for rounds_left in range(_MEND_ROUNDS, -1, -1):
        faulty = list(zip(fits, _faulty(fits), strict=True))
        if not any(bad.any() for _, bad in faulty):
            return fits
        if not rounds_left or sum(len(f.patches) for f in fits) > limit:
            break
        fits = list(workers.map(lambda pair: _mend(*pair), faulty, ""))
    one, bad = next(pair for pair in faulty if pair[1].any())
    where = np.round(one.patches.centres[bad][0] * 1e3, 1)
    raise ValueError(
        f"No curved patches fit the {one.patches.name} without folding or crossing at "
        f"{bad.sum()} place(s), such as {where} mm. The surface is too sharp there, or "
        "all but touches another. Smooth it or part the surfaces; "
        "mne_nystrom.viz.plot_head_model shows the place."
    )
