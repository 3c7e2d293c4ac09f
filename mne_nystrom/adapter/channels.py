"""MNE's channels as arrays in the surfaces' frame, and their transfers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy import sparse

from ..integrals.transfer import Transfer
from ..solver.coils import Coils, coil_transfer
from ..solver.potentials import contact_transfer, electrode_transfer
from ..solver.system import SourceSystem
from ..support.arrays import Array
from ..support.workers import Workers


@dataclass(frozen=True)
class Meg:
    """MEG channels: `mixing` takes the coils, references too, to the `names`."""

    names: list[str]
    coils: Coils
    centres: Array
    mixing: sparse.csr_array

    @classmethod
    def from_mne(cls, prepared: dict[str, Any], head_to_mri: Array) -> "Meg":
        """Convert what MNE has prepared for its own solver."""
        mixing = prepared["compensator"]
        mixing = np.eye(len(prepared["defs"])) if mixing is None else mixing
        if prepared["post_picks"] is not None:
            mixing = mixing[prepared["post_picks"]]
        # A reference sensor that no channel draws on may well have no position.
        used = np.flatnonzero(mixing.any(axis=0))
        defs, mixing = [prepared["defs"][k] for k in used], mixing[:, used]
        points = np.vstack([coil["rmag"] for coil in defs])
        directions = np.vstack([coil["cosmag"] * coil["w"][:, None] for coil in defs])
        coils = Coils(
            apply_trans(head_to_mri, points),
            apply_trans(head_to_mri, directions, move=False),
            np.repeat(np.arange(len(defs)), [len(coil["w"]) for coil in defs]),
        )
        centres = apply_trans(head_to_mri, np.array([coil["r0"] for coil in defs]))
        return cls(list(prepared["ch_names"]), coils, centres, sparse.csr_array(mixing))

    def transfer(self, system: SourceSystem, workers: Workers) -> Transfer:
        """Return the channels' transfer."""
        return coil_transfer(system, self.coils, workers).mixed(self.mixing)


@dataclass(frozen=True)
class Eeg:
    """EEG channels: `mixing` takes the electrodes, references too, to the `names`.

    `points` are where MNE puts the electrodes, on the scalp's flat triangles.
    """

    names: list[str]
    points: Array
    mixing: sparse.csr_array

    def transfer(self, system: SourceSystem, workers: Workers) -> Transfer:
        """Return the channels' transfer."""
        return electrode_transfer(system, self.points, workers).mixed(self.mixing)


@dataclass(frozen=True)
class Contacts:
    """Intracranial channels."""

    names: list[str]
    points: Array

    def transfer(self, system: SourceSystem, workers: Workers) -> Transfer:
        """Return the channels' transfer."""
        return contact_transfer(system, self.points, workers)


Channels = Meg | Eeg | Contacts


def eeg_points(
    defs: Sequence[dict[str, Any]],
) -> tuple[list[str], Array, sparse.csr_array]:
    """Return MNE's electrodes as labelled points, and the matrix to the channels.

    The channels' own electrodes come first, then each distinct reference.
    """
    labels = [electrode["chname"] for electrode in defs]
    points = [electrode["rmag"][0] for electrode in defs]
    references: dict[tuple[float, ...], list[int]] = {}
    for k, electrode in enumerate(defs):
        for point in electrode["rmag"][1:]:
            references.setdefault(tuple(point), []).append(k)
    mixing = np.eye(len(defs), len(defs) + len(references))
    for point, users in references.items():
        mixing[users, len(points)] = -1
        labels.append(f"the reference of {labels[users[0]]}")
        points.append(point)
    return labels, np.array(points), sparse.csr_array(mixing)


def pick_contacts(info: mne.Info) -> Array:
    """Return the indices of all sEEG, ECoG and DBS channels, bad ones too."""
    return mne.pick_types(
        info, seeg=True, ecog=True, dbs=True, ref_meg=False, exclude=[]
    )
