"""Choose the sources of a Forward by MNE's own rule."""

from collections.abc import Collection, Sequence

import mne
import numpy as np
from mne.transforms import apply_trans
from mne.utils import logger, warn
from scipy.spatial import KDTree

from ..anatomy.anatomy import OUTSIDE, Anatomy
from ..meshes.mesh import Mesh
from ..support.arrays import Array
from .mne_private import adjust_patch_info
from .sensor_checks import inside_for_mne

_HINT = (
    "Check that the source space is in metres, belongs to this head, and is in the "
    "frame that it declares."
)


def active_positions(src: mne.SourceSpaces) -> Array:
    """Return the positions of the sources in use, in the frame of `src`."""
    return np.vstack([space["rr"][space["inuse"].astype(bool)] for space in src])


def keep_sources(src: mne.SourceSpaces, keep: Array) -> None:
    """Reduce `src`, in place, to the `keep` of its active sources."""
    start = 0
    for space in src:
        active = np.flatnonzero(space["inuse"])
        kept, start = keep[start : start + len(active)], start + len(active)
        space["inuse"][active[~kept]] = False
        space["vertno"], space["nuse"] = active[kept], kept.sum()
        if not kept.all():
            adjust_patch_info(space)


def _in_head(meshes: Sequence[Mesh], points: Array) -> Array:
    """Tell which points lie within the scalp; a lone inner skull is given one."""
    within = meshes[-1].contains(points)
    if len(meshes) == 1:
        within |= meshes[0].closest(points).distance < 0.25 * meshes[0].radius
    return within


def tissues_for_mne(anatomy: Anatomy, points: Array) -> Array:
    """Return the tissue of each point, with MNE's rule for the innermost surface."""
    inside = inside_for_mne(anatomy.inner, points)
    tissues = np.zeros(len(points), int)
    unknown = ~inside if anatomy.is_nested else np.ones(len(points), bool)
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


def prune_sources(
    src: mne.SourceSpaces,
    anatomy: Anatomy,
    wanted: Collection[int],
    head_to_mri: Array,
    mindist: float,
) -> Array:
    """Keep, in place, the sources in the `wanted` tissues, and return their tissues.

    Those within `mindist` mm of the innermost surface go too. As in MNE, the distance
    is to its vertices.
    """
    positions = apply_trans(head_to_mri, active_positions(src))
    if bad := np.count_nonzero(~np.isfinite(positions).all(axis=1)):
        raise ValueError(
            f"{bad} source position(s) are not finite. Remove them from src."
        )
    inner, meshes = anatomy.inner, anatomy.shells
    tissues = tissues_for_mne(anatomy, positions)
    inside = np.isin(tissues, list(wanted))
    close = np.zeros(len(positions), bool)
    if mindist > 0:
        reach = mindist / 1000
        close = inside & (
            KDTree(inner.rr).query(positions, distance_upper_bound=reach)[0] < reach
        )
    keep = inside & ~close
    places = [*(f"in the {name}" for name in anatomy.names), "outside the head"]
    dropped = zip(*np.unique(tissues[~inside], return_counts=True), strict=True)
    where = ", ".join(f"{count} {places[tissue]}" for tissue, count in dropped)
    own = " and ".join(anatomy.names[tissue] for tissue in wanted)
    counts = (
        f"{(~inside).sum()} are outside the {own}{f' ({where})' * bool(where)} and "
        f"{close.sum()} within mindist={mindist:g} mm of the {inner.name}"
    )
    if not keep.any():
        raise ValueError(f"No sources are left: of {len(keep)}, {counts}. {_HINT}")
    logger.info(f"Keeping {keep.sum()} of {len(keep)} sources; {counts}")
    if inside.mean() < 0.5 and (within := _in_head(meshes, positions)).mean() < 0.5:
        warn(
            f"Most sources, {(~within).sum()} of {len(keep)}, lie outside the head. "
            f"Their units or coordinate frame may be wrong. {_HINT}"
        )
    keep_sources(src, keep)
    return tissues[keep]
