"""Fit the moments at known positions, and wrap them in MNE's classes."""

from copy import deepcopy

import mne
import numpy as np
from mne.io.constants import FIFF

from ..adapter.log import warn
from ..adapter.mne_private import aspect_kind
from ..support.arrays import Array, dot, norm, unit
from .confidence import KEYS, confidence_limits
from .model import Model
from .moments import best_moments, field
from .region import Region
from .search import BATCH

_INHERITED = (
    "ctf_head_t",
    "dev_ctf_t",
    "dev_head_t",
    "file_id",
    "highpass",
    "line_freq",
    "lowpass",
    "meas_date",
    "meas_id",
)


def _goodness(data: Array, left: Array) -> Array:
    """Return the percentage of each row's power that is explained, or 0 of none."""
    power = dot(data, data)
    return 100 * (power - dot(left, left)) / np.where(power > 0, power, 1)


def moving_dipole(
    evoked: mne.Evoked, model: Model, region: Region, data: Array, positions: Array
) -> tuple[mne.Dipole, Array]:
    """Return the dipole at `positions`, and its fields: shape (n_times, n_channels).

    `positions` has a row for each time point of the whitened `data`; those at which
    the data are zero are not looked at.
    """
    n_times, rank = data.shape
    moments, fields = np.zeros((n_times, 3)), np.zeros((n_times, len(model.rows)))
    limits, nfree = np.full((n_times, len(KEYS)), np.nan), np.full(n_times, rank)
    live = np.flatnonzero(data.any(axis=1))
    for rows in (live[k : k + BATCH] for k in range(0, len(live), BATCH)):
        gain, _ = model.gain(positions[rows])
        white = model.whiten(gain)
        moments[rows], ratio = best_moments(white, data[rows], model.weakest)
        fields[rows] = field(gain, moments[rows])
        nfree[rows] -= 2 + (ratio > model.weakest)
        limits[rows] = confidence_limits(
            model, region, positions[rows], moments[rows], white
        )
    left = data - model.whiten(fields)
    dipole = mne.Dipole(
        evoked.times,
        positions,
        norm(moments),
        unit(moments),
        _goodness(data, left),
        name=evoked.comment,
        conf=dict(zip(KEYS, limits.T, strict=True)),
        khi2=dot(left, left),
        nfree=nfree,
    )
    return dipole, fields


def _gain_at(model: Model, pos: Array) -> Array:
    (gain,), (sound,) = model.gain(pos[None])
    if not sound:
        raise ValueError(
            "The fixed position lies in detail of its tissue "
            "that is too fine for its patches. Raise n_patches in "
            "make_nystrom_solution."
        )
    return gain


def rotating_dipole(
    evoked: mne.Evoked, model: Model, data: Array, pos: Array
) -> tuple[mne.Dipole, Array]:
    """Return the dipole of free orientation at `pos`, and its fields."""
    gain = _gain_at(model, pos)
    white = model.whiten(gain)
    moments, _ = best_moments(white, data, model.weakest)
    dipole = mne.Dipole(
        evoked.times,
        np.tile(pos, (len(data), 1)),
        norm(moments),
        unit(moments),
        _goodness(data, data - moments @ white),
        name=evoked.comment,
    )
    return dipole, moments @ gain


def _waveform_info(source: mne.Info, pos: Array, ori: Array) -> mne.Info:
    """Describe the two rows of a DipoleFixed as MNE's readers and plots expect."""
    info = mne.create_info(["dip 01", "goodness"], source["sfreq"], ["dipole", "gof"])
    wave, goodness = info["chs"]
    wave.update(loc=np.r_[pos, ori, np.zeros(6)], coil_type=FIFF.FIFFV_COIL_DIPOLE)
    goodness.update(logno=100, coil_type=FIFF.FIFFV_COIL_NONE)
    for ch in info["chs"]:
        ch.update(unit=FIFF.FIFF_UNIT_AM, coord_frame=FIFF.FIFFV_COORD_UNKNOWN)
    inherited = {key: deepcopy(source[key]) for key in _INHERITED if key in source}
    return mne.Info(**dict(info) | inherited)


def fixed_dipole(
    evoked: mne.Evoked, model: Model, data: Array, pos: Array, ori: Array
) -> tuple[mne.DipoleFixed, Array]:
    """Return the waveform of the dipole at `pos` along `ori`, and its fields."""
    gain = _gain_at(model, pos)
    white = model.whiten(gain)
    pattern = ori @ white
    if norm(pattern) < 1e-3 * np.linalg.norm(white, 2):
        warn(
            "The sensors hardly see a dipole along ori at this position, so its "
            "amplitude reflects numerical error. Choose another orientation."
        )
    amplitude = data @ pattern / dot(pattern, pattern)
    dipole = mne.DipoleFixed(
        _waveform_info(evoked.info, pos, ori),
        np.array([amplitude, _goodness(data, data - np.outer(amplitude, pattern))]),
        evoked.times,
        evoked.nave,
        aspect_kind(evoked),
        comment=evoked.comment,
    )
    return dipole, np.outer(amplitude, ori @ gain)
