import inspect
import subprocess
import sys

import mne
import numpy as np
import pytest

from mne_nystrom import __version__, make_forward_nystrom, make_nystrom_solution
from mne_nystrom.adapter.solving import pending_head
from mne_nystrom.cli import parser
from mne_nystrom.cohort import job, output

# A flag that is repeated takes its last value.
FORWARD = (
    "forward --info cap-info.fif --trans identity --src ten-src.fif --bem a-bem.fif "
    "--out x-fwd.fif --n-patches 40 --quiet"
)


def test_version_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "mne_nystrom", "--version"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == f"mne-nystrom {__version__}\n"
    assert "argparse" in done.stderr and "numpy" not in done.stderr


def test_every_option_of_the_functions_has_a_flag():
    flags = set(vars(parser.make_parser().parse_args(FORWARD.split())))
    passed = {*job.ALL_KEYWORDS, job.HEAD_POS}
    assert passed <= flags
    for function in make_forward_nystrom, make_nystrom_solution:
        others = set(inspect.signature(function).parameters) - passed
        assert others <= {"info", "trans", "src", "bem", "n_jobs", "verbose"}


def test_flags_reach_the_solver(study, run):
    flags = (
        "--trans shift-trans.fif --out x_fwd.fif.gz --conductivity 0.2 0.01 0.4 "
        "--mindist 15 --order 2 --geometry-order 4 --formulation dl"
    )
    assert run(f"{FORWARD} {flags}")[:2] == (0, "")
    head = make_nystrom_solution(
        "a-bem.fif",
        conductivity=(0.2, 0.01, 0.4),
        order=2,
        geometry_order=4,
        formulation="dl",
        n_patches=40,
    )
    expected = make_forward_nystrom(
        "cap-info.fif", "shift-trans.fif", "ten-src.fif", head, mindist=15
    )["sol"]["data"]
    gain = mne.read_forward_solution("x_fwd.fif.gz")["sol"]["data"]
    assert gain.shape == (16, 27)
    assert np.linalg.norm(gain - expected) < 1e-4 * np.linalg.norm(gain)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--info none.fif", "The info file does not exist"),
        ("--info a-bem.fif", "a-bem.fif as info"),
        ("--src cap-info.fif", "cap-info.fif as src"),
        ("--trans ten-src.fif", "ten-src.fif as trans"),
        ("--bem cap-info.fif", "cap-info.fif"),
        ("--info mm-info.fif", "from the scalp"),
        ("--trans fsaverage --mindist 90", "mindist"),
        ("--no-eeg", "No MEG or EEG"),
        ("--info depth-info.fif --no-eeg", "need --ieeg"),
        ("--out x.fif", "must end in -fwd.fif"),
        ("--out none/x-fwd.fif", "folder does not exist"),
        ("--out old-fwd.fif", "--overwrite"),
        ("--src old-fwd.fif --out ./old-fwd.fif --overwrite", "replace the src"),
        ("--info depth-info.fif --ieeg", "would lose the intracranial rows"),
        ("--conductivity 0.3", "one value for each layer"),
        ("--conductivity 0.3 skull=0.01", "only NAME=VALUE"),
        ("--conductivity skull=1 skull=2", "each name once"),
        ("--conductivity skull=x", "not a finite number"),
        ("--conductivity bone=0.01", "unknown tissue, 'bone'"),
        ("--source-tissues eye", "--source-tissues names an unknown tissue"),
        ("--order 9", "order must be"),
        ("--mindist nan", "not a finite number"),
        ("--n-jobs 0", "not a number of cores"),
        ("--overw", "unrecognized"),
    ],
)
def test_errors_take_one_line_and_come_before_the_work(
    study, run, monkeypatch, flags, cause
):
    monkeypatch.setattr(
        pending_head, "fit_and_factor", lambda *_: pytest.fail("too late")
    )
    (study / "old-fwd.fif").write_text("mine")
    before = set(study.iterdir())
    status, _, errors = run(f"{FORWARD} {flags}")
    assert status != 0
    assert len(errors) == 1 and cause in errors[0]
    assert set(study.iterdir()) == before
    assert (study / "old-fwd.fif").read_text() == "mine"


def test_a_failed_write_keeps_the_old_file(study, run, monkeypatch, assert_right):
    def write_half(path, *_, **__):
        path.write_text("half")
        raise OSError("No space left on device")

    (study / "x-fwd.fif").write_text("old")
    with monkeypatch.context() as patch:
        patch.setattr(mne, "write_forward_solution", write_half)
        assert run(f"{FORWARD} --overwrite")[0] == 1
    assert (study / "x-fwd.fif").read_text() == "old"
    assert not list(study.glob(".*"))
    assert run(f"{FORWARD} --overwrite")[0] == 0
    assert_right("x", "a")


def test_intracranial_rows_survive_in_hdf5(study, run):
    pytest.importorskip("h5io")
    assert run(f"{FORWARD} --info depth-info.fif --ieeg --out x-fwd.h5")[0] == 0
    fwd = mne.read_forward_solution("x-fwd.h5")
    assert fwd["info"].get_channel_types() == ["eeg"] * 16 + ["seeg"] * 2
    head = make_nystrom_solution("a-bem.fif", n_patches=40)
    expected = make_forward_nystrom(
        "depth-info.fif", None, "ten-src.fif", head, ieeg=True
    )
    np.testing.assert_allclose(
        *(
            mne.convert_forward_solution(f, force_fixed=True)["sol"]["data"]
            for f in (fwd, expected)
        ),
        atol=1e-2,
    )


def test_contacts_without_rows_are_mentioned(study, run):
    status, _, errors = run(f"{FORWARD} --info depth-info.fif")
    assert status == 0
    assert any("2 intracranial channel(s) get no row" in line for line in errors)


def test_hdf5_without_h5io_names_the_extra(study, run, monkeypatch):
    monkeypatch.setattr(output, "find_spec", lambda name: None)
    status, _, (error,) = run(f"{FORWARD} --out x-fwd.h5")
    assert status == 1 and "mne-nystrom[hdf5]" in error
