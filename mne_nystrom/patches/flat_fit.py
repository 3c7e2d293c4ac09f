"""Cover some interfaces of a head with flat triangles that cross nothing."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

import numpy as np

from ..anatomy.anatomy import Anatomy
from ..anatomy.roles import Role
from ..meshes.mesh import Mesh
from ..meshes.remesh.resample import Tangled, resample
from ..meshes.remesh.untangle import untangle
from ..meshes.repair.artefacts import without_artefacts
from ..meshes.rims import rim_vertices
from ..support.arrays import Array
from ..support.chunks import compact_blocks
from .curved import Patches
from .layout import EQUILATERAL

# White and grey matter differ by a factor of 2 where grey matter and CSF differ by 6,
# so the layer between them is weaker, and its triangles may be this much larger.
# That moves the median lead field by 0.4%.
_WHITE_EDGE = 1.5
# An added tissue keeps a thousand or so triangles, which shrink if the root of its area
# is below this share of the brain's radius.
_SMALL = 0.5


def flat_edges(
    anatomy: Anatomy, indices: Collection[int], edge: float
) -> dict[int, float]:
    """Turn an `edge` in brain radii into that of each interface beside a conductor."""
    edges = {}
    for k in sorted(indices):
        face = anatomy.interfaces[k]
        if any(map(anatomy.conducts, face.sides)):
            roles = {anatomy.tissues[tissue].role for tissue in face.sides}
            low, high = sorted(anatomy.conductivity[tissue] for tissue in face.sides)
            mild = roles == {Role.WHITE, Role.GREY} and high < 3 * low
            size = min(anatomy.inner.radius, np.sqrt(face.sheet.area) / _SMALL)
            edges[k] = edge * size * (_WHITE_EDGE if mild else 1)
    return edges


def resampling_tasks(
    anatomy: Anatomy, edges: Mapping[int, float]
) -> list[Callable[[], Mesh]]:
    """Return a task for each of `edges`. They ignore each other, so may run at once."""
    others = {k: one.mesh for k, one in enumerate(anatomy.interfaces) if k not in edges}
    return [
        partial(
            _resampled, anatomy.interfaces[k].mesh, edge, _beside(anatomy, k, others)
        )
        for k, edge in edges.items()
    ]


def parted(
    anatomy: Anatomy, edges: Mapping[int, float], results: Sequence[Mesh]
) -> dict[int, Mesh]:
    """Part the `results` of the tasks where they cross each other."""
    given = {k: one.mesh for k, one in enumerate(anatomy.interfaces)}
    meshes = given | dict(zip(edges, results, strict=True))
    done: dict[int, Mesh] = {}
    for k in sorted(edges, key=edges.__getitem__):  # the coarser one gives way
        done[k], tangled = _gives_way(meshes[k], _beside(anatomy, k, done))
        if len(tangled):
            # In turn, each can keep clear of the other as it was given, or was made.
            for j, edge in edges.items():
                given[j] = _resampled(given[j], edge, _beside(anatomy, j, given))
            return {j: given[j] for j in edges}
    return done


def clear_of(
    anatomy: Anatomy, flat: Mapping[int, Mesh], curved: Mapping[int, Mesh]
) -> dict[int, Mesh]:
    """Move the `flat` meshes off the `curved` ones, where a small step does it."""
    moved = dict(flat)
    for k, mesh in flat.items():
        trial = _gives_way(mesh, _beside(anatomy, k, curved))[0]
        if trial is not mesh:
            trial, tangled = _gives_way(trial, _beside(anatomy, k, moved))
            moved[k] = mesh if len(tangled) else trial
    return moved


def _gives_way(mesh: Mesh, others: Sequence[Mesh]) -> tuple[Mesh, Array]:
    """Apply `untangle` to a mesh that does not cross itself."""
    free = np.ones(len(mesh.rr), bool)
    free[rim_vertices(mesh.tris)] = False
    edge = np.sqrt(mesh.area / len(mesh.tris) / EQUILATERAL)
    return untangle(mesh, free, others, edge, itself=False)


def _beside(anatomy: Anatomy, index: int, meshes: Mapping[int, Mesh]) -> list[Mesh]:
    """Return those of `meshes` that face an interface across a tissue."""
    facing = (i + j - index for i, j in anatomy.neighbours() if index in (i, j))
    return [meshes[k] for k in facing if k in meshes]


def _resampled(mesh: Mesh, edge: float, obstacles: Sequence[Mesh]) -> Mesh:
    try:
        return resample(mesh, edge, obstacles)
    except Tangled:
        if (cleaned := without_artefacts([mesh])[0]) is mesh:
            raise
        return resample(cleaned, edge, obstacles)


def flat_patches(mesh: Mesh) -> Patches:
    """Put neighbouring vertices in a row, as the compressed operators need them."""
    order = np.concatenate(compact_blocks(mesh.rr, len(mesh.rr)))
    return Patches.flat(Mesh(mesh.rr[order], np.argsort(order)[mesh.tris], mesh.name))
