"""What a mesh keeps when its edges collapse."""

import numpy as np
from shapes import ball

from mne_nystrom.meshes.mesh import Mesh, join
from mne_nystrom.meshes.remesh.remesh import collapse
from mne_nystrom.meshes.rims import rim_loops, rim_vertices


def test_a_small_piece_keeps_its_volume_and_takes_none_of_the_count():
    rr, tris = ball(320)
    small = Mesh(0.002 * rr + 0.07, tris)
    both = join([Mesh(0.05 * rr, tris), small])
    coarse = collapse(both, np.ones(len(both.rr)), 60, np.zeros(len(both.rr), int))[0]
    own = coarse.rr[coarse.tris[:, 0], 0] > 0.06
    assert (~own).sum() == 60
    assert coarse.part(own).volume > 0.25 * small.volume


def test_a_small_opening_keeps_a_round_rim():
    rr, tris = ball(1280)
    mesh = Mesh(rr, tris).part(rr[tris, 2].mean(axis=1) < 0.97)
    ranks = np.zeros(len(mesh.rr), np.int64)
    ranks[rim_vertices(mesh.tris)] = 1
    coarse = collapse(mesh, np.ones(len(mesh.rr)), 40, ranks)[0]
    assert [len(loop) for loop in rim_loops(coarse.tris)] == [6]
