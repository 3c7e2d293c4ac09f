"""Mend one surface: its blemishes always, and its other faults on request."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...support.arrays import Array, norm
from ...support.progress import step
from ..faults import Change, Fault, millimetres
from ..mesh import RESOLUTION, Mesh
from ..topology import Sides, label_groups, label_pieces, misoriented, one_of_each
from .fairing import faired, untangled, usual_edge
from .holes import filled, find_rims, hole_area, hole_width
from .inversions import find_inversions
from .sheets import main_sheet, piece_areas, without_pinches
from .tidy import compact, tidy

# A blemish is two edges wide, with some room for the unevenness of a lost fan.
_BLEMISH_EDGES = 2.1
# Over the area of the largest piece: more is another surface, not a stray piece.
_MAX_STRAY = 0.25
# Over the area that there is. Half a ball has 0.5.
_MAX_OPEN = 0.45
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Mended:
    """A surface after mending.

    Attributes
    ----------
    mesh : Mesh
        The result, which can be drawn even if it has faults.
    original : Mesh
        The surface before any of the `changes`.
    tidied : list of str
        What was done to it that kept its shape.
    changes : list of Change
        What was done to its shape.
    inversions : array, shape (n_places, 3)
        Where it has harmless inverted triangles.
    faults : list of Fault
        What is still wrong with it.
    solid : bool
        Whether it is closed, manifold and wound outward, and so has an inside.
    """

    mesh: Mesh
    original: Mesh
    tidied: list[str] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    inversions: Array = field(default_factory=lambda: np.zeros((0, 3)))
    faults: list[Fault] = field(default_factory=list)
    solid: bool = False

    def describe_changes(self, name: str) -> str:
        """Say what was done to the shape of the surface `name`, where and how far."""
        return f"Repaired the {name}: {'; '.join(c.describe() for c in self.changes)}."


def mend(given: Mesh, repair: bool = False, whole: Array | None = None) -> Mended:
    """Tidy and check a mesh, and close its small holes.

    With `repair`, also close larger ones, remove all but one manifold sheet, and smooth
    it where it passes through itself. What cannot be mended is returned as it came.
    If the `whole` list of triangles is known, holes are closed with the missing ones.
    """
    original, tidied, found = tidy(given)
    mesh, faults = original, found
    changes: list[Change] = []
    if beyond := _separate_surfaces(mesh, faults):
        return Mended(original, original, tidied, faults=beyond)
    for _ in range(_ROUNDS if repair else 1):
        if not (faults and all(fault.curable for fault in faults)):
            break
        step("closing holes and removing stray pieces")
        closed = _close(_one_sheet(mesh, changes) if repair else mesh, repair, changes)
        if isinstance(closed, Fault):
            return Mended(original, original, tidied, faults=[closed])
        if closed is not mesh:
            mesh, done, faults = tidy(closed)
            tidied += done
    if faults:
        return Mended(original, original, tidied, faults=found if repair else faults)
    if whole is not None:
        mesh = _restored(given, whole) or mesh
    result = Mended(mesh, original, tidied, changes, solid=True)
    new = None
    if repair and changes:
        new = original.closest(mesh.rr).distance > RESOLUTION * mesh.radius
    return check_inversions(result, repair, new)


def check_inversions(surface: Mended, repair: bool, new: Array | None = None) -> Mended:
    """Look for self-intersections, and with `repair` remove those that do harm.

    Those at vertices marked as `new` are of our own making, and go however small.
    """
    if new is not None:
        surface = _untangle(surface, new)
    inversions, faults = find_inversions(surface.mesh)
    if faults and repair:
        surface = _untangle(surface)
        inversions, faults = find_inversions(surface.mesh)
    return replace(surface, inversions=inversions, faults=faults)


def moves(before: Mesh, after: Mesh) -> tuple[float, Array]:
    """Return how far vertices moved at most, and the peak of each moved region."""
    distance = norm(after.rr - before.rr)
    tris = after.tris[(distance > 0)[after.tris].any(axis=1)]
    region = label_groups(len(distance), tris[:, :2], tris[:, 1:])
    order = np.argsort(-distance)[: np.count_nonzero(distance)]
    return float(distance.max()), before.rr[order[np.sort(one_of_each(region[order]))]]


def _restored(given: Mesh, whole: Array) -> Mesh | None:
    lost = np.bincount(given.tris.ravel(), minlength=len(given.rr)) == 0
    # The positions of vertices that were not in use may be anything.
    rr = np.where(lost[:, None], 0.0, given.rr)
    mesh, _, faults = tidy(faired(Mesh(rr, whole), lost))
    return None if faults else mesh


def _untangle(surface: Mended, within: Array | None = None) -> Mended:
    smooth = untangled(surface.mesh, within)
    if smooth is None or smooth is surface.mesh or smooth.volume <= 0:
        return surface
    distance, places = moves(surface.mesh, smooth)
    action = f"smoothed it by up to {millimetres(distance)} where it crossed itself"
    changes = [*surface.changes, Change(action, places)]
    return replace(surface, mesh=smooth, changes=changes)


def _separate_surfaces(mesh: Mesh, faults: list[Fault]) -> list[Fault]:
    """Return the faults as beyond repair, if a second piece is too large to drop."""
    if not any(fault.curable for fault in faults):
        return []
    areas = piece_areas(mesh)
    if len(areas) == 1 or areas[1] <= _MAX_STRAY * areas[0]:
        return []
    several = Fault(
        f"has {len(areas)} separate components, and the second largest is no stray "
        f"piece: it has {areas[1] / areas[0]:.0%} of the largest's area",
        "Keep the one that you mean, or pass each as a surface of its own.",
        faults[-1].places,
    )
    return [several]


def _one_sheet(mesh: Mesh, changes: list[Change]) -> Mesh:
    keep = main_sheet(mesh)
    if keep.all() or not keep.any():
        return mesh
    gone, areas = mesh.tris[~keep], norm(mesh.area_vectors[~keep])
    part = label_pieces(len(mesh.rr), gone)
    samples = one_of_each(part)
    samples = samples[np.argsort(-np.bincount(part, areas)[part[samples]])]
    action = (
        f"removed {len(gone)} stray or non-manifold triangle(s), of "
        f"{areas.sum() * 1e6:.4g} mm² together"
    )
    changes.append(Change(action, mesh.rr[gone[samples]].mean(axis=1)))
    return compact(mesh.rr, mesh.tris[keep])


def _close(mesh: Mesh, repair: bool, changes: list[Change]) -> Mesh | Fault:
    """Fill the holes of a single sheet, or without `repair` only the small ones."""
    sides = Sides(mesh.tris)
    if sides.sharing.max() > 2 or sides.sheets.any():
        return mesh
    if (turn := misoriented(sides)) is None:
        return mesh
    if not sides.closed:
        turn ^= turn.mean() > 0.5
        sheet = Mesh(mesh.rr, np.where(turn[:, None], mesh.tris[:, ::-1], mesh.tris))
        rims = find_rims(Sides(sheet.tris))
        rims.sort(key=lambda rim: -hole_width(sheet, rim))
        places = np.array([sheet.rr[rim].mean(axis=0) for rim in rims])
        if sum(norm(hole_area(sheet, rim)) for rim in rims) > _MAX_OPEN * sheet.area:
            problem = "is not closed: its holes are too large to guess what is missing"
            return Fault(problem, "Export or mesh the whole surface again.", places)
        edge = usual_edge(sheet)
        large = [not _is_blemish(sheet, rim, edge) for rim in rims]
        if any(large) and not repair:
            return mesh
        mesh = filled(sheet, rims, curved=large)
        width = millimetres(hole_width(sheet, rims[0]))
        changes.append(Change(f"closed {len(rims)} hole(s) up to {width} wide", places))
    if repair and Sides(mesh.tris).closed:
        mesh, places, distances = without_pinches(mesh)
        if len(places):
            distance = millimetres(distances.max())
            action = f"parted sheets that met in a vertex, by up to {distance}"
            changes.append(Change(action, places))
    return mesh


def _is_blemish(mesh: Mesh, rim: Array, usual: float) -> bool:
    # Where the triangles are larger than elsewhere, those are the usual ones.
    own = norm(mesh.rr[rim] - mesh.rr[np.roll(rim, 1)]).max()
    return hole_width(mesh, rim) <= _BLEMISH_EDGES * max(usual, min(own, 3 * usual))
