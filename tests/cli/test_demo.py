import mne
import pytest

from mne_nystrom import analytic
from mne_nystrom.cli import demo


def test_demo_replaces_its_own_output_and_passes(tmp_path, monkeypatch, run):
    monkeypatch.chdir(tmp_path)
    out = tmp_path / "mne-nystrom-demo-fwd.fif"
    out.write_text("of an earlier run")
    status, text, errors = run("demo --quiet")
    assert (status, errors) == (0, [])
    assert "approximate" in text and "The check passed" in text
    assert list(tmp_path.iterdir()) == [out]
    fwd = mne.read_forward_solution(out)
    assert fwd["nchan"] >= 60 and fwd["nsource"] > 3000


def test_demo_keeps_a_file_that_the_user_named(tmp_path, monkeypatch, run):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my-fwd.fif").write_text("mine")
    status, _, (error,) = run("demo --out my-fwd.fif")
    assert status == 1 and "--overwrite" in error
    assert (tmp_path / "my-fwd.fif").read_text() == "mine"


def test_the_check_fails_at_an_error_of_one_in_a_thousand(monkeypatch):
    exact = analytic.sphere_eeg_gain
    monkeypatch.setattr(analytic, "sphere_eeg_gain", lambda *a: 1.001 * exact(*a))
    with pytest.raises(RuntimeError, match="The check FAILED"):
        demo._check_sphere()
