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
from ..support.chunks import compact_blocks
from .curved import Patches

# White and grey matter differ by a factor of 2 where grey matter and CSF differ by 6,
# so the layer between them is weaker, and its triangles may be this much larger.
_WHITE_EDGE = 1.5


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
            edges[k] = edge * anatomy.inner.radius * (_WHITE_EDGE if mild else 1)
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


def flat_patches(
    anatomy: Anatomy, edges: Mapping[int, float], results: Sequence[Mesh]
) -> dict[int, Patches]:
    """Part the `results` of the tasks where they cross each other."""
    given = {k: one.mesh for k, one in enumerate(anatomy.interfaces)}
    meshes = given | dict(zip(edges, results, strict=True))
    done: dict[int, Mesh] = {}
    for k in sorted(edges, key=edges.__getitem__):  # the coarser one gives way
        free = np.ones(len(meshes[k].rr), bool)
        free[rim_vertices(meshes[k].tris)] = False
        rivals = _beside(anatomy, k, done)
        done[k], tangled = untangle(meshes[k], free, rivals, edges[k], itself=False)
        if len(tangled):
            # In turn, each can keep clear of the other as it was given, or was made.
            for j, edge in edges.items():
                given[j] = _resampled(given[j], edge, _beside(anatomy, j, given))
            done = given
            break
    return {k: Patches.flat(_in_blocks(done[k])) for k in edges}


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


def _in_blocks(mesh: Mesh) -> Mesh:
    """Put neighbours in a row, as the compressed operators need them."""
    order = np.concatenate(compact_blocks(mesh.rr, len(mesh.rr)))
    return Mesh(mesh.rr[order], np.argsort(order)[mesh.tris], mesh.name)
