"""Which domain lies on either side of each mesh, found from the meshes' shapes."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from ..meshes.mesh import Mesh
from ..meshes.topology import Sides, label_groups, one_of_each
from ..support.arrays import Array, norm
from .stored import Stored

# The part of the head's size by which two copies of a vertex may differ: files have
# as few as five digits.
_ROUNDING = 1e-4
_PROBES = 2000


def rim(tris: Array) -> Array:
    """Return the two ends of each edge that has one triangle, shape (n, 2)."""
    sides = Sides(tris)
    return np.c_[sides.start, sides.end][sides.sharing == 1]


def join(meshes: Mapping[str, Stored]) -> tuple[Array, dict[str, Array]]:
    """Return all vertices, shared where rims meet, and each mesh's triangles."""
    rr = np.vstack([mesh.rr for mesh in meshes.values()]).astype(np.float64)
    tris, start = {}, 0
    for name, mesh in meshes.items():
        tris[name] = mesh.tris.astype(np.int64) + start
        start += len(mesh.rr)
    edges = np.vstack([rim(each) for each in tris.values()])
    lengths = norm(rr[edges[:, 0]] - rr[edges[:, 1]])
    shortest = lengths[lengths > 0].min(initial=np.inf)
    reach = min(_ROUNDING * np.ptp(rr, axis=0).max(), shortest / 4)
    loose = np.unique(edges)
    pairs = loose[KDTree(rr[loose]).query_pairs(reach, output_type="ndarray")]
    group = label_groups(len(rr), pairs[:, 0], pairs[:, 1]).astype(np.int64)
    return rr[one_of_each(group)], {name: group[each] for name, each in tris.items()}


class Interface:
    """A closed surface of one or more meshes, however each of them is wound.

    Attributes
    ----------
    mesh : Mesh
        All of it, facing outward.
    inward : dict
        For each of its meshes, which triangles face inward as they were given.
    """

    def __init__(self, name: str, rr: Array, parts: Mapping[str, Array]) -> None:
        sides = Sides(np.vstack(list(parts.values())))
        if not sides.closed:
            bad = sides.start[sides.sharing != 2]
            raise ValueError(
                f"interface {name} is not closed: at {len(bad)} sides of triangles, as "
                f"at {rr[bad[0]].round(4).tolist()}, there is not exactly one "
                f"neighbour. Its meshes ({', '.join(parts)}) must have no hole, and "
                "share their vertices where they meet"
            )
        inward = _facing_inward(name, rr, sides)
        self.mesh = Mesh(rr, turned(sides.tris, inward))
        ends = np.cumsum([len(tris) for tris in parts.values()])
        self.inward = dict(zip(parts, np.split(inward, ends[:-1]), strict=True))


def turned(tris: Array, which: Array) -> Array:
    """Return triangles, with the winding of some reversed."""
    return np.where(which[:, None], tris[:, ::-1], tris)


def _facing_inward(name: str, rr: Array, sides: Sides) -> Array:
    n = len(sides.tris)
    first, second = sides.twins // 3
    # Item t is the front of triangle t, and item n + t its back.
    across = second + n * sides.clashing
    face = label_groups(
        2 * n, np.r_[first, first + n], np.r_[across, (across + n) % (2 * n)]
    )
    front, back = face[:n], face[n:]
    inward, piece = front > back, np.minimum(front, back)
    shells = {}
    for label in np.unique(piece):
        own = piece == label
        volume = Mesh(rr, turned(sides.tris[own], inward[own])).volume
        if volume == 0 or (front == back)[own].any():
            raise ValueError(f"interface {name} has no inside")
        inward[own] ^= volume < 0
        shells[label] = Mesh(rr, turned(sides.tris[own], inward[own]))
    # A piece within another is the wall of a hollow.
    for label, shell in shells.items():
        point = rr[shell.tris[:1]].mean(axis=1)
        for other in shells.values():
            if other is not shell and other.contains(point)[0]:
                inward[piece == label] ^= True
    return inward


def domains_beside(
    name: str,
    mesh: Mesh,
    interfaces: Mapping[str, Interface],
    domains: Mapping[str, Mapping[str, bool]],
) -> tuple[str, str]:
    """Return the domains behind and in front of a mesh.

    It is wound as the first interface that it belongs to has it.
    """
    probes = mesh.rr[mesh.tris[:: 1 + len(mesh.tris) // _PROBES]].mean(axis=1)
    own = next(each.inward[name] for each in interfaces.values() if name in each.inward)
    behind, front = {}, {}
    for label, interface in interfaces.items():
        member = name in interface.inward
        inside = (
            interface.inward[name] == own if member else interface.mesh.contains(probes)
        )
        if inside.any() != inside.all():
            raise ValueError(
                f"mesh {name} lies on both sides of interface {label}. Meshes must not "
                "cross or overlap; cut them where they meet"
            )
        behind[label], front[label] = bool(inside[0]), bool(inside[0]) != member
    return _domain(name, behind, domains), _domain(name, front, domains)


def _domain(
    mesh: str, inside: dict[str, bool], domains: Mapping[str, Mapping[str, bool]]
) -> str:
    found = [name for name, sides in domains.items() if sides.items() <= inside.items()]
    if len(found) == 1:
        return found[0]
    signs = " ".join(
        f"{'-' if within else '+'}{name}" for name, within in inside.items()
    )
    raise ValueError(
        f"the space beside mesh {mesh} ({signs}) belongs to "
        f"{' and '.join(found) or 'no domain'}. Each place needs exactly one domain; a "
        "minus sign means inside an interface, and a plus sign outside"
    )


def closes(parts: Sequence[Array]) -> bool:
    """Tell whether each edge of some triangles is passed as often in each direction."""
    sides = Sides(np.vstack(parts))
    there, back = (sides.start << 32) + sides.end, (sides.end << 32) + sides.start
    return np.array_equal(np.sort(there), np.sort(back))
