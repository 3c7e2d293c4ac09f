import tracemalloc
from pathlib import Path

import mne
import numpy as np
import pytest
from studies import make_info

from mne_nystrom import analytic, make_forward_nystrom
from mne_nystrom.cohort import output


def sources(count):
    points = analytic.sphere_points(count, 0.05)
    return mne.setup_volume_source_space(pos=dict(rr=points, nn=points))


def test_fif_ends_at_two_gibibytes_and_hdf5_does_not(monkeypatch):
    monkeypatch.setattr(output, "free_memory", lambda: 2**40)
    src = sources(60_000)  # 2,982 channels of 4 bytes an entry fill 2 GiB
    output.check_room(Path("a-fwd.fif"), 2970, src)
    output.check_room(Path("a-fwd.h5"), 9000, src)
    for name in "a-fwd.fif", "a-fwd.fif.gz":
        with pytest.raises(ValueError, match="-fwd.h5"):
            output.check_room(Path(name), 2982, src)


@pytest.mark.parametrize("kind", ["discrete", "vol"])
def test_the_size_of_a_source_space_is_that_of_its_file(tmp_path, kind):
    src = mne.setup_volume_source_space(pos=8.0)
    if kind == "vol":  # as if it had been made with an MRI
        src[0].update(type=kind, mri_width=1, mri_height=1, mri_depth=1)
        src[0]["mri_ras_t"] = mne.Transform("mri", "ras")
        src[0]["vox_mri_t"] = mne.Transform("mri_voxel", "mri")
    src.save(tmp_path / "a-src.fif")
    size = (tmp_path / "a-src.fif").stat().st_size
    assert output._fif_bytes(src) == pytest.approx(size, rel=0.01)


@pytest.mark.parametrize("limit", ["_FIF_LIMIT", "free_memory"])
def test_no_room_is_found_before_the_head_is_factored(
    table, run, factored, monkeypatch, limit
):
    monkeypatch.setattr(output, limit, 1000 if limit == "_FIF_LIMIT" else lambda: 1000)
    table(("cap", "a", "1"))
    status, _, (error,) = run("cohort cohort.csv")
    assert status == 1 and "16 channels and 10 sources" in error
    assert not factored


def test_a_later_row_of_a_factored_head_is_checked_too(
    table, run, factored, monkeypatch
):
    monkeypatch.setattr(output, "free_memory", lambda: 2.6 * 8 * 17 * 30 + 1120 + 2**22)
    table(("cap", "a", "1"), ("depth", "a", "2"), ("large", "a", "3"))
    mne.io.write_info(
        "large-info.fif", make_info(analytic.sphere_points(18, 0.092), "eeg")
    )
    _, text, errors = run("cohort cohort.csv --n-patches 20 --order 1")
    assert "2 written" in text and "line 4: A Forward of 18 channels" in errors[-1]


@pytest.mark.parametrize("name", ["a-fwd.fif", "a-fwd.fif.gz", "a-fwd.h5"])
def test_writing_takes_the_memory_that_is_counted(
    ball, ball_solution, tmp_path, monkeypatch, name
):
    if name.endswith(".h5"):
        pytest.importorskip("h5io")
    info = ball.info(eeg=analytic.sphere_points(24, 0.1))
    fwd = make_forward_nystrom(info, ball.trans, sources(6000), ball_solution)
    gain = fwd["sol"]["data"]
    tracemalloc.start()
    try:
        fwd["sol"]["data"], fwd["_orig_sol"] = gain.copy(), gain.copy()
        output.write_forward(fwd, tmp_path / name, tmp_path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    written = mne.read_forward_solution(tmp_path / name)["sol"]["data"]
    np.testing.assert_allclose(written, gain, rtol=1e-6)
    monkeypatch.setattr(output, "free_memory", lambda: 1.25 * peak + 2**22)
    output.check_room(tmp_path / name, 24, fwd["src"])
    monkeypatch.setattr(output, "free_memory", lambda: peak)
    with pytest.raises(MemoryError, match="to be written"):
        output.check_room(tmp_path / name, 24, fwd["src"])
