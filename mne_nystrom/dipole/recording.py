"""The good channels of an Evoked, with their whitener."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF
from numpy.typing import ArrayLike

from ..adapter.info_trans_src import CovarianceLike, TransLike
from ..adapter.log import logger, quiet_mne
from ..adapter.mne_private import make_projector
from ..adapter.sensors.channel_picks import report_csd
from ..adapter.sensors.channels import is_bipolar
from ..anatomy.anatomy import Anatomy
from ..support.arrays import Array
from ..support.errors import InputError
from .contacts import usable_contacts

Rank: TypeAlias = Literal["info", "full"] | dict[str, int] | None


@dataclass(frozen=True)
class Recording:
    """What a fit has to explain.

    Attributes
    ----------
    evoked : mne.Evoked
        A copy of the caller's.
    info : mne.Info
        Its channels, with the positions of the references that a fit subtracts.
    picks : array of int, shape (n_channels,)
        The channels to fit.
    projector : array, shape (n_channels, n_channels)
        All projections, active or not.
    whitener : array, shape (rank, n_channels)
        Projects, and gives the noise unit variance.
    """

    evoked: mne.Evoked
    info: mne.Info
    picks: Array
    projector: Array
    whitener: Array

    @property
    def names(self) -> list[str]:
        """The channel of each of `picks`."""
        return [self.evoked.ch_names[k] for k in self.picks]

    def whitened(self) -> Array:
        """Return the data in units of the noise: shape (n_times, rank)."""
        return (self.whitener @ self.evoked.data[self.picks]).T

    @quiet_mne()
    def residual(self, fields: Array) -> mne.Evoked:
        """Subtract `fields`, shape (n_times, n_channels), and apply the projections."""
        residual = self.evoked.copy().apply_proj()
        left = self.evoked.data[self.picks] - fields.T
        residual.data[self.picks] = self.projector @ left
        return residual


def _projector(info: mne.Info, picks: Array) -> Array:
    names = [info["ch_names"][k] for k in picks]
    return make_projector(info["projs"], names, info["bads"])[0]


def _is_centred(info: mne.Info, picks: Array, group: ArrayLike) -> bool:
    """Tell whether the projections remove what a `group` of channels has in common."""
    offset = np.isin(picks, group).astype(float)
    return bool(np.abs(_projector(info, picks) @ offset).max() < 0.02)


def _centre(evoked: mne.Evoked, group: Iterable[int], kind: str) -> None:
    """Remove any common reference from the data and the lead field alike."""
    logger.info(f"Referring the monopolar {kind} channels to their average")
    names = [evoked.ch_names[k] for k in group]
    mean = np.full((1, len(names)), len(names) ** -0.5)
    vector = dict(nrow=1, ncol=len(names), row_names=None, col_names=names, data=mean)
    evoked.add_proj([mne.Projection(data=vector, desc=f"Monopolar {kind} mean")])


def _share_references(evoked: mne.Evoked, picks: Array, groups: list[Array]) -> None:
    """Give the data and the lead field one reference, in EEG and each of `groups`."""
    info, eeg = evoked.info, mne.pick_types(evoked.info, eeg=True)
    # A bipolar channel has no share in the reference.
    monopolar = [k for k in eeg if not is_bipolar(info["chs"][k])]
    if not _is_centred(info, picks, monopolar):
        joint = _is_centred(info, picks, np.concatenate([monopolar, *groups]))
        if len(monopolar) == len(eeg) and not (joint or info["custom_ref_applied"]):
            raise ValueError(
                "An EEG average reference is mandatory for dipole fitting, as a "
                "projector over all good EEG channels. Call "
                'evoked.set_eeg_reference("average", projection=True).'
            )
        if joint or len(monopolar) < len(eeg):
            _centre(evoked, monopolar, "eeg")
        else:
            # The info does not say which reference was applied.
            logger.info("Replacing the custom EEG reference by the average")
            evoked.set_eeg_reference("average", projection=True, ch_type="eeg")
            if not _is_centred(evoked.info, picks, monopolar):
                raise ValueError("The average reference misses some good EEG channels.")
    for group in groups:
        if not _is_centred(evoked.info, picks, group):
            _centre(evoked, group, mne.channel_type(evoked.info, group[0]))


def _load_cov(cov: CovarianceLike) -> mne.Covariance:
    if isinstance(cov, str | os.PathLike):
        return mne.read_cov(cov)
    if not isinstance(cov, mne.Covariance):
        raise TypeError(
            f"cov must be an mne.Covariance or a path, got {type(cov).__name__}."
        )
    return cov.copy()


@quiet_mne()
def load_recording(
    evoked: mne.Evoked, cov: CovarianceLike, rank: Rank, head: Anatomy, trans: TransLike
) -> Recording:
    """Check the data and the noise covariance, and make the whitener."""
    if not isinstance(evoked, mne.Evoked):
        raise TypeError(f"evoked must be an mne.Evoked, got {type(evoked).__name__}.")
    if np.iscomplexobj(evoked.data) or not np.isfinite(evoked.data).all():
        raise ValueError("Evoked data must be finite and real.")
    cov, evoked = _load_cov(cov), evoked.copy()
    info, contacts, groups = usable_contacts(evoked.info, cov.ch_names, head, trans)
    picks = np.union1d(
        mne.pick_types(info, meg=True, eeg=True, ref_meg=False), contacts
    )
    report_csd(len(mne.pick_types(info, csd=True)), not picks.size)
    if not picks.size:
        raise InputError(
            "No MEG or EEG channels found in evoked, bad ones aside, and no "
            "intracranial ones that can be used."
        )
    _share_references(evoked, picks, groups)
    # The references are in order, though MNE asks for one average over all electrodes.
    settled = evoked.info.copy()
    dict.__setitem__(settled, "custom_ref_applied", FIFF.FIFFV_MNE_CUSTOM_REF_ON)
    whitener, _ = mne.cov.compute_whitener(
        cov, settled, picks=picks, rank=rank, pca=True
    )
    if not (whitener.size and np.isfinite(whitener).all()):
        raise ValueError("cov has no usable variance on the good channels.")
    return Recording(evoked, info, picks, _projector(evoked.info, picks), whitener)
