"""Move channels from the frames that they declare to those that MNE assumes.

MNE's solver takes every coil to be in the device frame and every electrode in the head
frame, and so does its reader of FIF files.
"""

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from ...support.arrays import Array
from ...support.errors import InputError
from ...support.wording import list_names, or_pass
from ..info_trans_src import is_rigid
from .channels import has_position, has_reference, is_coil

_HEAD, _DEVICE = FIFF.FIFFV_COORD_HEAD, FIFF.FIFFV_COORD_DEVICE
_ENTRIES = {_DEVICE: "dev_head_t", FIFF.FIFFV_MNE_COORD_CTF_HEAD: "ctf_head_t"}


def _stored_transform(info: mne.Info, frame: int, coils: bool) -> Array:
    """Return the matrix from `frame` to the head frame, which `info` must hold."""
    key = _ENTRIES[frame]
    transform = info.get(key)
    needs = f"{'MEG' if coils else 'An electrode in that frame'} needs"
    remedy = f"Set it{or_pass('meg', False)}." if coils else "Set it."
    if transform is None or not np.isfinite(transform["trans"]).all():
        raise InputError(
            f'{needs} a finite info["{key}"], the transform from the channels\' frame '
            f"to the head's. {remedy}"
        )
    if {transform["from"], transform["to"]} != {frame, _HEAD}:
        held = mne.Transform(transform["from"], transform["to"])
        raise InputError(
            f'info["{key}"] must lead from the {mne.Transform(frame, _HEAD).from_str} '
            f"frame to the head frame, but leads from {held.from_str} to "
            f"{held.to_str}. Set the right one."
        )
    if not is_rigid(transform["trans"]):
        raise InputError(
            f'info["{key}"] must be a rotation and a translation, the translation in '
            "its last column, but it scales, shears or mirrors. Convert units in the "
            "channels' positions, not in the transform."
        )
    matrix = transform["trans"]
    return matrix if transform["to"] == _HEAD else np.linalg.inv(matrix)


def _to_head(
    info: mne.Info, frame: int, chs: list[dict], mri_head_t: mne.Transform
) -> Array:
    if frame in _ENTRIES:
        return _stored_transform(info, frame, is_coil(chs[0]))
    if frame == FIFF.FIFFV_COORD_MRI:
        return mri_head_t["trans"]
    if frame != _HEAD:
        raise InputError(
            f"The positions of {list_names([ch['ch_name'] for ch in chs])} are not in "
            f"the head frame, and no transform leads there from theirs, {frame}. Put "
            "them in the head frame, as set_montage does."
        )
    return np.eye(4)


def _usual_frame(ch: dict) -> int:
    return _DEVICE if is_coil(ch) else _HEAD


def _move(ch: dict, matrix: Array) -> None:
    loc = np.array(ch["loc"], float)
    loc[:3] = apply_trans(matrix, loc[:3])
    if is_coil(ch):
        loc[3:] = apply_trans(matrix, loc[3:].reshape(3, 3), move=False).ravel()
    elif has_reference(ch):
        loc[3:6] = apply_trans(matrix, loc[3:6])
    ch.update(loc=loc, coord_frame=_usual_frame(ch))


def in_usual_frames(
    info: mne.Info, picks: Array, mri_head_t: mne.Transform
) -> mne.Info:
    """Return a copy with the `picks` in the device frame if coils, else the head's.

    A channel whose frame is unknown is taken to be there already. If no coil needs
    ``dev_head_t`` and there is none, the device frame becomes the head frame.
    """
    groups: dict[tuple[int, int], list[int]] = {}
    for k in picks:
        if has_position(ch := info["chs"][k]):
            frame, usual = ch["coord_frame"], _usual_frame(ch)
            frame = usual if frame == FIFF.FIFFV_COORD_UNKNOWN else frame
            groups.setdefault((frame, usual), []).append(k)
    to_head = {
        frame: _to_head(info, frame, [info["chs"][k] for k in members], mri_head_t)
        for (frame, _), members in groups.items()
    }
    has_coils = any(is_coil(info["chs"][k]) for k in picks)
    if has_coils and info["dev_head_t"] is not None:
        to_head[_DEVICE] = _stored_transform(info, _DEVICE, True)
    info = info.copy()
    if has_coils:
        matrix = to_head.setdefault(_DEVICE, np.eye(4))
        info["dev_head_t"] = mne.Transform("meg", "head", matrix.copy())
    for (frame, usual), members in groups.items():
        if frame != usual:
            matrix = np.linalg.solve(to_head.get(usual, np.eye(4)), to_head[frame])
            for k in members:
                _move(info["chs"][k], matrix)
    return info
