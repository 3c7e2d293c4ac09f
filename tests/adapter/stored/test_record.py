import json
import shutil

import mne
import numpy as np
import pytest

from mne_nystrom import __version__, make_forward_nystrom
from mne_nystrom.adapter.info_trans_src import load_trans
from mne_nystrom.adapter.stored import record as records
from mne_nystrom.adapter.stored.record import make_record, read_record, record_of

HEAD = [np.random.default_rng(0).normal(size=(9, 3)), np.arange(9).reshape(3, 3)]


def describe(info, trans, src, **others):
    usual = dict(
        settings=dict(order=np.int64(3), n_patches=None),
        options=dict(meg=np.True_, source_tissues=("brain", "œil")),
        conductivity={"brain": 0.3, "œil": np.float32(1.5)},
        head=HEAD,
    )
    return make_record(
        **usual | others, info=info, mri_head_t=load_trans(trans)[0], src=src
    )


@pytest.fixture
def inputs(ball_job):
    return {name: ball_job[name] for name in ("info", "trans", "src")}


@pytest.mark.parametrize("name", ["a-fwd.fif", "a-fwd.fif.gz", "a-fwd.h5"])
def test_it_survives_mnes_files(ball_job, inputs, tmp_path, name):
    if name.endswith(".h5"):
        pytest.importorskip("h5io")
    fwd, record = make_forward_nystrom(**ball_job), describe(**inputs)
    records.store_record(fwd, record)
    mne.write_forward_solution(tmp_path / name, fwd)
    assert read_record(tmp_path / name) == record
    assert record_of(mne.read_forward_solution(tmp_path / name)) == record
    assert record.release == __version__ and record.conductivity["œil"] == 1.5


def test_a_forward_records_its_call(ball_job):
    record = record_of(make_forward_nystrom(**ball_job, meg=False, mindist=5))
    assert record.conductivity == dict(brain=0.3, skull=0.006, scalp=0.3)
    assert (record.settings["n_patches"], record.settings["order"]) == (80, 3)
    assert (record.options["meg"], record.options["mindist"]) == (False, 5)
    assert record.options["source_tissues"] == ["brain"]


@pytest.mark.parametrize("invert", [False, True])
def test_inputs_that_were_saved_and_read_are_the_same(inputs, tmp_path, invert):
    trans = inputs["trans"]
    mne.io.write_info(tmp_path / "a-info.fif", inputs["info"])
    inputs["src"].save(tmp_path / "a-src.fif")
    mne.write_trans(
        tmp_path / "a-trans.fif",
        mne.transforms.invert_transform(trans) if invert else trans,
    )
    again = describe(
        mne.io.read_info(tmp_path / "a-info.fif"),
        tmp_path / "a-trans.fif",
        mne.read_source_spaces(tmp_path / "a-src.fif"),
        head=[HEAD[0].astype(np.float32), HEAD[1].astype(np.int32)],
    )
    assert describe(**inputs).changes(again) == []


def test_compensation_counts_and_survives_a_file(data, inputs, tmp_path):
    info = mne.io.read_info(data / "sample" / "ctf_comp_raw.fif")
    mne.io.write_info(tmp_path / "a-info.fif", info)
    first = describe(**inputs | dict(info=info))
    info = mne.io.read_info(tmp_path / "a-info.fif")
    assert first.changes(describe(**inputs | dict(info=info))) == []
    info["comps"][-1]["data"]["data"][0] *= 1.01
    assert first.changes(describe(**inputs | dict(info=info))) == ["the channels"]


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (lambda i: i["info"]["chs"][0]["loc"][3:], "the channels"),  # a reference
        (lambda i: i["info"]["dev_head_t"]["trans"][:3, 3], "the channels"),
        (lambda i: i["trans"]["trans"][:3, 3], "the coregistration"),
        (lambda i: i["src"][0]["rr"][3], "the sources"),
    ],
)
def test_a_hundredth_of_a_millimetre_is_a_change(inputs, array, words):
    before = describe(**inputs)
    array(inputs)[0] += 1e-5
    assert before.changes(describe(**inputs)) == [words]


@pytest.mark.parametrize(
    ("name", "conductivity", "settings"),
    [
        ("three", dict(brain=0.3, skull=0.006, scalp=0.3), ("isadl", 3, 1)),
        ("four", dict(brain=0.33, csf=1.79, skull=0.01, scalp=0.43), ("adl", 2, 2)),
    ],
)
def test_what_the_first_release_wrote(data, name, conductivity, settings):
    record = read_record(data / "releases" / "0.1.0" / f"{name}-fwd.fif")
    assert (record.release, record.conductivity) == ("0.1.0", conductivity)
    assert record.settings == dict(
        zip(("formulation", "order", "skull_layer"), settings, strict=True),
        resolution="normal",
        coupling="integral",
        geometry_order=6,
        n_patches=32,
    )
    assert record.options["ignore_ref"] is False and record.options["mindist"] == 0


@pytest.mark.parametrize("name", ["a-fwd.fif", "a-fwd.fif.gz", "a-fwd.h5"])
def test_other_files_have_none(inputs, tmp_path, name):
    if name.endswith(".h5"):
        pytest.importorskip("h5io")
    sphere = mne.make_sphere_model(head_radius=None)
    fwd = mne.make_forward_solution(**inputs, bem=sphere, eeg=False)
    mne.write_forward_solution(tmp_path / name, fwd)
    assert record_of(fwd) is None and read_record(tmp_path / name) is None
    shutil.copy(__file__, tmp_path / name)
    assert read_record(tmp_path / name) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [(json.dumps(dict(format=99, release="9.0")), "9.0.*Upgrade"), ('{"fo', "damaged")],
)
def test_a_record_that_cannot_be_read_is_an_error(text, cause):
    with pytest.raises(ValueError, match=cause):
        record_of(dict(info=dict(command_line=records._MARK + text)))
