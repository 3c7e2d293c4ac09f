"""Choose the sources of a Forward by MNE's own rule."""

from collections.abc import Collection

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy.spatial import KDTree

from ...anatomy.anatomy import OUTSIDE, Anatomy
from ...anatomy.roles import Role
from ...support.arrays import Array
from ...support.errors import InputError
from ...support.wording import option
from ..heads.sphere_anatomy import SphereAnatomy
from ..log import logger
from ..mne_private import adjust_patch_info
from ..sensors.sensor_checks import inside_for_mne
from .source_checks import CHECK_SOURCES, check_fit, check_millimetres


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
        if not kept.all() and space.get("patch_inds") is not None:
            adjust_patch_info(space)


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


def _keep_cortex(
    src: mne.SourceSpaces,
    anatomy: Anatomy,
    positions: Array,
    tissues: Array,
    in_csf: Array,
) -> None:
    """Give the brain, in `tissues`, the cortical vertices that lie `in_csf` around it.

    Labels and morphing need them all. The solver computes each just inside the brain.
    """
    counts = [np.count_nonzero(space["inuse"]) for space in src]
    moved = in_csf & np.repeat([space["type"] == "surf" for space in src], counts)
    if moved.any():
        tissues[moved] = min(anatomy.with_role(Role.GREY), default=0)
        distances = 1e3 * anatomy.brain_shells[-1].closest(positions[moved]).distance
        logger.info(
            f"{moved.sum()} cortical source(s) lie outside the folded brain, by a "
            f"median of {np.median(distances):.1f} mm and at most "
            f"{distances.max():.1f} mm. They are kept, and computed at the closest "
            "point inside it."
        )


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
        raise InputError(
            f"{bad} source position(s) are not finite. Remove them from src."
        )
    inner = anatomy.inner
    tissues = tissues_for_mne(anatomy, positions)
    bathed = np.isin(tissues, anatomy.with_sulci(wanted))
    _keep_cortex(
        src, anatomy, positions, tissues, bathed & ~np.isin(tissues, list(wanted))
    )
    inside = np.isin(tissues, list(wanted))
    close = np.zeros(len(positions), bool)
    check_millimetres("mindist", mindist, inner.radius)
    if isinstance(anatomy, SphereAnatomy):
        close = inside & (anatomy.depth(positions) < mindist / 1000)
    elif mindist > 0:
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
        f"{close.sum()} within {option('mindist', mindist)} mm of the {inner.name}"
    )
    if not keep.any():
        raise InputError(
            f"No sources are left: of {len(keep)}, {counts}. {CHECK_SOURCES}"
        )
    logger.info(f"Keeping {keep.sum()} of {len(keep)} sources; {counts}")
    check_fit(src, head_to_mri, positions, anatomy, bathed)
    keep_sources(src, keep)
    return tissues[keep]
