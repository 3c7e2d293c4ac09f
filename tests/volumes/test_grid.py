import numpy as np
import pytest
from shapes import ball

from mne_nystrom.meshes.crossings import find_crossings
from mne_nystrom.meshes.mesh import Mesh, join
from mne_nystrom.meshes.topology import Sides, topology_faults
from mne_nystrom.support.arrays import norm
from mne_nystrom.volumes.grid import Grid, pieces

GRID = Grid(np.full(3, -0.012), 1e-3, (25, 27, 29))
POINTS = GRID.centres(np.arange(np.prod(GRID.shape))).reshape(*GRID.shape, 3)


def sphere(radius, centre=(0, 0, 0)):
    rr, tris = ball(5120)
    return Mesh(radius * rr + centre, tris)


def test_shares_have_the_volume_and_the_centre_of_the_mesh():
    centre = np.array([3e-4, -7e-4, 1.2e-3])
    mesh = sphere(0.009, centre)
    filled = GRID.filled_by(mesh)
    assert filled.sum() * 1e-9 == pytest.approx(mesh.volume, rel=2e-3)
    found = np.average(POINTS.reshape(-1, 3), axis=0, weights=filled.ravel())
    assert found == pytest.approx(centre, abs=2e-5)
    assert GRID.filled_by(mesh.flipped()) == pytest.approx(filled, abs=1e-5)


def test_meshes_may_overlap_and_leave_the_grid():
    centres = np.array([[0, 0, 0], [-0.008, 0.004, -0.009]])
    filled = GRID.filled_by(join([sphere(0.009, centre) for centre in centres]))
    depth = 0.009 - norm(POINTS[..., None, :] - centres).min(axis=-1)
    assert filled[depth > 1e-3].min() > 0.999 and filled[depth < -1e-3].max() < 0.001


@pytest.mark.parametrize("share", [0.1, 0.25, 0.6])
def test_even_noise_has_a_sound_boundary(share):
    rng = np.random.default_rng(0)
    signs = np.where(rng.random(GRID.shape) < share, 1, -1)
    mesh = GRID.boundary(signs * 10 ** rng.uniform(-3, 0.5, GRID.shape))
    assert mesh.volume > 0 and not len(find_crossings(mesh).pairs)
    for piece in pieces(mesh):
        sides = Sides(piece.tris)
        assert not topology_faults(piece.rr, sides) and not sides.clashing.any()


def test_a_shell_has_two_pieces_that_face_away_from_it():
    level = 2 - np.abs(norm(POINTS) - 0.008) / GRID.step
    volumes = [piece.volume for piece in pieces(GRID.boundary(level))]
    exact = 4 / 3 * np.pi * np.array([0.01, -0.006]) ** 3
    assert volumes == pytest.approx(exact, rel=0.02)
    assert pieces(GRID.boundary(-np.ones(GRID.shape))) == []
