"""How far one lead field lies from another, source by source."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array, norm
from ._checks import as_finite, as_integer


@dataclass(frozen=True, eq=False)
class GainComparison:
    """The differences that :func:`compare_gains` finds.

    Below, ``G`` and ``R`` are one source's columns of the gain and of the
    reference, and ``|.|`` is the Frobenius norm.

    Attributes
    ----------
    relative_error : ndarray, shape (n_sources,)
        ``|G - R| / |R|``.
    rdm : ndarray, shape (n_sources,)
        The relative difference measure, ``|G / |G| - R / |R||``, which ignores
        scale: 0 for equal patterns and 2 for opposite ones.
    magnitude_ratio : ndarray, shape (n_sources,)
        ``|G| / |R|``, which is 1 for equal strengths.
    """

    relative_error: Array
    rdm: Array
    magnitude_ratio: Array


def compare_gains(
    gain: ArrayLike,
    reference: ArrayLike,
    *,
    average_reference: bool = False,
    n_orient: int = 3,
) -> GainComparison:
    """Compare two lead fields source by source.

    Parameters
    ----------
    gain : array-like, shape (n_channels, n_orient * n_sources)
        The lead field to judge, such as ``forward["sol"]["data"]``. Pass one
        channel type at a time, since types differ in their units.
    reference : array-like, shape (n_channels, n_orient * n_sources)
        The lead field to trust, with the same channels, sources and frame.
    average_reference : bool
        Whether to subtract the mean over channels from both first. Use it for
        EEG, where a potential is known only up to a constant.
    n_orient : int
        How many adjacent columns belong to one source: 3 for free orientations,
        1 for fixed ones or to judge each column alone.

    Returns
    -------
    comparison : GainComparison
        The relative error, RDM and magnitude ratio of each source. All three are
        NaN for a source whose reference is zero, as MEG's is at the centre of a
        sphere; the RDM is also NaN where the gain is zero.
    """
    gain, reference = as_finite(gain, "gain"), as_finite(reference, "reference")
    n_orient = as_integer(n_orient, "n_orient", 1)
    if gain.ndim != 2 or gain.shape != reference.shape:
        raise ValueError(
            "gain and reference must be matrices of one shape, channels by columns; "
            f"got {gain.shape} and {reference.shape}. Pick the same channels and "
            "sources from both."
        )
    if gain.shape[1] % n_orient:
        raise ValueError(
            f"{gain.shape[1]} columns do not divide into sources of {n_orient} "
            "orientations. Pass n_orient=1 for fixed orientations."
        )
    if len(gain) < (2 if average_reference else 1):
        raise ValueError(
            "A comparison needs at least one channel, or two with "
            f"average_reference=True; got {len(gain)}."
        )
    if average_reference:
        gain, reference = gain - gain.mean(axis=0), reference - reference.mean(axis=0)
    gain, reference = _by_source(gain, n_orient), _by_source(reference, n_orient)
    size, scale = norm(gain), norm(reference)
    return GainComparison(
        relative_error=norm(gain - reference) / _divisor(scale),
        rdm=norm(gain / _divisor(size)[:, None] - reference / _divisor(scale)[:, None]),
        magnitude_ratio=size / _divisor(scale),
    )


def _by_source(gain: Array, n_orient: int) -> Array:
    return gain.T.reshape(-1, n_orient * len(gain))


def _divisor(size: Array) -> Array:
    """Replace zeros by NaN, which divides without a warning."""
    return np.where(size > 0, size, np.nan)
