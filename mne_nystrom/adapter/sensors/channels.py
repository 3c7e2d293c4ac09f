"""MNE's channels as arrays in the surfaces' frame, and their transfers."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy import sparse

from ...integrals.transfer import Transfer
from ...solver.coils import Coils, coil_transfer
from ...solver.potentials import contact_transfer, electrode_transfer
from ...solver.system import SourceSystem
from ...support.arrays import Array
from ...support.workers import Workers


@dataclass(frozen=True)
class Meg:
    """MEG channels: `mixing` takes the coils, references too, to the `names`.

    `labels`, `centres` and `sizes` describe those coils.
    """

    names: list[str]
    coils: Coils
    mixing: sparse.csr_array
    labels: list[str]
    centres: Array
    sizes: Array

    @property
    def measuring(self) -> Array:
        """Which coils are channels, and not references."""
        return np.isin(self.labels, self.names)

    @classmethod
    def from_mne(
        cls, prepared: dict[str, Any], head_to_mri: Array, wanted: Collection[str]
    ) -> "Meg":
        """Convert the `wanted` channels of what MNE has prepared for its own solver."""
        mixing = prepared["compensator"]
        mixing = np.eye(len(prepared["defs"])) if mixing is None else mixing
        if prepared["post_picks"] is not None:
            mixing = mixing[prepared["post_picks"]]
        names = [name for name in prepared["ch_names"] if name in wanted]
        mixing = mixing[np.isin(prepared["ch_names"], names)]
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
        labels = [coil["chname"] for coil in defs]
        sizes = np.array([coil["size"] for coil in defs])
        return cls(names, coils, sparse.csr_array(mixing), labels, centres, sizes)

    def transfer(self, system: SourceSystem, workers: Workers) -> Transfer:
        """Return the channels' transfer."""
        return coil_transfer(system, self.coils, workers).mixed(self.mixing)


@dataclass(frozen=True)
class Eeg:
    """EEG channels: `mixing` takes the electrodes, references too, to the `names`.

    `points` are where MNE puts the electrodes, on the scalp's flat triangles; a sphere
    model moves them itself.
    """

    names: list[str]
    points: Array
    mixing: sparse.csr_array

    def transfer(self, system: SourceSystem, workers: Workers) -> Transfer:
        """Return the channels' transfer."""
        return electrode_transfer(system, self.points, workers).mixed(self.mixing)


@dataclass(frozen=True)
class Contacts:
    """Intracranial channels: `mixing` takes the contacts to the `names`."""

    names: list[str]
    points: Array
    mixing: sparse.csr_array

    def transfer(self, system: SourceSystem, workers: Workers) -> Transfer:
        """Return the channels' transfer."""
        return contact_transfer(system, self.points, workers).mixed(self.mixing)


Channels = Meg | Eeg | Contacts


def is_coil(ch: dict[str, Any]) -> bool:
    """Tell an MEG channel or reference from an electrode."""
    return ch["kind"] in (FIFF.FIFFV_MEG_CH, FIFF.FIFFV_REF_MEG_CH)


def is_bipolar(ch: dict[str, Any]) -> bool:
    """Tell whether a channel is marked as the difference of two electrodes."""
    return ch["coil_type"] == FIFF.FIFFV_COIL_EEG_BIPOLAR


def _is_set(vector: Array) -> bool:
    return bool(np.isfinite(vector).all() and vector.any())


def has_position(ch: dict[str, Any]) -> bool:
    """Tell whether a channel can be placed; a coil needs its normal too."""
    if is_coil(ch):
        return bool(np.isfinite(ch["loc"]).all() and ch["loc"][9:].any())
    return _is_set(ch["loc"][:3])


def has_reference(ch: dict[str, Any]) -> bool:
    """Tell whether an electrode's channel stores where its reference is."""
    return _is_set(ch["loc"][3:6])


def as_points(
    chs: Sequence[dict[str, Any]], referenced: bool = True
) -> tuple[list[str], Array, sparse.csr_array]:
    """Return channels as labelled points, and the matrix back to the channels.

    The channels' own electrodes come first, then each distinct reference.
    """
    labels = [ch["ch_name"] for ch in chs]
    points = [ch["loc"][:3] for ch in chs]
    references: dict[tuple[float, ...], list[int]] = {}
    for k, ch in enumerate(chs):
        if referenced and has_reference(ch):
            references.setdefault(tuple(ch["loc"][3:6]), []).append(k)
    mixing = np.eye(len(chs), len(chs) + len(references))
    for point, users in references.items():
        mixing[users, len(points)] = -1
        labels.append(f"the reference of {labels[users[0]]}")
        points.append(point)
    return labels, np.array(points, float), sparse.csr_array(mixing)


def pick_contacts(info: mne.Info) -> Array:
    """Return the indices of all sEEG, ECoG and DBS channels, bad ones too."""
    return mne.pick_types(
        info, seeg=True, ecog=True, dbs=True, ref_meg=False, exclude=[]
    )
