"""OpenMEEG's heads: a ``.geom`` file, its meshes, and the ``.cond`` file beside it."""

from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from ..meshes.mesh import Mesh
from ..support.arrays import Array
from .domains import Interface, closes, domains_beside, join, rim, turned
from .formats import read_meshes, read_one
from .geom_text import Description, read_conductivities, read_description
from .stored import Stored


@dataclass(frozen=True, eq=False)
class Boundary:
    """A mesh between two domains, open or closed.

    Attributes
    ----------
    name : str
        The mesh's name in the file, or its number there.
    rr : array of float64, shape (n_vertices, 3)
        In the file's unit. Meshes that meet have identical vertices there.
    tris : array of int64, shape (n_triangles, 3)
        Wound so that the normals point from `behind` to `front`.
    behind, front : str
        The domains on either side. The outside is None, and always in front.
    frame : str
        As in `Stored`.
    """

    name: str
    rr: Array
    tris: Array
    behind: str
    front: str | None
    frame: str = ""


@dataclass(frozen=True, eq=False)
class Geometry:
    """The conductivity of each bounded domain, in file order, and their boundaries."""

    conductivity: dict[str, float]
    boundaries: list[Boundary]


def read_geom(path: Path) -> Geometry:
    """Read a head in any arrangement. Meshes that part no two domains are left out."""
    described = read_description(path)
    outside = _outside(path, described)
    conductivity = _conductivity(path, described, outside)
    rr, tris = join(meshes := _meshes(path, described))
    try:
        sided = _sided(described, rr, tris, outside)
    except ValueError as error:
        raise ValueError(f"{path}: {error}.") from None
    return Geometry(
        conductivity, [replace(b, frame=meshes[b.name].frame) for b in sided]
    )


def read_nested_geom(path: Path) -> list[Stored]:
    """Read the shells of a nested head as they are, so that they can be mended."""
    described = read_description(path)
    outside = _outside(path, described)
    shells = _shells(path, described, outside)
    meshes = _meshes(path, described)
    try:
        sigmas, why = _conductivity(path, described, outside), ""
    except ValueError as error:  # the caller may bring conductivities
        sigmas, why = {}, str(error)
    surfaces = []
    for name, domain in shells.items():
        first, *more = parts = described.interfaces[name]
        rr, tris = meshes[first].rr, meshes[first].tris
        if more:
            rr, joined = join({part: meshes[part] for part in parts})
            tris = np.vstack(list(joined.values()))
        sigma, frame = sigmas.get(domain), meshes[first].frame
        surfaces.append(Stored(rr, tris, domain, "", sigma, why, frame))
    if 0 in sigmas.values():
        raise _not_nested(path, "it has a domain of air")
    sizes = [np.ptp(each.rr, axis=0).sum() for each in surfaces]
    if len(wrong := np.flatnonzero(np.diff(sizes) > 0)):
        outer, inner = list(shells)[wrong[0] : wrong[0] + 2]
        raise ValueError(
            f"{path}: its domains put interface {inner} inside {outer}, which is the "
            "smaller. Check the order of the interfaces, and the signs."
        )
    return surfaces


def check_apart(path: Path, meshes: list[Stored]) -> None:
    """Refuse the named meshes of a file if their rims meet."""
    if len(meshes) < 2:
        return
    rims = {
        each.name: set(map(tuple, each.rr[rim(each.tris)[:, 0]])) for each in meshes
    }
    for one, other in combinations(rims, 2):
        if rims[one] & rims[other]:
            raise ValueError(
                f"{path}: its meshes {one} and {other} meet along a curve, so they are "
                "no nested shells. Read its .geom file with mne_nystrom.read_head."
            )


def _not_nested(path: Path, why: str) -> ValueError:
    return ValueError(
        f"{path} is no head of nested, conducting shells: {why}. Read it with "
        "mne_nystrom.read_head."
    )


def _shells(path: Path, described: Description, outside: str) -> dict[str, str]:
    """Return the domain within each interface, from the outside in."""
    left, shells = dict(described.domains), dict[str, str]()
    domain, sides = outside, left.pop(outside)
    while inner := [name for name, inside in sides.items() if not inside]:
        within = [name for name in left if left[name].get(inner[0])]
        if len(inner) > 1 or len(within) != 1:
            raise _not_nested(path, f"{domain} does not enclose just one domain")
        shells[inner[0]] = domain = within[0]
        sides = left.pop(domain)
    parts = [part for name in shells for part in described.interfaces[name]]
    if left or len(set(parts)) < len(parts):
        raise _not_nested(path, "its domains lie side by side")
    return shells


def _outside(path: Path, described: Description) -> str:
    found = [
        name for name, sides in described.domains.items() if not any(sides.values())
    ]
    if len(found) != 1 or len(described.domains) < 2:
        raise ValueError(
            f"{path}: besides the head's domains there must be one for the air around "
            "it, which is inside no interface and so has no minus sign. Here that "
            f"holds for {' and '.join(found) or 'none'}."
        )
    return found[0]


def _conductivity(path: Path, described: Description, outside: str) -> dict[str, float]:
    bounded = [name for name in described.domains if name != outside]
    values = read_conductivities(path, bounded)
    if values.get(outside, 0) != 0:
        raise ValueError(
            f"{path}: {outside} surrounds the head, so its conductivity in the .cond "
            f"file must be 0, not {values[outside]:g}."
        )
    return {name: values[name] for name in bounded}


def _meshes(path: Path, described: Description) -> dict[str, Stored]:
    """Read the meshes that the interfaces use."""
    file = described.mesh_file
    meshes = {each.name: each for each in read_meshes(file)} if file else {}
    meshes |= {name: read_one(at) for name, at in described.meshes.items()}
    for interface, parts in described.interfaces.items():
        for name in parts:
            if name not in meshes:
                raise ValueError(
                    f"{path}: interface {interface} needs a mesh {name!r}, but the "
                    f"meshes are {', '.join(meshes) or 'without names'}."
                )
            rr, tris = meshes[name].rr, meshes[name].tris
            indexed = tris.size and 0 <= tris.min() and tris.max() < len(rr)
            if not (indexed and np.isfinite(rr).all()):
                raise ValueError(
                    f"{path}: mesh {name} has coordinates that are not finite, or "
                    "vertex indices that are out of range."
                )
    used = {name for parts in described.interfaces.values() for name in parts}
    return {name: mesh for name, mesh in meshes.items() if name in used}


def _sided(
    described: Description, rr: Array, tris: dict[str, Array], outside: str
) -> list[Boundary]:
    """Give each mesh its sides, and see that they enclose every domain."""
    bounding = {name for sides in described.domains.values() for name in sides}
    interfaces = {
        name: Interface(name, rr, {part: tris[part] for part in parts})
        for name, parts in described.interfaces.items()
        if name in bounding
    }
    boundaries = []
    for name in tris:
        owners = [each for each in interfaces.values() if name in each.inward]
        if not owners:
            continue
        wound = turned(tris[name], owners[0].inward[name])
        behind, front = domains_beside(
            name, Mesh(rr, wound), interfaces, described.domains
        )
        if behind == outside:
            behind, front, wound = front, behind, wound[:, ::-1]
        if behind != front:
            beyond = None if front == outside else front
            boundaries.append(Boundary(name, rr, wound, behind, beyond))
    for domain in described.domains:
        walls = [each.tris for each in boundaries if each.behind == domain]
        walls += [b.tris[:, ::-1] for b in boundaries if (b.front or outside) == domain]
        if not walls:
            raise ValueError(f"domain {domain} is empty. Check its signs")
        if not closes(walls):
            raise ValueError(
                f"the meshes around domain {domain} do not close. Check that none of "
                "them cross"
            )
    parts = [Stored(rr, each.tris).compact() for each in boundaries]
    return [
        replace(each, rr=part.rr, tris=part.tris)
        for each, part in zip(boundaries, parts, strict=True)
    ]
