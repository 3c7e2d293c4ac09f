"""A change in MNE's private names breaks the calls that need them, and no others."""

import re
import subprocess
import sys

import mne
import pytest

import mne_nystrom

VERSIONS = f"{re.escape(mne_nystrom.__version__)}.*MNE {re.escape(mne.__version__)}"
PREPARE = "mne.forward._make_forward._prepare_for_forward"


def test_a_missing_name_breaks_only_its_users(ball_job, monkeypatch):
    monkeypatch.delattr("mne.source_space._source_space._adjust_patch_info")
    assert mne_nystrom.make_forward_nystrom(**ball_job)["nsource"] == 10
    monkeypatch.delattr(PREPARE)
    with pytest.raises(ImportError, match=f"{VERSIONS} it is missing"):
        mne_nystrom.make_forward_nystrom(**ball_job)


@pytest.mark.parametrize(
    "changed, how",
    [(lambda src, info: None, "other arguments"), (lambda *a, **k: {}, "returns")],
)
def test_a_changed_function(ball_job, monkeypatch, changed, how):
    monkeypatch.setattr(PREPARE, changed)
    with pytest.raises(ImportError, match=f"{VERSIONS}.*{how}"):
        mne_nystrom.make_forward_nystrom(**ball_job)


def test_importing_needs_no_private_name():
    code = (
        "import mne.forward._make_forward as module, mne_nystrom\n"
        "del module._prepare_for_forward\n"
        "mne_nystrom.make_forward_nystrom, mne_nystrom.fit_dipole_nystrom"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
