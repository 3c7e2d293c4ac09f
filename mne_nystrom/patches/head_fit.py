"""Fit patches to all interfaces of a head, and mend them until they can be trusted."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from operator import call
from typing import Any, NamedTuple

import numpy as np

from ..anatomy.anatomy import CONTACT, Anatomy
from ..anatomy.thin import check_thickness, thin_interfaces
from ..meshes.crossings import find_crossings
from ..meshes.mesh import Mesh
from ..meshes.rims import Rim, flat_where_grazing
from ..meshes.smooth import SmoothSurface
from ..support.arrays import Array, norm
from ..support.workers import Workers
from . import fit, layout, reference
from .curved import Patches
from .domain import Domain
from .flat_fit import clear_of, flat_edges, flat_patches, parted, resampling_tasks
from .sizing import PatchGoals, rim_scale, size_scale
from .surface_fit import SurfaceFit

_MEND_ROUNDS = 8
# After those, faulty patches may stay in the wedges of a grazing cut, if they have less
# than this share of the skin's area: 3 mm² in an adult.
_SPECKS = 2e-5
# A patch that is further than this from the input, over its size, may hide a crossing.
_LOOSE = 0.02
# Mending gives up when it has multiplied the patches by this much.
_MEND_GROWTH = 5
# Around an added tissue, other interfaces have patches this much larger than its own.
_BESIDE = 2.0
# From this roughness on, flat triangles are quicker and closer than more patches ...
_MAX_ROUGHNESS = 0.025
# ... and with no deep folds to follow, they can be this much larger than a cortex's.
_ROUGH_EDGE = 2.0
# The most growth around such a brain, whose skull is rough too. At 1.3, the median
# error on NFT's template doubles.
_ROUGH_GROWTH = 1.4


class HeadFit(NamedTuple):
    """The patches of each interface that has a conductor beside it, by its index."""

    smooth: dict[int, SurfaceFit]
    flat: dict[int, Patches]

    @property
    def patches(self) -> dict[int, Patches]:
        """Those of both kinds, in the interfaces' order."""
        both = self.flat | {k: one.patches for k, one in self.smooth.items()}
        return dict(sorted(both.items()))


def fit_head(
    anatomy: Anatomy, goals: PatchGoals, workers: Workers, curved_only: bool = False
) -> HeadFit:
    """Fit the interfaces with patches that never cross.

    Here alone it is decided which get flat triangles instead: the folded ones, and
    unless `curved_only`, a rough brain in CSF, thin sheets, and any added tissue that
    no curved patches fit. `Patches.is_flat` carries that on.
    """
    if (goals.count or 0) < min(len(mesh.tris) for mesh in anatomy.shells):
        anatomy = anatomy.without_artefacts()
    check_thickness(anatomy, anatomy.folded)
    doubtful = set() if curved_only else _smooth_brain_walls(anatomy)
    # Roughness is judged at the usual size, whatever number of patches is asked for.
    usual = replace(goals, count=None)
    fits = _first_fits(anatomy, usual, anatomy.folded, workers) if doubtful else []
    rough = {f.index for f in fits if f.index in doubtful and _is_rough(f)}
    if goals.count:
        fits = []
        if rough or not anatomy.is_nested:
            goals = goals.graded(bool(rough or anatomy.folded))
    chosen = anatomy.folded | (set() if curved_only else thin_interfaces(anatomy))
    edges = flat_edges(anatomy, chosen, goals.flat_edge)
    edges |= flat_edges(anatomy, rough, _ROUGH_EDGE * goals.flat_edge)
    if rough or anatomy.folded:
        most = _ROUGH_GROWTH if rough else goals.beside_flat
        goals = replace(goals, growth=min(goals.growth, most))

    def curved() -> list[SurfaceFit]:
        # Resampling needs these trees last, so a spare worker can have them ready.
        for k in edges:
            _ = anatomy.interfaces[k].mesh.tree
        first = fits or _first_fits(anatomy, goals, edges, workers)
        first = [one for one in first if one.index not in edges]
        return list(workers.map(lambda one: one.improved(goals), first, ""))

    tasks: list[Callable[[], Any]] = [*resampling_tasks(anatomy, edges), curved]
    *meshes, fits = workers.map(call, tasks, "Meshing" * bool(edges))
    mended, flat, faulty = _mended(
        anatomy, fits, parted(anatomy, edges, meshes), workers
    )
    sheets = {anatomy.interfaces[k].sheet for k in faulty} - {*anatomy.shells}
    if sheets and not curved_only:
        unfit = [k for k, face in enumerate(anatomy.interfaces) if face.sheet in sheets]
        check_thickness(anatomy, unfit)
        edges |= flat_edges(anatomy, unfit, goals.flat_edge)
        meshes = [*workers.map(call, resampling_tasks(anatomy, edges), "Meshing")]
        fits = [one for one in fits if one.index not in edges]
        flat = parted(anatomy, edges, meshes)
        mended, flat, faulty = _mended(anatomy, fits, flat, workers)
    for k, bad in faulty.items():
        patches = mended[k].patches
        where = np.round(patches.centres[bad][0] * 1e3, 1)
        raise ValueError(
            f"No curved patches fit the {patches.name} without folding or crossing at "
            f"{bad.sum()} place(s), such as {where} mm. The surface is too sharp "
            "there, or all but touches another. Smooth it or part the surfaces; "
            "mne_nystrom.viz.plot_head_model shows the place."
        )
    return HeadFit(mended, {k: flat_patches(flat[k]) for k in sorted(flat)})


def _mended(
    anatomy: Anatomy,
    fits: list[SurfaceFit],
    flat: dict[int, Mesh],
    workers: Workers,
) -> tuple[dict[int, SurfaceFit], dict[int, Mesh], dict[int, Array]]:
    """Refine around faulty patches. Return both kinds, and the faults that remain."""
    limit = _MEND_GROWTH * max(sum(len(f.patches) for f in fits), 500)
    for round_ in range(_MEND_ROUNDS + 1):
        by_index = {one.index: one for one in fits}
        facets = {k: one.patches.facets for k, one in by_index.items()}
        flat = clear_of(anatomy, flat, facets)
        faulty = _faulty(anatomy, by_index, flat)
        left = {k: bad for k, bad in faulty.items() if bad.any()}
        if not left or round_ == _MEND_ROUNDS:
            break
        if sum(len(f.patches) for f in fits) > limit:
            break
        pairs = list(zip(fits, faulty.values(), strict=True))
        fits = list(workers.map(lambda pair: _mend(*pair), pairs, ""))
    return by_index, flat, {} if _are_specks(by_index, left) else left


def _are_specks(fits: Mapping[int, SurfaceFit], faulty: Mapping[int, Array]) -> bool:
    """Tell whether the faulty patches lie on rims, and are too small to matter."""
    area = 0.0
    for k, bad in faulty.items():
        one = fits[k]
        if not one.domain.ranks(one.layout)[one.layout.tris[bad]].any(axis=1).all():
            return False
        area += norm(one.layout.area_vectors[bad]).sum() / one.anatomy.skin.area
    return area < _SPECKS


def _smooth_brain_walls(anatomy: Anatomy) -> set[int]:
    """Return the brain's interfaces with no folds, against a better conductor."""
    sigma = anatomy.conductivity
    return {
        k
        for k, face in enumerate(anatomy.interfaces)
        if anatomy.is_bathed(face.sheet)
        and k not in anatomy.folded
        and sigma[face.front] >= sigma[face.behind] > 0
    }


def _is_rough(one: SurfaceFit) -> bool:
    return one.domain.closed and one.mean(one.roughness) > _MAX_ROUGHNESS


def _domains(anatomy: Anatomy) -> dict[int, Domain]:
    sheets = dict.fromkeys(
        one.sheet
        for one in anatomy.interfaces
        if one.sheet not in anatomy.folded_sheets
    )
    surfaces = [SmoothSurface.through(sheet) for sheet in sheets]
    reach, domains = CONTACT * anatomy.skin.radius, {}
    if anatomy.junctions:
        cuts = np.vstack([one.rim for one in anatomy.interfaces])
        surfaces = flat_where_grazing(surfaces, cuts, reach)
    smooth = dict(zip(sheets, surfaces, strict=True))
    for k, one in enumerate(anatomy.interfaces):
        if any(map(anatomy.conducts, one.sides)) and k not in anatomy.folded:
            rim = None if anatomy.is_nested else Rim.of(one.mesh, surfaces, reach)
            domains[k] = Domain(one.mesh, smooth[one.sheet], rim)
    return domains


def _first_fits(
    anatomy: Anatomy, goals: PatchGoals, flat: Collection[int], workers: Workers
) -> list[SurfaceFit]:
    """Lay out all but the `flat` by the head's shape, before any fit is judged."""
    domains = {k: one for k, one in _domains(anatomy).items() if k not in flat}
    spacing = goals.spacing

    def survey(k: int) -> tuple[Mesh, Array]:
        """Return an even mesh on an interface, and the sizes that it asks for."""
        start = domains[k].mesh
        if (goals.count or 0) >= len(start.tris):
            return start, np.sqrt(norm(start.area_vectors) / layout.EQUILATERAL)
        start = layout.even_mesh(domains[k], int(4 * (goals.count or goals.on_sphere)))
        return start, spacing * size_scale(anatomy, k, start, goals.outer)

    surveys = dict(zip(domains, workers.map(survey, [*domains], ""), strict=True))
    details = []
    for k, (start, sizes) in surveys.items():
        if (rim := domains[k].rim) is not None:
            details.append((rim.points[::4], spacing * rim_scale(anatomy, rim)[::4]))
        if anatomy.interfaces[k].sheet not in anatomy.shells:
            details.append((start.rr[::4], _BESIDE * sizes[::4]))

    def first_fit(k: int) -> SurfaceFit:
        domain, (start, sizes) = domains[k], surveys[k]
        if (goals.count or 0) >= len(domain.mesh.tris):
            field = layout.SizeField(start.rr[start.tris].mean(axis=1), sizes)
            return SurfaceFit(anatomy, k, domain, field, start, goals.degree)
        natural = layout.count_triangles(start, sizes)
        count = None if details else goals.count or round(natural)
        field = layout.SizeField(
            start.rr, sizes * np.sqrt(natural / (count or natural))
        )
        for anchors, limits in details:
            field = field.capped(anchors, limits)
        coarse = layout.lay_out(
            start if domain.closed else domain.mesh, domain, field, count
        )
        return SurfaceFit(anatomy, k, domain, field, coarse, goals.degree)

    return list(workers.map(first_fit, [*domains], ""))


def _too_close(one: SurfaceFit, other: SurfaceFit, crossed: Array) -> Array:
    """Tell which patches of `one` have strayed across the gap to `other`.

    Only those are examined that fit loosely for the gap, or own a `crossed` facet.
    """
    close = (one.misfit > 0.05 * one.scales.gap) & other.domain.closed
    close[one.patches.owners(crossed)] = True
    if close.any() and other.domain.closed:
        own, facing = (f.anatomy.interfaces[f.index] for f in (one, other))
        side = 1 if facing.front in own.sides else -1
        points = one.patches.positions(reference.lattice(8))[close].reshape(-1, 3)
        height = other.patches.locate(points).height * side
        gap = facing.mesh.closest(own.mesh.closest(points).point).distance
        close[close] = (height < 0.2 * gap).reshape(close.sum(), -1).any(axis=1)
    return close


def _crossing_itself(one: SurfaceFit) -> Array:
    """Return the patches that cross; around loose ones, finer facets are searched."""
    patches = one.patches
    found = patches.owners(find_crossings(patches.facets).pairs).ravel()
    loose = patches.tris[one.misfit > _LOOSE * patches.sizes]
    if not (around := np.flatnonzero(np.isin(patches.tris, loose).any(axis=1))).size:
        return found
    tris, shapes = patches.tris[around], patches.coefficients[around]
    part = replace(patches, tris=tris, coefficients=shapes, steps=8)
    return np.r_[found, around[part.owners(find_crossings(part.facets).pairs).ravel()]]


def _faulty(
    anatomy: Anatomy, fits: Mapping[int, SurfaceFit], flat: Mapping[int, Mesh]
) -> dict[int, Array]:
    """Tell which patches of each interface fold, cross, nearly cross or leave a rim."""
    faulty = {}
    for k, one in fits.items():
        faulty[k] = one.patches.inverted | fit.adrift(one.patches, one.domain)
        faulty[k][_crossing_itself(one)] = True
    for i, j in anatomy.neighbours():
        if i in fits and j in fits:
            pairs = find_crossings(fits[i].patches.facets, fits[j].patches.facets).pairs
            faulty[i] |= _too_close(fits[i], fits[j], pairs[:, 0])
            faulty[j] |= _too_close(fits[j], fits[i], pairs[:, 1])
        for own, other in (i, j), (j, i):
            if own in fits and other in flat:
                patches = fits[own].patches
                pairs = find_crossings(patches.facets, flat[other]).pairs
                faulty[own][patches.owners(pairs[:, 0])] = True
    return faulty


def _mend(one: SurfaceFit, faulty: Array) -> SurfaceFit:
    """Refine around faulty patches, if there are any."""
    if not faulty.any():
        return one
    surface, centres = one.domain.surface, one.patches.centres
    below = norm(surface.mesh.area_vectors)[surface.mesh.closest(centres).triangle]
    # Where patches are as fine as the input, the smooth surface is itself to blame:
    # draw it towards the flat triangles, which are known to be sound.
    fine = faulty & (norm(one.layout.area_vectors) < 2 * below)
    if fine.any() and one.domain.closed:
        surface = surface.flattened(centres[fine])
        one = replace(one, domain=replace(one.domain, surface=surface))
    return one.refined(np.select([fine, faulty], [0.7, 0.45], 1))
