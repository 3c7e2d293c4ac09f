"""What the patches miss of the potential at electrodes and contacts.

The error of a Galerkin solution is, summed over the interfaces, the sensor's own
solution times the residual of the dipole's. The residual has no part in the basis, so
only the sensor's finer detail counts, and its `Images` give that. The residual is
V_inc, which is tested with further functions, and the solved double layers, which are
read at further points. Neither adds an unknown.
"""

from collections.abc import Collection
from functools import partial

import numpy as np
from scipy import sparse

from ..formulations.base import Formulation
from ..formulations.conductor import Probes
from ..integrals import operators
from ..integrals.basis import Basis
from ..integrals.kernels import DOUBLE
from ..integrals.transfer import Transfer
from ..patches.fit import divider
from ..support.arrays import Array
from ..support.workers import SERIAL_BLAS, Workers
from .dipoles import CLEARANCE
from .sharp import sharp_part

# Within these shares of a patch's size, a probe has detail, and a sharp part.
_NEAR, _CLOSE = 1.0, 0.5


@SERIAL_BLAS
def with_detail(
    transfer: Transfer,
    formulation: Formulation,
    probes: Probes,
    exposed: Collection[int],
    workers: Workers,
) -> Transfer:
    """Add the probes' detail to their `transfer`.

    Dipoles may come close to the interfaces `exposed`. On the others, their field has
    no sharp part, and what goes back to the probes' side of them is too weak to count.
    """
    head, count = formulation.conductor, len(probes.points)
    folded, smooth = head.boundaries.by_kind()
    feet = [basis.patches.locate(probes.points, signed=False) for basis in head.bases]
    echoes = head.zeros(2 * count)
    for j in smooth:
        basis, reach = head.bases[j], feet[j].distance / feet[j].size
        if basis.nodal or not (near := reach < _NEAR).any():
            continue
        kind, images = formulation.sharp_response(probes, feet, j)
        view = partial(_layers, formulation.layer, images.points, workers)
        direct = near & (abs(images.direct).sum(axis=1) > 0)
        # A folded brain would have to be tested with the further functions too.
        enrich = basis.continuous and not folded
        sharp = direct & (reach < (_CLOSE if enrich else _NEAR)) & (j in exposed)
        if (chosen := np.flatnonzero(sharp)).size:
            first = images.points.reshape(count, -1, 3)[chosen, 0]
            seen_by = partial(view, images.direct)
            transfer += sharp_part(basis, first, chosen, seen_by, kind, count)
        if enrich and (chosen := np.flatnonzero(direct & ~sharp)).size:
            rich = basis.enriched
            rows = np.zeros((count, rich.size), np.float32)
            rows[chosen] = rich.beyond_plain(view(images.direct, [rich], chosen)[0])
            transfer += Transfer.from_surfaces([rich], kind, [rows])
        if not (basis.continuous and images.total.count_nonzero()):
            continue
        # The probes that listen to each other interface.
        listeners = {
            i: near
            & (
                (j in exposed)
                | (feet[i].distance > feet[j].distance) & (reach > CLEARANCE)
            )
            for i in smooth
            if i != j and (j in exposed or head.boundaries.face(j, i))
        }
        listeners = {i: mask for i, mask in listeners.items() if mask.any()}
        if listeners:
            both = sparse.csr_array(sparse.vstack([images.total, images.direct]))
            chosen = np.flatnonzero(np.tile(near, 2) & (abs(both).sum(axis=1) > 0))
            fine = Basis(basis.patches, basis.order + 2, broken=True)
            weights = _detail_at_points(basis, fine, view(both, [fine], chosen)[0])
            points = fine.tests.points.reshape(-1, 3)
            others = [head.bases[i] for i in listeners]
            heard = operators.at_points(
                others, DOUBLE, points, workers, None, weights, 8
            )
            for (i, mask), rows in zip(listeners.items(), heard, strict=True):
                echoes[i][chosen] += rows * mask[chosen % count, None]
    if any(rows.any() for rows in echoes):
        total, direct = zip(*(np.split(rows, 2) for rows in echoes), strict=True)
        transfer += formulation.through_layers(total, direct)
    return transfer


def _detail_at_points(basis: Basis, fine: Basis, rows: Array) -> Array:
    """Turn `rows` over a `fine` basis into weights at its points, blind to `basis`."""
    coarse = basis.in_terms_of(fine).astype(float)
    mass = sparse.csc_array(coarse.T @ fine.mass @ coarse)
    detail = fine.divide_by_mass(rows).T - coarse @ divider(mass)(coarse.T @ rows.T)
    return (fine.testing @ detail.astype(np.float32)).T


def _layers(
    kind: int,
    points: Array,
    workers: Workers,
    weights: sparse.csr_array,
    bases: list[Basis],
    chosen: Array,
) -> list[Array]:
    """Return the `chosen` sums of images' views."""
    part = weights[chosen]
    used = np.unique(part.indices[part.data != 0])
    return operators.at_points(bases, kind, points[used], workers, mixing=part[:, used])
