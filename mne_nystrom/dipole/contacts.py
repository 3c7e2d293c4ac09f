"""Which intracranial channels a fit can use, and what they are referred to."""

from collections.abc import Collection

import mne
import numpy as np
from mne.transforms import apply_trans, invert_transform

from ..adapter.heads.sphere_anatomy import SphereAnatomy
from ..adapter.info_trans_src import TransLike, load_trans
from ..adapter.log import warn
from ..adapter.sensors.bipolar import find_cathodes
from ..adapter.sensors.channel_frames import in_usual_frames
from ..adapter.sensors.channels import (
    has_position,
    has_reference,
    is_bipolar,
    pick_contacts,
)
from ..adapter.sensors.contact_checks import beyond
from ..anatomy.anatomy import Anatomy
from ..support.arrays import Array, norm
from ..support.wording import list_names


def usable_contacts(
    info: mne.Info, with_noise: Collection[str], head: Anatomy, trans: TransLike
) -> tuple[mne.Info, Array, list[Array]]:
    """Choose among the good contacts, and warn of those that are left out.

    Returns
    -------
    info : mne.Info
        A copy, in which a contact holds a reference position only if that is its own.
    picks : array of int
        The contacts to fit.
    groups : list of array of int
        Those of them that share some reference, which their mean removes.
    """
    every = pick_contacts(info)
    picks = np.array([k for k in every if info["ch_names"][k] not in info["bads"]], int)
    if not picks.size:
        return info, picks, []
    mri_head_t = load_trans(trans)[0]
    info = in_usual_frames(info, every, mri_head_t)
    names = np.array(info["ch_names"])

    def without(wrong: Array | list[bool], reason: str) -> Array:
        if lost := names[picks[wrong]].tolist():
            warn(
                f"The fit leaves out {len(lost)} intracranial channel(s), "
                f"{list_names(lost)}: {reason}."
            )
        return np.delete(picks, np.flatnonzero(wrong))

    chs = info["chs"]
    picks = without([not has_position(chs[k]) for k in picks], "they have no position")
    picks = without(
        np.isin(names[picks], list(with_noise), invert=True),
        "cov lacks them. Compute it from data",
    )
    picks = without(
        np.isin(names[picks], find_cathodes(info, picks)),
        "they are bipolar, and nothing shows where their second contact is. Call "
        "set_bipolar_reference after set_montage, or put that position in loc[3:6]",
    )
    groups = _sharing_a_reference(info, picks)
    if head.n_intracranial == len(head.shells):
        outside = _outside(head, [chs[k] for k in picks], invert_transform(mri_head_t))
        picks = without(outside, "they lie outside this head, which has no scalp")
    groups = [np.intersect1d(group, picks) for group in groups]
    picks = without(
        np.isin(picks, [group[0] for group in groups if len(group) == 1]),
        "a lone contact of its type has no known reference",
    )
    return info, picks, [group for group in groups if len(group) > 1]


def _sharing_a_reference(info: mne.Info, picks: Array) -> list[Array]:
    """Group by type those without a reference of their own, and clear what they hold.

    A position that all of them hold is the amplifier's, and re-referencing leaves it.
    """
    groups, chs = [], info["chs"]
    for kind in sorted({chs[k]["kind"] for k in picks}):
        own = [k for k in picks if chs[k]["kind"] == kind and not is_bipolar(chs[k])]
        stored = np.array([chs[k]["loc"][3:6] for k in own if has_reference(chs[k])])
        if len(stored) > 1 and norm(stored - stored[0]).max() > 1e-5:
            own = [k for k in own if not has_reference(chs[k])]
        for k in own:
            chs[k]["loc"][3:6] = 0
        groups.append(np.array(own, int))
    return groups


def _outside(head: Anatomy, chs: list[dict], head_to_mri: mne.Transform) -> Array:
    """Tell which channels have a contact, or their reference, outside the head."""
    is_sphere = isinstance(head, SphereAnatomy)
    if not chs or (isinstance(head, SphereAnatomy) and not head.radii):
        return np.ones(len(chs), bool)
    ends = [ch["loc"][k : k + 3] for ch in chs for k in (0, 3 * has_reference(ch))]
    points = np.array(ends) if is_sphere else apply_trans(head_to_mri, ends)
    return np.asarray(beyond(head.skin, points).reshape(-1, 2).any(axis=1))
