"""Choose the channels that get rows, and check what needs no head."""

from dataclasses import dataclass

import mne
import numpy as np
from mne.io.constants import FIFF

from ...support.arrays import Array
from ...support.errors import InputError
from ...support.wording import list_names, option, or_pass
from ..log import logger, warn
from .channels import has_position, pick_contacts


@dataclass(frozen=True)
class Picks:
    """Indices of channels. All but the `references` get rows, in this order."""

    coils: Array
    electrodes: Array
    contacts: Array
    #: The reference coils that compensation draws on.
    references: Array

    @property
    def rows(self) -> Array:
        """The channel of each row."""
        return np.r_[self.coils, self.electrodes, self.contacts]


def compensation_grades(info: mne.Info, picks: Array) -> list[int]:
    """Return the grades above zero of the MEG channels among `picks`."""
    chs = [info["chs"][k] for k in picks]
    grades = {int(c["coil_type"]) >> 16 for c in chs if c["kind"] == FIFF.FIFFV_MEG_CH}
    return sorted(grades - {0})


def report_csd(count: int, alone: bool) -> None:
    """Refuse `count` channels of current source density if `alone`, else warn."""
    if count:
        message = (
            f"{count} channel(s) hold current source density (CSD), which has no lead "
            "field. Use the EEG as it was before compute_current_source_density."
        )
        if alone:
            raise InputError(f"No MEG or EEG channels found: {message}")
        warn(f"{message} They are left out.")


def _references(info: mne.Info, coils: Array) -> Array:
    if not (grades := compensation_grades(info, coils)):
        return np.zeros(0, int)
    references = mne.pick_types(info, meg=False, ref_meg=True, exclude=[])
    if not references.size:
        warn(
            f"The MEG data have compensation grade {' and '.join(map(str, grades))}, "
            "but info has no reference channels, so the lead field is uncompensated. "
            f"Keep those channels{or_pass('ignore_ref', True)}."
        )
    return references


def pick_channels(
    info: mne.Info, among: Array, meg: bool, eeg: bool, ieeg: bool, ignore_ref: bool
) -> Picks:
    """Return those channels `among` the given that the flags ask for, bad ones too."""
    coils = mne.pick_types(info, meg=meg, ref_meg=False, exclude=[])
    electrodes = mne.pick_types(info, eeg=eeg, ref_meg=False, exclude=[])
    csd = mne.pick_types(info, csd=eeg, ref_meg=False, exclude=[])
    coils, electrodes, contacts, csd = (
        np.intersect1d(picks, among).astype(int)
        for picks in (coils, electrodes, pick_contacts(info), csd)
    )
    left_out, contacts = (0, contacts) if ieeg else (contacts.size, contacts[:0])
    nothing = not (coils.size or electrodes.size or contacts.size)
    report_csd(len(csd), nothing)
    if nothing:
        hint = f" Its intracranial ones need {option('ieeg', True)}." * bool(left_out)
        off = [option(k, False) for k, on in dict(meg=meg, eeg=eeg).items() if not on]
        given = f" with {' and '.join(off)}" * bool(off)
        raise InputError(f"No MEG or EEG channels found in info{given}.{hint}")
    if left_out:
        logger.info(
            f"{left_out} intracranial channel(s) get no rows without "
            + option("ieeg", True)
        )
    references = coils[:0] if ignore_ref else _references(info, coils)
    return Picks(coils, electrodes, contacts, references)


def placed_picks(info: mne.Info, picks: Picks) -> Picks:
    """Leave out bad channels that have no position, and raise for others."""

    def placed(indices: Array, fault: str, spared: list[str]) -> Array:
        lacking = [k for k in indices if not has_position(info["chs"][k])]
        names = [info["ch_names"][k] for k in lacking]
        if missing := [name for name in names if name not in spared]:
            raise InputError(f"{len(missing)} {fault.format(list_names(missing))}")
        return np.setdiff1d(indices, lacking).astype(int)

    coil = "MEG channel(s) have no finite position and orientation: {}. "
    point = (
        "channel(s) have no position (it is zero or not finite): {}. Set a montage, "
        "or drop those channels or mark them as bad."
    )
    bads = list(info["bads"])
    kept = Picks(
        placed(picks.coils, coil + "Drop them, or mark them as bad.", bads),
        placed(picks.electrodes, f"EEG {point}", bads),
        placed(picks.contacts, f"intracranial {point}", bads),
        placed(picks.references, coil + "The compensation needs them.", []),
    )
    names = [info["ch_names"][k] for k in np.setdiff1d(picks.rows, kept.rows)]
    if not kept.rows.size:
        raise InputError(
            f"All channels are bad and have no position: {list_names(names)}. Set a "
            "montage."
        )
    if names:
        warn(
            f"{len(names)} bad channel(s) have no position, so their rows are zero: "
            f"{list_names(names)}. Keep them marked as bad."
        )
    return kept
