"""A NystromSolution is reused, pickled and never contradicted."""

import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_nystrom import NystromSolution, make_forward_nystrom, make_nystrom_solution
from mne_nystrom.analytic import make_sphere_surfaces, sphere_points
from mne_nystrom.solver import lead_field, system

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def factorings(ball_solution, monkeypatch):
    """The systems factored from here on."""
    calls, factor = [], system._factor
    monkeypatch.setattr(
        system, "_factor", lambda *args: calls.append(args) or factor(*args)
    )
    return calls


def gain(job, **changes):
    return make_forward_nystrom(**job | changes)["sol"]["data"]


def test_repr(ball):
    made = make_nystrom_solution(ball.surfaces(), n_patches=40, order=0)
    pattern = (
        r"<NystromSolution \| 3 layers, 120 patches, \d+ unknowns, [\d.]+ .iB, .*>"
    )
    assert re.fullmatch(pattern, repr(made))
    made = make_nystrom_solution(
        ball.surfaces(1), n_patches=40, coupling="nodal", order=2
    )
    assert "1 layer, 40 patches, 240 unknowns" in repr(made)


def test_no_direct_construction():
    with pytest.raises(TypeError, match="make_nystrom_solution"):
        NystromSolution()


def test_reuse_factors_nothing_and_leaves_no_trace(ball, ball_job, factorings):
    first = gain(ball_job)
    gain(ball_job, info=ball.info(eeg=sphere_points(5, 0.1)))
    assert_array_equal(gain(ball_job), first)
    assert not factorings


def test_pickle_keeps_the_factors(ball_job, factorings):
    copy = pickle.loads(pickle.dumps(ball_job["bem"]))
    assert repr(copy) == repr(ball_job["bem"])
    assert_array_equal(gain(ball_job, bem=copy), gain(ball_job))
    assert not factorings
    with pytest.raises(ValueError, match="made with n_patches=80"):
        make_nystrom_solution(copy, n_patches=100)


def test_pickle_of_another_release(ball_job, factorings, monkeypatch):
    state = ball_job["bem"].__getstate__() | dict(
        release="0.0.1", factors=b"unreadable"
    )
    monkeypatch.setattr(NystromSolution, "__getstate__", lambda self: state)
    stored = pickle.dumps(ball_job["bem"])
    assert b"mne_nystrom." not in stored, "it names a module that may move"
    copy = pickle.loads(stored)
    assert len(factorings) == 1
    assert repr(copy) == repr(ball_job["bem"])
    assert_allclose(gain(ball_job, bem=copy), gain(ball_job), rtol=1e-5)


@pytest.mark.parametrize(
    "name, value",
    [
        ("conductivity", (0.3, 0.0061, 0.3)),
        ("resolution", "high"),
        ("order", 1),
        ("geometry_order", 2),
        ("n_patches", 82),
        ("formulation", "dl"),
        ("coupling", "nodal"),
        ("skull_layer", 2),
    ],
)
def test_contradictions(ball_job, name, value):
    message = re.escape(f"{name}={value!r} contradicts")
    with pytest.raises(ValueError, match=message):
        make_nystrom_solution(ball_job["bem"], **{name: value})
    if name in ("conductivity", "resolution"):
        with pytest.raises(ValueError, match=message):
            gain(ball_job, **{name: value})


def test_agreement(ball, ball_solution):
    same = dict(
        conductivity=np.float32(ball.conductivity),
        resolution="normal",
        n_patches=80,
        formulation="isadl",
        skull_layer=-2,
    )
    assert make_nystrom_solution(ball_solution, **same) is ball_solution


def test_only_a_default_that_is_spelled_out_contradicts(ball, ball_job):
    options = dict(resolution="high", formulation="dl", n_patches=20, order=1)
    high = make_nystrom_solution(ball.surfaces(1), **options)
    assert make_nystrom_solution(high) is high
    assert gain(ball_job, bem=high, eeg=False).shape == (14, 30)
    with pytest.raises(ValueError, match="resolution='normal' contradicts"):
        gain(ball_job, bem=high, eeg=False, resolution="normal")
    with pytest.raises(ValueError, match="formulation='isadl' contradicts"):
        make_nystrom_solution(high, formulation="isadl")


def test_a_poor_fit_is_reported():
    surfaces = make_sphere_surfaces([0.08], [0.3], n_triangles=320)
    with pytest.warns(RuntimeWarning, match="mm RMS from the input"):
        make_nystrom_solution(surfaces, n_patches=20, geometry_order=1, order=0)


def test_nodal_coupling_warns_of_shallow_sources(ball, ball_job):
    nodal = make_nystrom_solution(ball.surfaces(1), n_patches=80, coupling="nodal")
    src = ball.sources(np.array([[0, 0, 0.02], [0, 0, 0.083]]))
    with pytest.warns(RuntimeWarning, match="1 source.*patch widths"):
        gain(ball_job, bem=nodal, src=src, eeg=False)


def test_sources_beyond_the_fit_are_dropped_aloud(ball, ball_job, monkeypatch):
    expected = gain(ball_job).reshape(30, 10, 3)
    place, sound = lead_field.place_dipoles, np.arange(10) % 4 != 1
    monkeypatch.setattr(lead_field, "place_dipoles", lambda *a: (place(*a)[0], sound))
    with pytest.warns(RuntimeWarning, match="3 source.*are dropped"):
        fwd = make_forward_nystrom(**ball_job)
    assert_array_equal(fwd["src"][0]["vertno"], np.flatnonzero(sound))
    assert_allclose(fwd["source_rr"], ball.to_head(sphere_points(10, 0.05)[sound]))
    kept = expected[:, sound].reshape(30, -1)
    scale = np.abs(kept).max(axis=1, keepdims=True)
    assert_allclose(fwd["sol"]["data"] / scale, kept / scale, atol=1e-4)
    sound[:] = False
    with pytest.raises(ValueError, match="No sources are left"):
        gain(ball_job)


def test_a_gain_that_is_not_finite_is_never_returned(ball_job, monkeypatch):
    monkeypatch.setattr(lead_field, "_one_block", lambda *a: np.nan)
    with pytest.raises(FloatingPointError, match="not finite"):
        gain(ball_job)
