"""Choose the sources of a Forward by MNE's own rule."""

from collections.abc import Collection

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy.spatial import KDTree

from ...anatomy.anatomy import Anatomy
from ...anatomy.roles import Role
from ...support.arrays import Array
from ...support.errors import InputError
from ...support.wording import option
from ..heads.sphere_anatomy import SphereAnatomy
from ..log import logger, warn
from ..mne_private import adjust_patch_info
from .placement import Placed, place_sources
from .source_checks import CHECK_SOURCES, check_fit, check_millimetres, has_cortex

# The share of a surface's sources that may go without a warning.
_FEW = 0.03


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


def _owners(src: mne.SourceSpaces) -> Array:
    """Return the space of each source in use."""
    return np.repeat(range(len(src)), [np.count_nonzero(s["inuse"]) for s in src])


def _is_cortical(src: mne.SourceSpaces) -> Array:
    return np.array([space["type"] == "surf" for space in src])[_owners(src)]


def place_spaces(
    src: mne.SourceSpaces, anatomy: Anatomy, wanted: Collection[int], to_mri: Array
) -> Placed:
    """Place the sources in use; `to_mri` leads from their frame to the head's own."""
    positions = apply_trans(to_mri, active_positions(src))
    if bad := np.count_nonzero(~np.isfinite(positions).all(axis=1)):
        raise InputError(
            f"{bad} source position(s) are not finite. Remove them from src."
        )
    normals = np.vstack([space["nn"][space["inuse"].astype(bool)] for space in src])
    normals = apply_trans(to_mri, normals, move=False)
    return place_sources(anatomy, wanted, positions, normals, _is_cortical(src))


def _whereabouts(anatomy: Anatomy, tissues: Array) -> str:
    places = [*(f"in the {name}" for name in anatomy.names), "outside the head"]
    counts = zip(*np.unique(tissues, return_counts=True), strict=True)
    return ", ".join(f"{count} {places[tissue]}" for tissue, count in counts)


def _report_lost(
    src: mne.SourceSpaces, anatomy: Anatomy, placed: Placed, bathed: Array
) -> None:
    """Warn of surfaces that lose many sources, or any in a pool of CSF."""
    lost, owners, findings = _is_cortical(src) & ~placed.inside, _owners(src), []
    for k in np.unique(owners[lost]):
        own = lost[owners == k]
        if own.mean() > _FEW or (own & bathed[owners == k]).any():
            where = _whereabouts(anatomy, placed.tissues[owners == k][own])
            findings.append(f"{own.sum()} of {len(own)} in src[{k}] ({where})")
    if findings:
        warn(
            "Sources on a surface lie outside the brain, and are dropped: "
            f"{'; '.join(findings)}. Unless a lesion explains that, check that the "
            "head and the sources are of one subject and one MRI."
        )


def prune_sources(
    src: mne.SourceSpaces,
    anatomy: Anatomy,
    wanted: Collection[int],
    head_to_mri: Array,
    mindist: float,
) -> Placed:
    """Keep, in place, the sources in the `wanted` tissues, and place them.

    Those within `mindist` mm of the innermost surface go too. As in MNE, the distance
    is to its vertices.
    """
    placed = place_spaces(src, anatomy, wanted, head_to_mri)
    positions = apply_trans(head_to_mri, active_positions(src))
    inner, (_, tissues, inside) = anatomy.inner, placed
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
    where = _whereabouts(anatomy, tissues[~inside])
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
    bathed = inside | np.isin(tissues, anatomy.with_sulci(wanted))
    fits = check_fit(src, head_to_mri, positions, anatomy, bathed)
    if fits and has_cortex(anatomy) and {*wanted} & {*anatomy.with_role(Role.GREY)}:
        _report_lost(src, anatomy, placed, bathed)
    keep_sources(src, keep)
    return placed.only(keep)
