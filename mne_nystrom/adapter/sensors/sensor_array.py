"""Everything about a Forward but its numbers, checked before the long work."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from ...anatomy.anatomy import Anatomy
from ...meshes.smooth import SmoothSurface
from ...support.arrays import Array
from ...support.errors import InputError
from ...support.wording import or_pass
from ...support.workers import SERIAL, Workers
from ..heads.sphere_anatomy import SphereAnatomy
from ..heads.tissues import check_not_in_air
from ..info_trans_src import InfoLike, TransLike, load_info, load_trans
from ..log import quiet_mne
from ..mne_private import prep_meg_channels, prepare_for_forward
from . import coil_checks, contact_checks, sensor_checks
from .bipolar import place_cathodes
from .channel_frames import in_usual_frames
from .channel_picks import Picks, pick_channels, placed_picks
from .channels import Channels, Contacts, Eeg, Meg, as_points
from .movement import Movement, mean_sensors


@dataclass(frozen=True)
class SensorArray:
    """Sensors placed on a head.

    Attributes
    ----------
    channels : list
        The kinds of channel, in the order of a Forward's rows.
    head_to_mri : array, shape (4, 4)
        From the Forward's frame to that of the surfaces and `channels`. A sphere model
        is in the Forward's own.
    fields : dict
        A Forward's entries as MNE has prepared them, its sources not yet pruned.
    row_names : list of str
        A Forward's rows: the `names`, and bad channels that have no position.
    """

    channels: list[Channels]
    head_to_mri: Array
    fields: dict[str, Any]
    row_names: list[str]

    @property
    def names(self) -> list[str]:
        """The channel of each row of the lead field."""
        return [name for kind in self.channels for name in kind.names]

    def all_rows(self, gain: Array) -> Array:
        """Take a gain from the `names` to the `row_names`, with rows of zeros."""
        if len(gain) == len(self.row_names):
            return gain
        full = np.zeros_like(gain, shape=(len(self.row_names), gain.shape[1]))
        full[np.isin(self.row_names, self.names)] = gain
        return full


def _check_flag(name: str, value: object) -> bool:
    # MNE takes meg="mag", and then labels all MEG rows with the magnetometers' info.
    if not isinstance(value, Integral | np.bool_):
        raise TypeError(
            f"{name} must be True or False, got {value!r}. To choose channels, pick "
            "them from info."
        )
    return bool(value)


def _is_layerless(head: Anatomy) -> bool:
    return isinstance(head, SphereAnatomy) and not head.radii


def _check_layers(head: Anatomy, picks: Picks) -> None:
    if _is_layerless(head) and (picks.electrodes.size or picks.contacts.size):
        flag = "eeg" if picks.electrodes.size else "ieeg"
        raise InputError(
            "A sphere model without layers serves MEG alone. Give it a head_radius"
            f"{or_pass(flag, False)}."
        )


def _usual_channels(
    info: mne.Info, picks: Picks, placed: Picks, mri_head_t: mne.Transform
) -> mne.Info:
    """Return a checked copy in which each channel means what MNE takes it to mean."""
    info = in_usual_frames(info, np.r_[picks.rows, picks.references], mri_head_t)
    coil_checks.check_axes(info, np.r_[placed.coils, placed.references])
    place_cathodes(info, placed.electrodes)
    for k in np.setdiff1d(np.r_[picks.electrodes, picks.contacts], placed.rows):
        info["chs"][k]["loc"] = np.zeros(12)  # MNE refuses NaN
    return info


@quiet_mne()
def _for_mne(info: mne.Info, picks: Picks, among: Array) -> mne.Info:
    """Reduce `info`, with the contacts last, and as EEG so that MNE keeps them."""
    if len(among) == len(info["chs"]) and not picks.contacts.size:
        return info
    coils = np.intersect1d(mne.pick_types(info, meg=True, exclude=[]), among)
    others = np.union1d(np.r_[coils, picks.references], picks.electrodes)
    info = mne.pick_info(info, np.r_[others, picks.contacts].astype(int))
    for ch in info["chs"][len(others) :]:
        ch.update(kind=FIFF.FIFFV_EEG_CH, coil_type=FIFF.FIFFV_COIL_EEG)
    return info


def make_sensor_array(
    info: InfoLike,
    trans: TransLike,
    src: mne.SourceSpaces | None,
    head: Anatomy,
    *,
    meg: bool = True,
    eeg: bool = True,
    ieeg: bool = False,
    ignore_ref: bool = False,
    on_inside: str = "raise",
    accuracy: str = "accurate",
    among: Array | None = None,
    referenced: bool = False,
    movement: Movement | None = None,
    workers: Workers = SERIAL,
) -> SensorArray:
    """Prepare the channels, and a head-frame copy of `src`, if there is one.

    Only the channels `among` get rows, though others may show where a cathode is. If
    `referenced`, a contact's row is less that of the reference position that it holds.
    """
    if src is None:
        # Older releases of MNE prepare no sensors without a source.
        with quiet_mne():
            point = dict(rr=np.zeros((1, 3)), nn=np.eye(3)[:1])
            src = mne.setup_volume_source_space(pos=point)
    flags = dict(meg=meg, eeg=eeg, ieeg=ieeg, ignore_ref=ignore_ref)
    meg, eeg, ieeg, ignore_ref = (_check_flag(*flag) for flag in flags.items())
    mri_head_t, trans_origin = load_trans(trans)
    is_sphere = isinstance(head, SphereAnatomy)
    head_to_mri = np.eye(4) if is_sphere else np.linalg.inv(mri_head_t["trans"])
    registered = is_sphere or trans is not None
    info, info_origin = load_info(info)
    among = np.arange(len(info["chs"])) if among is None else among
    picks = pick_channels(info, among, meg, eeg, ieeg, ignore_ref)
    _check_layers(head, picks)
    placed = placed_picks(info, picks)
    declared = movement.placed(info) if movement and placed.coils.size else info
    info = _usual_channels(declared, picks, placed, mri_head_t)
    reduced = _for_mne(info, picks, among)
    sensors, _, picked, fields, _ = prepare_for_forward(
        src,
        mri_head_t,
        reduced,
        None,
        0.0,
        None,
        trans=trans_origin,
        info_extra=info_origin,
        meg=meg,
        eeg=eeg or bool(picks.contacts.size),
        ignore_ref=ignore_ref,
        allow_bem_none=True,
    )
    for ch, k in zip(picked["chs"][::-1], picks.contacts[::-1], strict=False):
        ch.update(kind=info["chs"][k]["kind"], coil_type=info["chs"][k]["coil_type"])

    def names(indices: Array) -> list[str]:
        return [info["ch_names"][k] for k in indices]

    scalp = head.skin
    channels: list[Channels] = []
    if placed.coils.size:
        prepared = sensors["meg"]
        if accuracy != "accurate":
            prepared = prep_meg_channels(
                reduced, accuracy=accuracy, ignore_ref=ignore_ref
            )
        coils = Meg.from_mne(prepared, head_to_mri, set(names(placed.coils)))
        if movement:
            coils = mean_sensors(
                coils, declared, movement, head_to_mri, head, on_inside, workers
            )
        elif not _is_layerless(head):
            coil_checks.check_outside(scalp, coils, on_inside)
        distances = scalp.closest(coils.centres).distance
        coil_checks.check_layout(coils, distances, head.inner.rr.mean(axis=0))
        if not registered and not placed.electrodes.size:
            sensor_checks.check_head_shape(head, info)
        channels.append(coils)
    if n := len(placed.electrodes):
        labels, points, mixing = as_points([info["chs"][k] for k in placed.electrodes])
        points = apply_trans(head_to_mri, points)
        if head.n_intracranial == len(head.shells):
            sensor_checks.check_on_wall(head, points[:n])
        sensor_checks.check_electrodes(scalp, labels, points, n, registered, is_sphere)
        if not is_sphere:
            points = SmoothSurface.through(scalp).meet(points)
        channels.append(Eeg(labels[:n], points, mixing))
    if chs := [info["chs"][k] for k in placed.contacts]:
        if not referenced:
            contact_checks.report_references(chs)
        labels, points, mixing = as_points(chs, referenced)
        points = apply_trans(head_to_mri, points)
        contact_checks.check_inside(scalp, labels, points)
        check_not_in_air(head, labels, points)
        contact_checks.report_tissues(head, chs, points[: len(chs)])
        channels.append(Contacts(labels[: len(chs)], points, mixing))
    return SensorArray(channels, head_to_mri, fields, names(picks.rows))
