"""In which tissue a source lies, and where it is computed."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...anatomy.anatomy import OUTSIDE, Anatomy
from ...anatomy.roles import Role
from ...support.arrays import Array, norm, unit
from ..heads.sphere_anatomy import SphereAnatomy
from ..log import logger
from ..sensors.sensor_checks import inside_for_mne

#: No source is computed further than this from its position, in metres.
FURTHEST_MOVE = 0.004
# How far over the white matter a cortical source belongs, or will do in a thin cortex.
_HEIGHTS = 0.001, 0.0005


class Placed(NamedTuple):
    """Sources in the frame of the head's surfaces."""

    #: Where they are computed; the solver takes them the last step into their tissue.
    positions: Array
    tissues: Array
    #: Which lie in a tissue that they may have.
    inside: Array

    def only(self, chosen: Array) -> "Placed":
        """Return the `chosen` ones."""
        return Placed(*(values[chosen] for values in self))


def tissues_for_mne(anatomy: Anatomy, points: Array) -> Array:
    """Return the tissue of each point, with MNE's rule for the innermost surface."""
    if isinstance(anatomy, SphereAnatomy):
        return anatomy.tissue_at(points)
    inside = inside_for_mne(anatomy.inner, points)
    tissues = np.zeros(len(points), int)
    plain = anatomy.is_nested and anatomy.inner is anatomy.shells[0]
    unknown = ~inside if plain else np.ones(len(points), bool)
    tissues[unknown] = anatomy.tissue_at(points[unknown])
    for face in anatomy.interfaces:
        if (
            face.sheet is anatomy.inner
            and anatomy.tissues[face.behind].shell is not None
        ):
            layer = anatomy.tissues[face.behind].shell or 0
            if face.sides in ((layer, layer + 1), (layer, OUTSIDE)):
                tissues[inside & (tissues == face.front)] = face.behind
                tissues[~inside & (tissues == face.behind)] = face.front
    return tissues


def place_sources(
    anatomy: Anatomy,
    wanted: Collection[int],
    positions: Array,
    normals: Array,
    cortical: Array,
    in_brain: Array | None = None,
) -> Placed:
    """Find each source's tissue, and give the grey matter those that belong to it.

    Labels and morphing need all `cortical` sources, which lie on the white surface with
    their `normals`. Those, or the ones meant to be `in_brain`, are kept in a sulcus.
    """
    tissues = tissues_for_mne(anatomy, positions)
    placed = Placed(positions.copy(), tissues, np.isin(tissues, list(wanted)))
    for grey in [k for k in anatomy.with_role(Role.GREY) if k in wanted][:1]:
        if (white := anatomy.with_role(Role.WHITE)) and anatomy.walls(white):
            _lift(anatomy, grey, white, placed, normals, cortical)
        _keep_bathed(anatomy, grey, placed, cortical if in_brain is None else in_brain)
    return placed


def _lift(
    anatomy: Anatomy,
    grey: int,
    white: list[int],
    placed: Placed,
    normals: Array,
    cortical: Array,
) -> None:
    """Move sources off the white matter's wall, across which the lead field jumps."""
    positions, tissues, inside = placed
    own = np.flatnonzero(cortical & np.isin(tissues, [grey, *white]))
    if not own.size:
        return
    wall, start = anatomy.boundary(white), positions[own]
    foot = wall.closest(start)
    sign = np.where(tissues[own] == grey, 1, -1)
    left = np.flatnonzero(sign * foot.distance < _HEIGHTS[0])
    across = sign[:, None] * unit(start - foot.point)
    on_wall = foot.distance < 0.1 * _HEIGHTS[0]
    across[on_wall] = unit(wall.area_vectors[foot.triangle[on_wall]])
    # In a thin gyrus only the source's own normal tells which bank it belongs to.
    for height in _HEIGHTS:
        for ways in unit(np.nan_to_num(normals[own])), across:
            steps = np.maximum(height - (sign * foot.distance)[left], 0)
            ends = start[left] + steps[:, None] * ways[left]
            good = (steps < FURTHEST_MOVE) & (wall.closest(ends).distance > height / 2)
            if good.any():
                good[good] = anatomy.tissue_at(ends[good]) == grey
            positions[own[left[good]]], tissues[own[left[good]]] = ends[good], grey
            left = left[~good]
    inside[own] = True
    moves = 1e3 * norm(positions[own] - start)
    logger.info(
        f"Cortical sources are computed in the grey matter, a median of "
        f"{np.median(moves):.1f} mm and at most {moves.max():.1f} mm from their "
        f"positions; {np.sum(tissues[own] != grey)} with none over them stay in the "
        "white matter"
    )


def _keep_bathed(anatomy: Anatomy, grey: int, placed: Placed, meant: Array) -> None:
    """Give the brain the sources `meant` for it that lie in the CSF close by."""
    csf = np.isin(placed.tissues, anatomy.with_sulci([grey])) & ~placed.inside
    if not (own := np.flatnonzero(csf & meant)).size:
        return
    distances = anatomy.boundary([grey]).closest(placed.positions[own]).distance
    if (close := distances < FURTHEST_MOVE).any():
        placed.tissues[own[close]], placed.inside[own[close]] = grey, True
        mm = 1e3 * distances[close]
        logger.info(
            f"{len(mm)} source(s) lie outside the folded brain, by a median of "
            f"{np.median(mm):.1f} mm and at most {mm.max():.1f} mm. They are kept, and "
            "computed at the closest point inside it."
        )
