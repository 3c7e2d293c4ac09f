"""What users wrote and stored with earlier releases."""

import inspect
import json
import pickle
from pathlib import Path

import mne
import numpy as np
import pytest
from lead_fields import error

import mne_nystrom
from mne_nystrom.adapter.stored.record import read_record
from mne_nystrom.cli import main

RELEASES = "0.1.0", "0.2.0"
# releases/make.py wrote these, run with each release.
OWN = Path(__file__).parent / "releases"


@pytest.fixture(params=RELEASES)
def release(data, request):
    return data / "releases" / request.param


def errors_of(bem, path):
    """Compute a stored Forward again, and compare."""
    old = mne.read_forward_solution(path)
    info = mne.create_info(old.ch_names, 1000.0, old["info"].get_channel_types())
    info["dev_head_t"] = old["info"]["dev_head_t"]
    for ch, stored in zip(info["chs"], old["info"]["chs"], strict=True):
        ch.update(loc=stored["loc"], coil_type=stored["coil_type"])
    fwd = mne_nystrom.make_forward_nystrom(info, old["mri_head_t"], old["src"], bem)
    return error(fwd["sol"]["data"], old["sol"]["data"], False)


def test_functions_keep_their_arguments(release):
    functions = json.loads((release / "interface.json").read_text())["functions"]
    modules = mne_nystrom, mne_nystrom.analytic, mne_nystrom.viz
    public = {name: getattr(m, name) for m in modules for name in m.__all__}
    for name, arguments in functions.items():
        owner, _, method = name.partition(".")
        function = getattr(public[owner], method) if method else public[owner]
        now = [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(function).parameters.values()
        ]
        positional = [a for a in arguments if a[1] != "KEYWORD_ONLY"]
        assert now[: len(positional)] == positional, name
        assert all(a in now for a in arguments), name
        assert all(a[2] is not None for a in now if a not in arguments), name


def test_commands_keep_their_flags(release, capsys):
    flags = json.loads((release / "interface.json").read_text())["flags"]
    for command, kept in flags.items():
        with pytest.raises(SystemExit):
            main([command, "--help"])
        assert set(kept) <= set(capsys.readouterr().out.split())


@pytest.mark.skipif(
    not mne.utils.check_version("mne", "1.12"),
    reason="This MNE reads no Forward without dev_head_t.",
)
@pytest.mark.filterwarnings("ignore:.*too rough")
@pytest.mark.parametrize("name", ["three", "four"])
def test_a_pickled_solution_gives_its_forward_again(release, name):
    solution = pickle.loads((release / f"{name}.pickle").read_bytes())
    for bem in solution, pickle.loads(pickle.dumps(solution)):
        # The stored patches' own error is larger, and is now partly corrected.
        assert errors_of(bem, release / f"{name}-fwd.fif").max() < 1e-3


@pytest.mark.smoke
@pytest.mark.parametrize("version", RELEASES)
def test_a_small_solution_and_its_record(version):
    solution = pickle.loads((OWN / version / "solution.pickle").read_bytes())
    assert errors_of(solution, OWN / version / "solution-fwd.fif").max() < 1e-3
    assert read_record(OWN / version / "solution-fwd.fif").release == version


@pytest.mark.smoke
def test_a_patient_of_format_1():
    head = mne_nystrom.read_head(OWN / "0.2.0" / "patient-head.npz")
    pickled = pickle.loads((OWN / "0.2.0" / "patient-head.pickle").read_bytes())
    tissues = dict(brain=0.3, skull=0.01, scalp=0.4, hole=1.0, cavity=1.79)
    points = np.outer([0.05, -0.084, 0.095, 0.084, 0], [0, 0, 1])
    for each in head, pickled:
        assert each.conductivity == tissues
        assert list(each.tissue_at(points)) == list(tissues)
    assert errors_of(head, OWN / "0.2.0" / "patient-fwd.fif").max() < 1e-3
