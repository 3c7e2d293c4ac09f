import shutil

import mne
import numpy as np
import pytest
from lead_fields import error, make_info

from mne_nystrom import analytic, make_forward_nystrom, make_nystrom_solution

COHORT = "cohort cohort.csv --n-patches 20 --order 1"


def edit(study, old, new):
    path = study / "cohort.csv"
    path.write_text(path.read_text().replace(old, new))


def move_an_electrode(study):
    info = mne.io.read_info("cap-info.fif")
    info["chs"][0]["loc"][0] += 1e-4
    (study / "cap-info.fif").unlink()
    mne.io.write_info("cap-info.fif", info)


def move_a_source(study):
    src = mne.read_source_spaces("ten-src.fif")
    src[0]["rr"][0, 0] += 1e-4
    src.save("ten-src.fif", overwrite=True)


def swell_the_scalp(study):
    surfaces = mne.read_bem_surfaces("a-bem.fif")
    surfaces[0]["rr"] *= 1.01
    mne.write_bem_surfaces("a-bem.fif", surfaces, overwrite=True)


def another_trans(study):
    edit(study, "identity", "shift-trans.fif")


def cut_the_output(study):
    out = study / "1-fwd.fif"
    out.write_bytes(out.read_bytes()[:-500])


@pytest.fixture
def finished(study, table, run, factored):
    table(("cap", "a", "1"))
    assert run(COHORT)[0] == 0
    factored.clear()
    return study / "1-fwd.fif"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (another_trans, "the coregistration"),
        (lambda study: edit(study, "a-bem", "b-bem"), "the conductivities"),
        (move_an_electrode, "the channels"),
        (move_a_source, "the sources"),
        (swell_the_scalp, "the head"),
        (cut_the_output, "its length, as it is cut short"),
        ("--mindist 15", "--mindist"),
        ("--formulation dl", "--formulation"),
        ("--conductivity 0.3 0.01 0.3", "the conductivities"),
    ],
)
def test_a_change_renews_the_output(study, finished, run, change, words):
    command = f"{COHORT} {change if isinstance(change, str) else change(study) or ''}"
    status, text, errors = run(command)
    assert status == 0 and "1 written" in text
    assert errors[0].endswith(f"is out of date. What changed: {words}.")
    assert "1 skipped" in run(command)[1]


def test_the_same_content_under_other_names_is_finished(study, finished, run, factored):
    shutil.copy("a-bem.fif", "copy-bem.fif")
    edit(study, "a-bem", "copy-bem")
    before = finished.read_bytes()
    flags = "--conductivity 0.3 0.006 0.3 --on-inside warn --coupling integral"
    status, text, errors = run(f"{COHORT} {flags}")
    assert (status, errors) == (0, []) and "1 skipped" in text
    assert not factored and finished.read_bytes() == before


def test_an_output_stays_when_its_row_fails(study, finished, run):
    before = finished.read_bytes()
    for old, new in ("cap-", "mm-"), ("mm-", "none-"):
        edit(study, old, new)
        assert run(COHORT)[0] == 1
        assert finished.read_bytes() == before


def test_a_file_of_another_program_is_refused(study, table, run, factored):
    table(("cap", "a", "1"), ("cap", "a", "2"))
    (study / "1-fwd.fif").write_text("mine")
    (study / "2-fwd.fif").touch()
    status, text, errors = run(COHORT)
    assert status == 1 and "1 written, 0 skipped as finished, 1 failed" in text
    assert "no Forward of mne-nystrom" in errors[-1] and "--overwrite" in errors[-1]
    assert (study / "1-fwd.fif").read_text() == "mine"
    assert "2 written" in run(f"{COHORT} --overwrite")[1]


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        (None, "", "did not record the head's surfaces"),
        (None, "--order 2", "What changed: --order."),
        (another_trans, "", "What changed: the coregistration."),
        (move_an_electrode, "", "What changed: the channels."),
        (move_a_source, "", "What changed: the sources."),
    ],
)
def test_an_output_of_the_first_release(
    study, table, run, factored, change, flags, words
):
    head = make_nystrom_solution("a-bem.fif", n_patches=20, order=1)
    fwd = make_forward_nystrom("cap-info.fif", None, "ten-src.fif", head)
    sentence = (
        "make_forward_nystrom(meg=True, eeg=True, ieeg=False, mindist=0.0, "
        "ignore_ref=False) of mne-nystrom 0.1.0, with conductivity (0.3, 0.006, 0.3) "
        "and Settings(resolution='normal', formulation='isadl', coupling='integral', "
        "skull=1, order=1, plan=Plan(degree=6, spacing=0.28, tolerance=0.003, "
        "growth=1.8, count=20))"
    )
    dict.__setitem__(fwd["info"], "command_line", sentence)
    fwd.save("1-fwd.fif")
    table(("cap", "a", "1"))
    if change:
        change(study)
    status, text, errors = run(f"{COHORT} {flags}")
    assert status == 0 and words in errors[0]
    assert ("1 written" if change or flags else "1 skipped") in text


def test_head_positions_by_flag_and_by_column(study, run, factored):
    info = make_info(analytic.sphere_points(6, 0.13), "mag")
    mne.io.write_info("meg-info.fif", info)
    positions = np.zeros((2, 10))
    positions[1, [0, 6]] = 1.0, 0.01
    mne.chpi.write_head_pos("a.pos", positions)
    files = "meg-info.fif", "identity", "ten-src.fif", "a-bem.fif"
    row = ",".join(files)
    (study / "cohort.csv").write_text(
        f"info,trans,src,bem,out,Head-Pos\n{row},1-fwd.fif,a.pos\n{row},2-fwd.fif,"
    )
    assert "2 written" in run(COHORT)[1]
    flags = "--info {} --trans {} --src {} --bem {} --out 3-fwd.fif".format(*files)
    assert run(f"forward {flags} --head-pos a.pos --n-patches 20 --order 1")[0] == 0
    head = make_nystrom_solution("a-bem.fif", n_patches=20, order=1)
    for out, head_pos in (1, positions), (2, None), (3, positions):
        fwd = make_forward_nystrom(info, None, "ten-src.fif", head, head_pos=head_pos)
        written = mne.read_forward_solution(f"{out}-fwd.fif")["sol"]["data"]
        assert error(written, fwd["sol"]["data"], False).max() < 1e-4
    assert "2 skipped" in run(COHORT)[1]

    positions[1, 6] = 0.011
    mne.chpi.write_head_pos("a.pos", positions)
    for change in None, (",a.pos", ","):
        if change:
            edit(study, *change)
        _, text, errors = run(COHORT)
        assert "1 written, 1 skipped" in text
        assert errors[0].endswith("What changed: the head positions.")
    edit(study, "2-fwd.fif,", "2-fwd.fif,none.pos")
    assert "head_pos file does not exist" in run(COHORT)[2][-1]
