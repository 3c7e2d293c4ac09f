"""What users wrote and stored with earlier releases."""

import inspect
import json
import pickle

import mne
import numpy as np
import pytest
from lead_fields import error

import mne_nystrom
from mne_nystrom.cli import main


@pytest.fixture
def release(data):
    return data / "releases" / "0.1.0"


def test_functions_keep_their_arguments(release):
    functions = json.loads((release / "interface.json").read_text())["functions"]
    modules = mne_nystrom, mne_nystrom.analytic, mne_nystrom.viz
    public = {name: getattr(m, name) for m in modules for name in m.__all__}
    for name, arguments in functions.items():
        now = [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(public[name]).parameters.values()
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
    old = mne.read_forward_solution(release / f"{name}-fwd.fif")
    info = mne.create_info(old.ch_names, 1000.0, old["info"].get_channel_types())
    info["dev_head_t"] = old["info"]["dev_head_t"]
    for ch, stored in zip(info["chs"], old["info"]["chs"], strict=True):
        ch.update(loc=stored["loc"], coil_type=stored["coil_type"])
    solution = pickle.loads((release / f"{name}.pickle").read_bytes())
    for bem in solution, pickle.loads(pickle.dumps(solution)):
        fwd = mne_nystrom.make_forward_nystrom(info, old["mri_head_t"], old["src"], bem)
        # The stored patches' own error is larger, and is now partly corrected.
        assert np.max(error(fwd["sol"]["data"], old["sol"]["data"], False)) < 1e-3
