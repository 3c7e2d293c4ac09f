"""From loose meshes to the nested, named layers of a head, or to its faults."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..meshes.crossings import find_crossings
from ..meshes.faults import Fault
from ..meshes.folds import find_folds
from ..meshes.mesh import Mesh
from ..meshes.tidy import Tidied, tidy, width
from ..meshes.topology import label_groups, one_of_each
from ..support.arrays import Array, dot, norm
from ..support.workers import SERIAL, Workers

# In metres. No head lies outside these, while one in the wrong unit mostly does.
_WIDTHS = (1e-3, 1.0)
# Units differ tenfold at least, and neighbouring layers by far less than this.
_MAX_STEP = 5.0


@dataclass(frozen=True, eq=False)
class Layer:
    """One surface of a head, after repair and inspection.

    Attributes
    ----------
    mesh : Mesh
        The repaired surface, named after its place in the head.
    index : int
        Where it stood in the input.
    repairs : list of str
        What was done to it.
    folds : array, shape (n_folds, 3)
        Where it has harmless folds.
    faults : list of Fault
        What is wrong with it, or between it and the next one out.
    """

    mesh: Mesh
    index: int
    repairs: list[str]
    folds: Array
    faults: list[Fault]


def inspect_layers(meshes: Sequence[Mesh], workers: Workers = SERIAL) -> list[Layer]:
    """Repair, name and check meshes in any order, and return them inner to outer."""
    repaired, checked = zip(*workers.map(_inspect, meshes, ""), strict=True)
    # A broken surface has no volume to go by.
    broken = any(each.faults for each in repaired)
    sizes = [width(each.mesh) if broken else each.mesh.volume for each in repaired]
    order = sorted(range(len(meshes)), key=sizes.__getitem__)
    layers = []
    for index, name in zip(order, _names(len(order)), strict=True):
        (mesh, repairs, _), (folds, faults) = repaired[index], checked[index]
        mesh = Mesh(mesh.rr, mesh.tris, name)
        layers.append(Layer(mesh, index, repairs, folds, _size_faults(mesh) + faults))
    for inner, outer in pairwise(layers):
        if not (repaired[inner.index].faults or repaired[outer.index].faults):
            inner.faults.extend(_pair_faults(inner.mesh, outer.mesh))
    return layers


def _inspect(mesh: Mesh) -> tuple[Tidied, tuple[Array, list[Fault]]]:
    """Return the mesh repaired, and its harmless folds and its faults."""
    repaired = tidy(mesh)
    if repaired.faults:
        return repaired, (repaired.mesh.rr[:0], repaired.faults)
    return repaired, find_folds(repaired.mesh)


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
    if size == 0 or _WIDTHS[0] <= size <= _WIDTHS[1]:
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
        group = label_groups(len(inner.rr), tris[:, :2], tris[:, 1:])[tris[:, 0]]
        return [
            Fault(
                f"crosses or touches the {outer.name}",
                "Move one of them there, so that a gap remains.",
                points[one_of_each(group)],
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
