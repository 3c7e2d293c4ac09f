"""One mesh for each tissue, and the messages of calls that read meshes."""

import damage
import numpy as np
import pytest
from shapes import ball

from mne_nystrom import Head, make_head_model, read_head
from mne_nystrom.adapter.log import logger
from mne_nystrom.meshes.mesh import Mesh, join
from mne_nystrom.readers.bem_dicts import to_mne_surfaces
from mne_nystrom.support import progress

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def wall(radius, count=1280):
    rr, tris = ball(count)
    return Mesh(radius * rr, tris)


def tissue(outer, inner, loose=False):
    both = join([inner.flipped(), outer])
    if loose:  # as in STL
        return both.rr[both.tris].reshape(-1, 3), np.arange(both.tris.size).reshape(
            -1, 3
        )
    return both.rr, both.tris


def radii(bem):
    return [round(1e3 * np.linalg.norm(s["rr"], axis=1).mean(), 2) for s in bem]


@pytest.mark.parametrize("loose", [False, True])
def test_shared_walls_are_taken_once(loose):
    brain, skull, scalp = map(wall, (80, 86, 92))
    tissues = [tissue(scalp, skull, loose), tissue(skull, brain, loose)]
    for given in tissues, [*tissues, (brain.rr, brain.tris)]:
        bem = make_head_model(given)
        assert radii(bem) == [92, 86, 80]
        assert [s["sigma"] for s in bem] == [0.3, 0.006, 0.3]


def test_two_meshings_of_a_wall_are_one_and_a_gap_is_a_layer():
    outer = [tissue(wall(92), wall(86, 5120)), tissue(wall(86), wall(80))]
    with pytest.warns(RuntimeWarning, match="differ by up to 0.[0-9]+ mm"):
        bem = make_head_model([*outer, (wall(79).rr, wall(79).tris)])
    assert radii(bem) == [92, 86, 80, 79]


def test_a_real_skull_from_marching_cubes(data):
    shapes = np.load(data / "patients.npz")
    (skull,) = make_head_model([(shapes["skull_rr"], shapes["skull_tris"])])
    assert len(shapes["skull_tris"]) - len(skull["tris"]) < 50


def test_advice_names_the_call_that_has_the_argument(tmp_path):
    broken = damage.hole([wall(0.08)], 0, 40, radius=0.03)
    bem = to_mne_surfaces(broken, [0.3])
    with pytest.raises(ValueError, match=r"pass repair=True\.\n"):
        make_head_model(bem)
    with pytest.raises(ValueError, match=r"repair=True \(to mne_nystrom.make_head_m"):
        Head(bem)
    both = join([wall(80), wall(90)])
    lines = [f"v {x} {y} {z}" for x, y, z in both.rr]
    lines += [f"f {a} {b} {c}" for a, b, c in both.tris + 1]
    (tmp_path / "a.obj").write_text("\n".join(lines))
    with pytest.raises(ValueError, match=r"conductivity \(to mne_nystrom.make_head_m"):
        read_head(tmp_path / "a.obj")


def test_a_repair_tells_of_its_steps(monkeypatch):
    lines, inner = [], wall(0.08, 320)
    crossing = [(inner.rr + [0.006, 0, 0], inner.tris), (inner.rr * 1.06, inner.tris)]
    monkeypatch.setattr(progress, "_PAUSE", 0)
    monkeypatch.setattr(logger, "handle", lambda record: lines.append(record.msg))
    with pytest.warns(RuntimeWarning, match="Repaired"):
        make_head_model(crossing, [0.3, 0.01], repair=True, verbose=True)
    assert sum("parting surfaces" in line for line in lines) > 1
