"""The exact potential of a dipole in concentric spheres.

Shell j has conductivity σ_j and ends at radius R_j. A unit current at r₀ in the
innermost shell gives, at r > r₀ in shell j and at an angle γ from the source,

    4π σ₁ V = Σ_n  b_j w_j(r) r₀^n / r^(n+1)  P_n(cos γ)
    w_j(r)  = 1 + g_j (r / R_j)^(2n+1)
    g_j     = ((n + 1) − y_j) / (n + y_j)

Here y_j = −r V′/V, of degree n just inside R_j, is the load that the shells further
out put on shell j. No current leaves the last shell, so y = 0 there; σ y is
continuous, which carries it inward; and V is continuous, which carries b outward
from b₁ = 1. Only ratios below one are raised to a power, so nothing overflows.

A dipole's potential is the gradient of V in r₀. That removes n = 0, and with it the
mean over the outer sphere. In the innermost shell, the 1 in w₁ sums to the free
dipole, and the rest converges at every r.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array, norm, unit
from ._checks import as_positions, as_shells
from ._legendre import count_terms, sum_series

# Positions that have been through a FIF file have single precision.
_ROUNDING = 8 * float(np.finfo(np.float32).eps)
# Enough for a source 6 µm from an electrode's sphere of 10 cm.
_MAX_TERMS = 1_000_000


def sphere_eeg_gain(
    points: ArrayLike, sources: ArrayLike, radii: ArrayLike, conductivity: ArrayLike
) -> Array:
    """Compute the exact EEG lead field of concentric spheres around the origin.

    Parameters
    ----------
    points : array-like, shape (n_points, 3)
        Where to find the potential, in metres: on the outer sphere, or anywhere
        inside it. A point that is outside by no more than single-precision
        rounding counts as on the sphere.
    sources : array-like, shape (n_sources, 3)
        The dipoles' positions in metres, anywhere inside the innermost sphere.
    radii : array-like, shape (n_shells,)
        The radii in metres, inner to outer.
    conductivity : array-like, shape (n_shells,)
        The conductivity of each shell in S/m, inner to outer.

    Returns
    -------
    gain : ndarray, shape (n_points, 3 * n_sources)
        The potential in V/(A m), with columns for the x, y and z dipoles of each
        source in turn, as in :class:`mne.Forward`. Its mean over the whole outer
        sphere is zero; its mean over ``points`` generally is not.

    Raises
    ------
    ValueError
        If a point is outside the outer sphere or on a source, if a source is not
        inside the innermost sphere, or if a source and a point are both within
        micrometres of that sphere, where the series is too slow to sum.

    See Also
    --------
    make_sphere_surfaces : The same spheres as BEM surfaces.
    compare_gains : Measure another lead field against this one.

    Notes
    -----
    The Legendre series is summed until its tail is below rounding, whereas
    :func:`mne.make_sphere_model` approximates it with a few fitted dipoles.
    """
    radii, sigma = as_shells(radii, conductivity)
    points, sources = as_positions(points, "points"), as_positions(sources, "sources")
    r, r0 = norm(points), norm(sources)
    _check_inside(r, r0, radii)
    if not (len(points) and len(sources)):
        return np.zeros((len(points), 3 * len(sources)))
    points = points * (radii[-1] / np.maximum(r, radii[-1]))[:, None]
    r = np.minimum(r, radii[-1])
    layers = np.searchsorted(radii[:-1], r, side="right")
    # Times r₀, this is the ratio by which the terms shrink.
    reach = np.where(layers == 0, r / radii[0] ** 2, 1 / np.maximum(r, radii[0]))
    n_terms = _count_terms_or_raise(reach, r0)
    shells = _solve_shells(radii, sigma, n_terms.max())

    order = np.argsort(r0)
    sources, r0 = sources[order], r0[order]
    directions = unit(sources)
    gain = np.empty((len(points), len(sources), 3))
    for i, (point, layer) in enumerate(zip(points, layers, strict=True)):
        shell = shells[layer].truncated(n_terms[i])
        if layer == 0:
            c = shell.g * r[i] / shell.radius**3
            free = _free_dipole(point, sources, radii[0])
        else:
            c = shell.b * shell.w(r[i]) / r[i] ** 2
            free = np.zeros(3)
        gain[i, order] = free + sum_series(c, reach[i] * r0, unit(point), directions)
    gain /= 4 * np.pi * sigma[0]
    return gain.reshape(len(points), -1)


@dataclass(frozen=True, eq=False)
class _Shell:
    """One shell's radial solution; the arrays run over the degrees n = 1, 2, …."""

    radius: float
    n: Array
    y: Array
    b: Array

    @property
    def g(self) -> Array:
        return (self.n + 1 - self.y) / (self.n + self.y)

    def truncated(self, n_terms: int) -> "_Shell":
        return _Shell(self.radius, self.n[:n_terms], self.y[:n_terms], self.b[:n_terms])

    def w(self, r: float) -> Array:
        # As a sum of positive terms: 1 + g would cancel under a good conductor.
        n, (power, rest) = self.n, self._power(r)
        return (n + (n + 1) * power + self.y * rest) / (n + self.y)

    def load(self, r: float) -> Array:
        """Return −r V′/V at radius `r`."""
        n, (power, rest) = self.n, self._power(r)
        current = n * (n + 1) * rest + self.y * (n + 1 + n * power)
        return current / ((n + self.y) * self.w(r))

    def _power(self, r: float) -> tuple[Array, Array]:
        """Return (r / R)^(2n+1), and 1 minus it without loss in a thin shell."""
        exponent = -(2 * self.n + 1) * np.log1p((self.radius - r) / r)
        with np.errstate(under="ignore"):
            return np.exp(exponent), -np.expm1(exponent)


def _solve_shells(radii: Array, sigma: Array, n_terms: int) -> list[_Shell]:
    """Match the shells at their interfaces; return them inner to outer."""
    n = np.arange(1.0, n_terms + 1)
    shells = [_Shell(radii[-1], n, y=np.zeros(n_terms), b=np.ones(n_terms))]
    for j in reversed(range(len(radii) - 1)):
        y = sigma[j + 1] / sigma[j] * shells[0].load(radii[j])
        shells.insert(0, _Shell(radii[j], n, y, b=np.ones(n_terms)))
    for j, radius in enumerate(radii[:-1]):
        inner, outer = shells[j : j + 2]
        shells[j + 1] = replace(outer, b=inner.b * inner.w(radius) / outer.w(radius))
    return shells


def _free_dipole(point: Array, sources: Array, radius: float) -> Array:
    """Return (r − r₀) / |r − r₀|³, shape (n_sources, 3)."""
    offset = point - sources
    distance = norm(offset)
    if distance.min() <= 8 * np.finfo(float).eps * radius:
        raise ValueError(
            f"The point at {point.tolist()} m lies on a source, where the potential "
            "is infinite. Move or drop one of the two."
        )
    return offset / distance[:, None] ** 3


def _check_inside(r: Array, r0: Array, radii: Array) -> None:
    if (outside := r > radii[-1] * (1 + _ROUNDING)).any():
        raise ValueError(
            f"{outside.sum()} of {len(r)} points lie outside the outer sphere of "
            f"radius {radii[-1]:g} m; point {r.argmax()} by {r.max() - radii[-1]:.3g} "
            "m. Give positions in metres from the centre, and project electrodes "
            "onto the sphere."
        )
    if (outside := r0 >= radii[0]).any():
        raise ValueError(
            f"{outside.sum()} of {len(r0)} sources are not inside the innermost "
            f"sphere of radius {radii[0]:g} m; source {r0.argmax()} is {r0.max():g} m "
            "from the centre. Give positions in metres from the centre, and drop "
            "the sources outside."
        )


def _count_terms_or_raise(reach: Array, r0: Array) -> Array:
    """Return the number of terms that each point needs for the shallowest source."""
    n_terms = count_terms(reach * r0.max())
    if n_terms.max() > _MAX_TERMS:
        raise ValueError(
            f"Source {r0.argmax()} and point {reach.argmax()} are both so near the "
            f"innermost sphere that the series does not converge in {_MAX_TERMS:,} "
            "terms. Keep the sources 1e-4 of its radius or more below it."
        )
    return n_terms.astype(int)
