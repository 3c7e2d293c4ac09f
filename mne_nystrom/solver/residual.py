"""An adjoint-weighted residual correction for electrodes and contacts.

The error of a Galerkin solution is, summed over the interfaces, the sensor's adjoint
solution times the residual of the dipole's. By Galerkin orthogonality only the adjoint
solution's detail counts, its part beyond the basis, and the sensor's `Images` give
that. The residual is V_inc, which is tested with further functions, and the solved
double layers, which are read at further points. Neither adds an unknown.
"""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ..formulations.base import Formulation
from ..formulations.conductor import Probes
from ..formulations.images import Images
from ..integrals import operators
from ..integrals.basis import BLOCK, CONTINUOUS_FROM, Basis
from ..integrals.boundaries import Boundaries
from ..integrals.kernels import DOUBLE
from ..integrals.transfer import Transfer
from ..patches.curved import Location
from ..patches.fit import divider
from ..support.arrays import Array
from ..support.chunks import runs
from ..support.workers import SERIAL_BLAS, Workers
from .dipoles import CLEARANCE
from .sharp import View, sharp_part

# The adjoint solution has a peak as wide as the probe is far from the interface. The
# basis misses part of it within a patch's size; within half, one more degree does too.
_NEAR, _CLOSE = 1.0, 0.5
# Within this share of the head's radius from two interfaces, 3 mm on an adult, a probe
# has a peak on both, and the residual on each includes the other's double layer.
_THIN = 0.032
# The order up to which the adjoint solution is kept where dipoles come close too.
_EXPOSED_ORDER = 7
# So many rows share the integrals of those layers; more would only take memory.
_GROUP = 4 * BLOCK


@SERIAL_BLAS
def with_residual(
    transfer: Transfer,
    formulation: Formulation,
    probes: Probes,
    exposed: Collection[int],
    workers: Workers,
) -> Transfer:
    """Add the probes' detail to their `transfer`.

    On the interfaces `exposed`, both a probe and a dipole may be very close.
    """
    head, count = formulation.conductor, len(probes.points)
    feet = [basis.patches.locate(probes.points, signed=False) for basis in head.bases]
    residuals = head.zeros(2 * count)
    for j in head.boundaries.curved:
        basis, reach = head.bases[j], feet[j].distance / feet[j].size
        if basis.nodal or not (near := reach < _NEAR).any():
            continue
        kind, images = formulation.sharp_response(probes, feet, j)
        view = partial(
            _layers, formulation.layer, images.points, images.direct, workers
        )
        direct, high = near & _in_use(images.direct), basis.order >= CONTINUOUS_FROM
        # A flat interface's layer would need testing with the further functions too.
        enrich = high and not head.boundaries.flat
        sharp = direct & (reach < (_CLOSE if enrich else _NEAR)) & (j in exposed)
        if (chosen := np.flatnonzero(sharp)).size:
            first = images.points.reshape(count, -1, 3)[chosen, 0]
            transfer += sharp_part(basis, first, chosen, view, kind, count)
        if enrich and (direct & ~sharp).any():
            transfer += _enriched_part(basis, direct & ~sharp, view, kind)
        if high and (near := near & _in_use(images.total)).any():
            coupled = _coupled(head.boundaries, feet, j, j in exposed) & near
            order = _EXPOSED_ORDER if j in exposed else basis.order + 2
            _add_residuals(residuals, head.bases, j, order, images, coupled, workers)
    if any(rows.any() for rows in residuals):
        head.boundaries.exact_on_metal(residuals)
        total, of_v_inc = zip(*(np.split(rows, 2) for rows in residuals), strict=True)
        transfer += formulation.through_layers(total, of_v_inc)
    return transfer


def _in_use(weights: sparse.csr_array) -> Array:
    return abs(weights).sum(axis=1) > 0


def _layers(
    kind: int,
    points: Array,
    weights: sparse.csr_array,
    workers: Workers,
    bases: list[Basis],
    chosen: Array,
) -> list[Array]:
    """Return the `chosen` sums of images' views."""
    part = weights[chosen]
    used = np.unique(part.indices[part.data != 0])
    return operators.at_points(bases, kind, points[used], workers, mixing=part[:, used])


def _enriched_part(basis: Basis, wanted: Array, view: View, kind: int) -> Transfer:
    """Test V_inc with the `wanted` probes' detail of one degree beyond the basis."""
    rich, chosen = basis.enriched, np.flatnonzero(wanted)
    rows = np.zeros((len(wanted), rich.size), np.float32)
    rows[chosen] = rich.beyond_plain(view([rich], chosen)[0])
    return Transfer.from_surfaces([rich], kind, [rows])


def _coupled(
    boundaries: Boundaries, feet: Sequence[Location], j: int, exposed: bool
) -> Array:
    """Tell whose layers enter the residual on j: shape (n_interfaces, n_probes).

    Unless it is `exposed`, or a wall of a thin tissue at the probe, only the next layer
    on the way from the dipoles does.
    """
    coupled, own = np.zeros((len(feet), len(feet[j].size)), bool), feet[j]
    smooth = boundaries.curved
    radius = np.sqrt(max(boundaries.bases[i].areas.sum() for i in smooth) / (4 * np.pi))
    close = np.array([foot.distance < _THIN * radius for foot in feet])
    every = exposed | close[j] & (close[smooth].sum(axis=0) > 1)
    for i in smooth:
        if boundaries.face(j, i):
            beyond = feet[i].distance > own.distance
            coupled[i] = beyond & (own.distance > CLEARANCE * own.size)
        coupled[i] |= every & (i != j)
    return coupled


def _add_residuals(
    residuals: list[Array],
    bases: Sequence[Basis],
    j: int,
    order: int,
    images: Images,
    coupled: Array,
    workers: Workers,
) -> None:
    """Test other interfaces' layers with the detail on interface j, up to `order`.

    The rows of `residuals` are those of the images' two kinds of weights.
    """
    both = sparse.csr_array(sparse.vstack([images.total, images.direct]))
    chosen = np.flatnonzero(np.tile(coupled.any(axis=0), 2) & _in_use(both))
    if not chosen.size:
        return
    fine = Basis(bases[j].patches, order, broken=True)
    coarse = bases[j].in_terms_of(fine).astype(float)
    divide = divider(sparse.csc_array(coarse.T @ fine.mass @ coarse))
    points = fine.tests.points.reshape(-1, 3)
    layered = np.flatnonzero(coupled.any(axis=1)).tolist()
    others = [bases[i] for i in layered]

    def at_tests(some: Array) -> Array:
        (rows,) = _layers(DOUBLE, images.points, both, workers, [fine], some)
        detail = fine.divide_by_mass(rows).T - coarse @ divide(coarse.T @ rows.T)
        return (fine.testing @ detail.astype(np.float32)).T

    for group in (chosen[cut] for cut in runs(len(chosen), _GROUP)):
        weights = np.vstack([at_tests(group[cut]) for cut in runs(len(group), BLOCK)])
        layers = operators.at_points(others, DOUBLE, points, workers, None, weights, 8)
        for i, rows in zip(layered, layers, strict=True):
            residuals[i][group] += rows * np.tile(coupled[i], 2)[group, None]
