"""A Forward's error against the exact series, or against a stored gain."""

from collections.abc import Sequence

import mne
import numpy as np
from jobs import DEPTHS_MM, Gains, Job

from mne_nystrom import analytic


def _summary(ours: np.ndarray, other: np.ndarray) -> list[float]:
    errors = analytic.compare_gains(ours, other).relative_error
    return np.percentile(errors, [50, 95]).tolist()


def against_series(
    fwd: mne.Forward, radii: Sequence[float], sigma: Sequence[float]
) -> dict[str, list[float]]:
    """Return the median error at each depth; a source that was dropped has none."""
    points = np.array([ch["loc"][:3] for ch in fwd["info"]["chs"]])
    exact = analytic.sphere_eeg_gain(points, fwd["source_rr"], radii, sigma)
    errors = analytic.compare_gains(fwd["sol"]["data"], exact, average_reference=True)
    depths = np.round(1e3 * (radii[0] - np.linalg.norm(fwd["source_rr"], axis=1)))
    groups = [errors.relative_error[depths == depth] for depth in DEPTHS_MM]
    return dict(
        by_depth=[
            float(np.median(g)) if len(g) >= 50 else float("nan") for g in groups
        ],
        eeg=np.percentile(errors.relative_error, [50, 95]).tolist(),
    )


def checked_gain(fwd: mne.Forward, job: Job) -> Gains:
    """Return the checked sources' gain by channel type, NaN for any that is dropped."""
    spaces = zip(job.src(), fwd["src"], strict=True)
    kept = np.concatenate([np.isin(a["vertno"], b["vertno"]) for a, b in spaces])
    columns = (np.cumsum(kept) - 1)[job.checked]
    gain = fwd["sol"]["data"][:, (3 * columns[:, None] + np.arange(3)).ravel()]
    gain[:, np.repeat(~kept[job.checked], 3)] = np.nan
    kinds = np.array(fwd["info"].get_channel_types(picks=fwd["sol"]["row_names"]))
    return {str(kind): gain[kinds == kind] for kind in set(kinds)}


def against_gain(gains: Gains, reference: Gains) -> dict[str, list[float] | float]:
    """Return the median and the 95th percentile of the error, by channel type.

    EEG is also compared after the one factor for all sources that fits best.
    """
    errors: dict[str, list[float] | float] = {}
    for kind, gain in gains.items():
        other = reference[kind].astype(float)
        both = np.isfinite(gain[0] + other[0])
        gain, other = gain[:, both], other[:, both]
        errors["compared"] = int(both.sum()) // 3
        if kind == "eeg":
            gain, other = gain - gain.mean(axis=0), other - other.mean(axis=0)
            power = (other**2).sum(axis=0).reshape(-1, 3).sum(axis=1)
            weighted = gain / np.repeat(power, 3)
            factor = float(np.vdot(weighted, other) / np.vdot(weighted, gain))
            errors |= dict(factor=factor, rescaled=_summary(factor * gain, other))
        errors[kind] = _summary(gain, other)
    return errors
