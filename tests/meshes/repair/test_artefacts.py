from pathlib import Path

import mne
import numpy as np
import pytest
import shapes
from fitted import as_mesh
from lead_fields import SIGMA, eeg_errors
from scipy.spatial.transform import Rotation

from mne_nystrom import make_head_model
from mne_nystrom.meshes.crossings import find_crossings
from mne_nystrom.meshes.repair.artefacts import without_artefacts
from mne_nystrom.support.arrays import norm


@pytest.mark.parametrize("seed", range(3))
def test_a_staircase_becomes_its_sphere_in_any_frame(seed):
    ((rr, tris),) = shapes.staircases(0.003, [0.08])
    turned = Rotation.random(random_state=seed).apply(rr).astype(np.float32)
    (smooth,) = without_artefacts([as_mesh(turned, tris)])
    assert norm(smooth.rr).std() < norm(rr).std() / 3
    assert norm(smooth.rr).mean() == pytest.approx(0.08, abs=3e-5)


def test_real_detail_stays():
    rough = shapes.bumpy(height=2e-3, waves=35)[0]
    for surface in rough, shapes.face()[-1], shapes.ball(320):
        mesh = as_mesh(*surface)
        assert without_artefacts([mesh])[0] is mesh


def test_steps_stay_where_smoothing_would_make_surfaces_meet():
    steps = as_mesh(*shapes.staircases(0.004, [0.06])[0])
    rr = steps.rr + 1e-4 * steps.vertex_normals * (2 + shapes.ripple(steps.rr, 500, 0))[
        :, None
    ].clip(1)
    skin = as_mesh(rr, steps.tris)
    assert not len(find_crossings(steps, skin).pairs)
    assert without_artefacts([steps])[0] is not steps
    assert without_artefacts([steps, skin], [(0, 1)]) == [steps, skin]


def test_the_folds_of_fsaverage_are_undone_locally():
    path = Path(mne.__file__).parent / "data/fsaverage/fsaverage-inner_skull-bem.fif"
    (surface,) = make_head_model(path)
    folded = as_mesh(surface["rr"], surface["tris"])
    (sound,) = without_artefacts([folded])
    assert len(find_crossings(folded).pairs) > len(find_crossings(sound).pairs) == 0
    moves = norm(sound.rr - folded.rr)
    assert moves.max() < 2e-3 and np.mean(moves > 0) < 0.02


def test_the_lead_field_of_staircases_is_close_to_their_spheres():
    radii = 0.08, 0.086, 0.093
    bem = make_head_model(shapes.staircases(0.002, radii), SIGMA)
    with pytest.warns(RuntimeWarning, match="staircase of voxels"):
        assert np.median(eeg_errors(bem, [20, 10], radii)) < 5e-3
