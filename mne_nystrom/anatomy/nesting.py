"""From loose meshes to the nested, named layers of a head, or to its faults."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

import numpy as np

from ..meshes.crossings import find_crossings
from ..meshes.faults import Change, Fault, millimetres
from ..meshes.mesh import Mesh
from ..meshes.repair.mending import Mended, check_inversions, mend, moves
from ..meshes.repair.tidy import width
from ..meshes.topology import label_pieces, one_of_each
from ..support.arrays import Array, dot, norm
from ..support.workers import SERIAL, Workers
from .gaps import wrong_share
from .parting import open_narrows, part_crossings

# In metres. No head lies outside these, while one in the wrong unit mostly does.
WIDTHS = (1e-3, 1.0)
# Units differ tenfold at least, and neighbouring layers by far less than this.
_MAX_STEP = 5.0
# With more of it on the wrong side, it is unclear which of two surfaces is the inner.
_MAX_WRONG = 1 / 3
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Layer:
    """One surface of a head, after mending and inspection.

    Attributes
    ----------
    surface : Mended
        The surface, named after its place in the head, and what was done to it.
    index : int
        Where it stood in the input.
    faults : list of Fault
        What is wrong with it, or between it and the next one out.
    """

    surface: Mended
    index: int
    faults: list[Fault]

    @property
    def mesh(self) -> Mesh:
        """The mended surface."""
        return self.surface.mesh


def inspect_layers(
    meshes: Sequence[Mesh],
    workers: Workers = SERIAL,
    repair: bool = False,
    wholes: Sequence[Array | None] = (),
) -> list[Layer]:
    """Mend, name and check meshes in any order, and return them inner to outer.

    Small holes are always closed. With `repair`, so is every other fault mended that
    can be. `wholes` are the triangles that each mesh had before its holes, if known.
    """
    jobs = list(zip_longest(meshes, wholes))
    mended = list(workers.map(lambda job: mend(job[0], repair, job[1]), jobs, ""))
    # A broken surface has no volume to go by.
    solid = all(each.solid for each in mended)
    sizes = [each.mesh.volume if solid else width(each.mesh) for each in mended]
    order = sorted(range(len(meshes)), key=sizes.__getitem__)
    surfaces = [
        replace(mended[index], mesh=_named(mended[index].mesh, name))
        for index, name in zip(order, _names(len(order)), strict=True)
    ]
    layers = _judge(surfaces, order)
    return _parted(layers) if repair else layers


def _parted(given: list[Layer]) -> list[Layer]:
    """Part layers that cross, or return them as they are if that leaves any fault."""
    layers = given
    for rounds_left in range(_ROUNDS, -1, -1):
        faults = [fault for layer in layers for fault in layer.faults]
        if not faults:
            return layers
        crossings_only = not any(layer.surface.faults for layer in layers)
        if not (rounds_left and crossings_only and all(f.curable for f in faults)):
            break
        meshes = part_crossings([layer.mesh for layer in layers])
        # Smoothing can make surfaces cross again, so at last harmless folds stay.
        layers = _moved(given, meshes, "where surfaces crossed", unfold=rounds_left > 1)
    return given


def widen_gaps(layers: Sequence[Layer], *, keep_innermost: bool) -> list[Layer]:
    """Part sound layers a little where they nearly touch, unless that makes a fault."""
    meshes = [layer.mesh for layer in layers]
    opened = open_narrows(meshes, keep_innermost=keep_innermost)
    result = _moved(layers, opened, "where surfaces nearly touched", unfold=False)
    return list(layers) if any(layer.faults for layer in result) else result


def _named(mesh: Mesh, name: str) -> Mesh:
    named = Mesh(mesh.rr, mesh.tris, name)
    # The checks have filled its caches, which are most of their cost.
    vars(named).update(vars(mesh) | vars(named))
    return named


def _judge(surfaces: Sequence[Mended], order: Sequence[int]) -> list[Layer]:
    layers = [
        Layer(surface, index, _size_faults(surface.mesh) + surface.faults)
        for surface, index in zip(surfaces, order, strict=True)
    ]
    for inner, outer in pairwise(layers):
        if inner.surface.solid and outer.surface.solid:
            inner.faults.extend(_pair_faults(inner.mesh, outer.mesh))
    return layers


def _moved(
    layers: Sequence[Layer], meshes: Sequence[Mesh], where: str, *, unfold: bool
) -> list[Layer]:
    """Give layers the vertices of `meshes`, record that, and check them again."""
    surfaces = []
    for layer, mesh in zip(layers, meshes, strict=True):
        surface = layer.surface
        if mesh is not layer.mesh:
            distance, places = moves(layer.mesh, mesh)
            heights = dot(mesh.rr - layer.mesh.rr, layer.mesh.vertex_normals)
            reaches = {"outward": heights.max(), "inward": -heights.min()}
            ways = " and ".join(way for way, x in reaches.items() if x > distance / 10)
            action = f"moved it {ways} by up to {millimetres(distance)} {where}"
            changes = [*surface.changes, Change(action, places)]
            new = (mesh.rr != layer.mesh.rr).any(axis=1) if unfold else None
            surface = replace(surface, mesh=mesh, changes=changes)
            surface = check_inversions(surface, unfold, new)
        surfaces.append(surface)
    return _judge(surfaces, [layer.index for layer in layers])


def _names(count: int) -> list[str]:
    known = {
        1: ["inner skull"],
        2: ["inner skull", "scalp"],
        3: ["inner skull", "outer skull", "scalp"],
        4: ["brain", "inner skull", "outer skull", "scalp"],
    }
    numbered = [f"surface {k} from the inside" for k in range(1, count)]
    return known.get(count, [*numbered, "scalp"])


def _size_faults(mesh: Mesh) -> list[Fault]:
    size = width(mesh)
    if size == 0 or WIDTHS[0] <= size <= WIDTHS[1]:
        return []
    return [
        Fault(
            f"is {size:.3g} m wide, so its unit is wrong",
            "MNE's surfaces are in metres; convert others with "
            'mne_nystrom.make_head_model(surfaces, unit="mm"), or "cm" or "m".',
        )
    ]


def _pair_faults(inner: Mesh, outer: Mesh) -> list[Fault]:
    if outer.radius > _MAX_STEP * inner.radius:
        ratio = outer.radius / inner.radius
        problem = f"is {ratio:.0f} times smaller than the {outer.name}"
        return [Fault(problem, "Give all surfaces in the same unit.")]
    pairs, points = find_crossings(inner, outer)
    if len(pairs):
        tris = inner.tris[pairs[:, 0]]
        group = label_pieces(len(inner.rr), tris)
        problem = f"crosses or touches the {outer.name}"
        places = points[one_of_each(group)]
        if (share := wrong_share(inner, outer)) <= _MAX_WRONG:
            remedy = "Move one of them there, so that a gap remains."
            return [Fault(problem, remedy, places, curable=True)]
        return [
            Fault(
                f"{problem}, with {share:.0%} of one on the other's wrong side",
                "That is too much to mend. Check that they are different surfaces of "
                "one head, in one coordinate frame.",
                places,
            )
        ]
    # Surfaces that do not meet lie wholly inside or outside one another.
    if _solid_angle(outer, inner.rr[0]) < 2 * np.pi:
        return [
            Fault(
                f"is not nested in the {outer.name}: it lies outside",
                "Check that all surfaces are of one head and in one coordinate frame.",
                inner.rr[:1],
            )
        ]
    return []


def _solid_angle(mesh: Mesh, point: Array) -> float:
    # For one point, the plain sum is ten times quicker than building igl's tree.
    arms = mesh.rr - point
    a, b, c = (arms / norm(arms)[:, None])[mesh.tris.T]
    cosine = 1 + dot(a, b) + dot(b, c) + dot(c, a)
    return float(2 * np.arctan2(dot(a, np.cross(b, c)), cosine).sum())
