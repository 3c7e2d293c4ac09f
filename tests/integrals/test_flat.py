"""The closed forms on flat triangles, against the adaptive quadrature."""

import numpy as np
import pytest
from fitted import as_mesh
from shapes import ball, ripple

from mne_nystrom.integrals.basis import Basis
from mne_nystrom.integrals.flat import FlatBasis
from mne_nystrom.integrals.kernels import CURL, DOUBLE, GRAD_SINGLE
from mne_nystrom.patches.curved import Patches
from mne_nystrom.support.workers import SERIAL

RR, TRIS = ball(1280)
MESH = as_mesh(RR * (0.07 + 0.003 * ripple(RR, 6, 0))[:, None], TRIS)
FLAT = FlatBasis(Patches.flat(MESH))
RNG = np.random.default_rng(0)
TARGETS = MESH.rr[::16] + RNG.normal(0, 0.003, (41, 3))


def adaptive(kind, directions=None):
    basis = Basis(FLAT.patches, 1, joined=True)
    vars(basis)["numbers"] = MESH.tris
    return basis.integrate(kind, TARGETS, directions)


@pytest.mark.parametrize("kind", [DOUBLE, GRAD_SINGLE, CURL])
def test_integrals_near_and_far(kind):
    ours, exact = FLAT.integrate(kind, TARGETS), adaptive(kind)
    assert np.all(
        abs(ours - exact).max(axis=(0, 1)) < 2e-3 * abs(exact).max(axis=(0, 1))
    )


def test_coils_are_summed_on_the_way():
    directions, owners = RNG.normal(size=TARGETS.shape), np.arange(41) // 4
    exact = (owners == np.arange(11)[:, None]) @ adaptive(CURL, directions)[:, 0].T
    ours = FLAT.curl_sums(TARGETS, directions, owners, SERIAL)
    assert abs(ours - exact).max() < 1e-3 * abs(exact).max()
