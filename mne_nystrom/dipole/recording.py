"""The good MEG and EEG channels of an Evoked, with their whitener."""

import os
from dataclasses import dataclass
from typing import Literal, TypeAlias

import mne
import numpy as np

from ..adapter.info_trans_src import CovarianceLike
from ..adapter.log import logger, quiet_mne, warn
from ..adapter.mne_private import make_projector
from ..adapter.sensors.channel_picks import report_csd
from ..adapter.sensors.channels import is_bipolar, pick_contacts
from ..support.arrays import Array
from ..support.errors import InputError

Rank: TypeAlias = Literal["info", "full"] | dict[str, int] | None


@dataclass(frozen=True)
class Recording:
    """What a fit has to explain.

    Attributes
    ----------
    evoked : mne.Evoked
        A copy of the caller's.
    picks : array of int, shape (n_channels,)
        The good MEG and EEG channels.
    projector : array, shape (n_channels, n_channels)
        All projections, active or not.
    whitener : array, shape (rank, n_channels)
        Projects, and gives the noise unit variance.
    """

    evoked: mne.Evoked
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


def _ensure_average_reference(evoked: mne.Evoked, picks: Array) -> None:
    """Make sure that the data and the lead field will share one EEG reference."""
    eeg = mne.pick_types(evoked.info, eeg=True)
    # A bipolar channel has no share in the reference.
    monopolar = [k for k in eeg if not is_bipolar(evoked.info["chs"][k])]
    offset = np.isin(picks, monopolar).astype(float)
    if np.abs(_projector(evoked.info, picks) @ offset).max() < 0.02:
        return
    if len(monopolar) < len(eeg):
        logger.info("Referring the channels that are not bipolar to their average")
        names = [evoked.ch_names[k] for k in monopolar]
        mean = np.full((1, len(names)), len(names) ** -0.5)
        vector = dict(nrow=1, ncol=len(names), row_names=None, col_names=names)
        projection = mne.Projection(data=dict(vector, data=mean), desc="Monopolar mean")
        evoked.add_proj([projection])
        return
    if not evoked.info["custom_ref_applied"]:
        raise ValueError(
            "An EEG average reference is mandatory for dipole fitting, as a projector "
            "over all good EEG channels. Call "
            'evoked.set_eeg_reference("average", projection=True).'
        )
    # The info does not say which reference was applied, so the lead field cannot take
    # the same one. The average removes any common reference from both.
    logger.info("Replacing the custom EEG reference by the average")
    evoked.set_eeg_reference("average", projection=True)
    if np.abs(_projector(evoked.info, picks) @ offset).max() >= 0.02:
        raise ValueError("The average reference misses some good EEG channels.")


def _load_cov(cov: CovarianceLike) -> mne.Covariance:
    if isinstance(cov, str | os.PathLike):
        return mne.read_cov(cov)
    if not isinstance(cov, mne.Covariance):
        raise TypeError(
            f"cov must be an mne.Covariance or a path, got {type(cov).__name__}."
        )
    return cov.copy()


@quiet_mne()
def load_recording(evoked: mne.Evoked, cov: CovarianceLike, rank: Rank) -> Recording:
    """Check the data and the noise covariance, and make the whitener."""
    if not isinstance(evoked, mne.Evoked):
        raise TypeError(f"evoked must be an mne.Evoked, got {type(evoked).__name__}.")
    if np.iscomplexobj(evoked.data) or not np.isfinite(evoked.data).all():
        raise ValueError("Evoked data must be finite and real.")
    cov, evoked = _load_cov(cov), evoked.copy()
    picks = mne.pick_types(evoked.info, meg=True, eeg=True, ref_meg=False)
    report_csd(len(mne.pick_types(evoked.info, csd=True)), not picks.size)
    if not picks.size:
        raise InputError("No MEG or EEG channels found in evoked, bad ones aside.")
    if count := pick_contacts(evoked.info).size:
        warn(f"The fit uses MEG and EEG, not the {count} intracranial channel(s).")
    _ensure_average_reference(evoked, picks)
    whitener, _ = mne.cov.compute_whitener(
        cov, evoked.info, picks=picks, rank=rank, pca=True
    )
    if not (whitener.size and np.isfinite(whitener).all()):
        raise ValueError("cov has no usable variance on the good channels.")
    return Recording(evoked, picks, _projector(evoked.info, picks), whitener)
