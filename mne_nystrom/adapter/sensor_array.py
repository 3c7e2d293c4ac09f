"""Everything about a Forward but its numbers, checked before the long work."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from mne.utils import logger, warn

from ..anatomy.anatomy import Anatomy
from ..support.arrays import Array
from ..support.wording import option
from . import sensor_checks
from .channels import Channels, Contacts, Eeg, Meg, eeg_points, pick_contacts
from .info_trans_src import load_info, load_trans
from .mne_private import prepare_for_forward
from .tissues import check_not_in_air


@dataclass(frozen=True)
class SensorArray:
    """Sensors placed on a head.

    Attributes
    ----------
    channels : list
        The kinds of channel, in the order of a Forward's rows.
    head_to_mri : array, shape (4, 4)
        From the Forward's frame to that of the surfaces and `channels`.
    fields : dict
        A Forward's entries as MNE has prepared them, its sources not yet pruned.
    """

    channels: list[Channels]
    head_to_mri: Array
    fields: dict[str, Any]

    @property
    def names(self) -> list[str]:
        """The channel of each row."""
        return [name for kind in self.channels for name in kind.names]


def _check_flag(name: str, value: Any) -> bool:
    # MNE takes meg="mag", and then labels all MEG rows with the magnetometers' info.
    if not isinstance(value, Integral | np.bool_):
        raise TypeError(
            f"{name} must be True or False, got {value!r}. To choose channels, pick "
            "them from info."
        )
    return bool(value)


def _check_meg(info: mne.Info, coils: Array, ignore_ref: bool) -> None:
    """Check the `coils`, and the reference sensors that their compensation needs."""
    if not ignore_ref and (grade := info.compensation_grade):
        references = mne.pick_types(info, meg=False, ref_meg=True, exclude=[])
        if not references.size:
            warn(
                f"The MEG data have compensation grade {grade}, but info has no "
                "reference channels, so the lead field is uncompensated. Keep those "
                f"channels, or pass {option('ignore_ref', True)} to accept that."
            )
        coils = np.r_[coils, references]
    sensor_checks.require_coil_positions(info, coils)


def _wanted_channels(
    info: mne.Info, meg: bool, eeg: bool, ieeg: bool, ignore_ref: bool, n_layers: int
) -> tuple[Array, Array]:
    """Check the channels, and return the indices of the electrodes and the contacts."""
    none = np.zeros(0, int)
    coils = mne.pick_types(info, meg=True, ref_meg=False, exclude=[]) if meg else none
    electrodes = (
        mne.pick_types(info, eeg=True, ref_meg=False, exclude=[]) if eeg else none
    )
    contacts = pick_contacts(info) if ieeg else none
    if not (coils.size or electrodes.size or contacts.size):
        hint = f" Its intracranial ones need {option('ieeg', True)}."
        hint *= bool(pick_contacts(info).size)
        raise RuntimeError(
            f"No MEG or EEG channels found in info for meg={meg}, eeg={eeg}.{hint}"
        )
    if electrodes.size and n_layers == 1:
        raise RuntimeError(
            "EEG cannot be computed on a homogeneous (1-layer) head. Use one with "
            f"skull and scalp, or pass {option('eeg', False)}."
        )
    if not ieeg and (count := pick_contacts(info).size):
        logger.info(
            f"{count} intracranial channel(s) get no rows without "
            + option("ieeg", True)
        )
    if coils.size:
        _check_meg(info, coils, ignore_ref)
    sensor_checks.require_positions(info, electrodes, "EEG")
    sensor_checks.require_positions(info, contacts, "intracranial")
    sensor_checks.report_bipolar_eeg(info, electrodes)
    sensor_checks.report_contact_references(info, contacts)
    return electrodes, contacts


def _disguise_contacts(info: mne.Info, electrodes: Array, contacts: Array) -> mne.Info:
    """Return a copy with the contacts last, and as EEG so that MNE keeps them."""
    coils = mne.pick_types(info, meg=True, ref_meg=True, exclude=[])
    info = mne.pick_info(info, np.r_[np.union1d(coils, electrodes), contacts])
    for ch in info["chs"][-len(contacts) :]:
        ch.update(kind=FIFF.FIFFV_EEG_CH, coil_type=FIFF.FIFFV_COIL_EEG)
    return info


def make_sensor_array(
    info: Any,
    trans: Any,
    src: mne.SourceSpaces | None,
    head: Anatomy,
    *,
    meg: bool = True,
    eeg: bool = True,
    ieeg: bool = False,
    ignore_ref: bool = False,
    on_inside: str = "raise",
) -> SensorArray:
    """Prepare the channels, and a head-frame copy of `src`, if there is one."""
    if src is None:
        # Older releases of MNE prepare no sensors without a source.
        src = mne.setup_volume_source_space(
            pos=dict(rr=np.zeros((1, 3)), nn=np.eye(3)[:1]), verbose="warning"
        )
    flags = dict(meg=meg, eeg=eeg, ieeg=ieeg, ignore_ref=ignore_ref)
    meg, eeg, ieeg, ignore_ref = (_check_flag(*flag) for flag in flags.items())
    mri_head_t, trans_origin = load_trans(trans)
    head_to_mri = np.linalg.inv(mri_head_t["trans"])
    info, info_origin = load_info(info)
    electrodes, contacts = _wanted_channels(
        info, meg, eeg, ieeg, ignore_ref, len(head.shells)
    )
    sensors, _, picked, fields, _ = prepare_for_forward(
        src,
        mri_head_t,
        _disguise_contacts(info, electrodes, contacts) if contacts.size else info,
        None,
        0.0,
        None,
        trans=trans_origin,
        info_extra=info_origin,
        meg=meg,
        eeg=eeg or bool(contacts.size),
        ignore_ref=ignore_ref,
        allow_bem_none=True,
        verbose="warning",
    )
    scalp = head.skin
    channels: list[Channels] = []
    if "meg" in sensors:
        coils = Meg.from_mne(sensors["meg"], head_to_mri)
        sensor_checks.check_coils(scalp, coils.centres, on_inside)
        if trans is None and not electrodes.size:
            sensor_checks.check_head_shape(head.shells, info)
        channels.append(coils)
    if n := len(electrodes):
        labels, points, mixing = eeg_points(sensors["eeg"]["defs"][:n])
        points = apply_trans(head_to_mri, points)
        points = sensor_checks.onto_scalp(scalp, labels, points, n, trans is not None)
        channels.append(Eeg(labels[:n], points, mixing))
    if contacts.size:
        chs = picked["chs"][-len(contacts) :]
        for ch, k in zip(chs, contacts, strict=True):
            own = info["chs"][k]
            ch.update(kind=own["kind"], coil_type=own["coil_type"])
        names = [ch["ch_name"] for ch in chs]
        points = apply_trans(head_to_mri, np.array([ch["loc"][:3] for ch in chs]))
        sensor_checks.check_contacts(scalp, names, points)
        check_not_in_air(head, names, points)
        channels.append(Contacts(names, points))
    return SensorArray(channels, head_to_mri, fields)
