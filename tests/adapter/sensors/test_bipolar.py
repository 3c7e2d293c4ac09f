"""A bipolar channel's row is the difference of its electrodes' rows, or is reported."""

import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from numpy.testing import assert_allclose

from mne_nystrom import fit_dipole_nystrom, make_forward_nystrom
from mne_nystrom.adapter.sensors.bipolar import place_cathodes
from mne_nystrom.analytic import compare_gains, sphere_points

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

POINTS = sphere_points(17, 0.1)


def recording(names, points, reference=None, digitised=True, data=None):
    info = mne.create_info(names, 1000.0, "eeg")
    if digitised:
        positions = dict(zip(names, points, strict=True))
        if reference is not None:
            positions["EEG000"] = reference
        info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    for ch, point in zip(info["chs"], points, strict=True):
        ch["loc"][:6] = np.r_[point, np.zeros(3) if reference is None else reference]
    return mne.EvokedArray(np.zeros((len(names), 1)) if data is None else data, info)


def cathodes(evoked):
    info = evoked.info.copy()
    place_cathodes(info, np.arange(info["nchan"]))
    return {ch["ch_name"]: ch["loc"][3:6] for ch in info["chs"]}


@pytest.mark.parametrize("reference", [None, POINTS[16]], ids=["none", "stored"])
@pytest.mark.parametrize(
    "pattern, pairs, options",
    [
        ("E{}", [(0, 1), (1, 2), (2, 0)], dict(digitised=False)),
        ("E{}-REF", [(0, 1), (1, 2), (2, 0)], dict(digitised=False)),
        ("E{}", [(0, 5), (1, 5), (2, 6)], dict(digitised=False, drop_refs=False)),
        ("EEG {:03}", [(0, 1), (2, 3), (4, 5)], {}),
        ("{}x", [(0, 1), (1, 2), (2, 3)], {}),
    ],
    ids=["ring", "dashes", "kept", "numbered", "spare"],
)
def test_cathodes_are_found(reference, pattern, pairs, options):
    names = [pattern.format(k + 1) for k in range(16)]
    evoked = recording(names, POINTS[:16], reference, options.get("digitised", True))
    sides = ([names[k] for k in side] for side in zip(*pairs, strict=True))
    drop = options.get("drop_refs", True)
    found = cathodes(mne.set_bipolar_reference(evoked, *sides, drop_refs=drop))
    for a, c in pairs:
        assert_allclose(found[f"{names[a]}-{names[c]}"], POINTS[c], atol=1e-7)


def test_cathodes_of_a_standard_montage():
    names = "Fp1 F7 T7 P7 O1 Fp2 F8 T8 P8 O2".split()
    evoked = mne.EvokedArray(np.zeros((10, 1)), mne.create_info(names, 1000.0, "eeg"))
    evoked.set_montage(mne.channels.make_standard_montage("biosemi64", head_size=0.09))
    positions = evoked.get_montage().get_positions()["ch_pos"]
    sides = names[:4] + names[5:9], names[1:5] + names[6:]
    for name, point in cathodes(mne.set_bipolar_reference(evoked, *sides)).items():
        assert_allclose(point, positions[name.split("-")[1]], atol=1e-7)


@pytest.mark.parametrize("reference", [None, POINTS[16]], ids=["none", "stored"])
def test_a_cathode_in_loc_is_kept(reference):
    evoked = recording(list("abcd"), POINTS[:4], reference, digitised=False)
    locs = [dict(loc=np.r_[POINTS[k], POINTS[k + 1], np.zeros(6)]) for k in (0, 2)]
    found = cathodes(
        mne.set_bipolar_reference(evoked, ["a", "c"], ["b", "d"], ["x", "y"], locs)
    )
    assert_allclose([found["x"], found["y"]], POINTS[[1, 3]])


@pytest.mark.parametrize("reference", [None, POINTS[16]], ids=["none", "stored"])
@pytest.mark.parametrize(
    "sides, names, digitised, reported",
    [
        (("ab", "bc"), None, False, "b-c"),
        (("abc", "ddd"), None, False, "a-d, b-d, c-d"),
        (("ac", "bd"), None, True, "a-b, c-d"),
        (("a", "b"), ["left"], True, "left"),
    ],
)
def test_unknown_cathodes_are_reported(reference, sides, names, digitised, reported):
    evoked = recording(list("abcd"), POINTS[:4], reference, digitised)
    with pytest.warns(RuntimeWarning, match=f"bipolar.*the data: {reported}\\."):
        cathodes(mne.set_bipolar_reference(evoked, *map(list, sides), names))


def test_a_chain_that_is_not_marked():
    with pytest.warns(RuntimeWarning, match="a-b, b-c are bipolar"):
        cathodes(recording(["a-b", "b-c", "c-d"], POINTS[:3]))
    cathodes(recording(["a-c", "b-c", "c-d"], POINTS[:3]))


@pytest.mark.parametrize("n_bipolar", [15, 6])
def test_rows_and_fit(ball, ball_job, n_bipolar):
    names = [f"E{k + 1}" for k in range(16)]
    exact = ball.exact(POINTS, sphere_points(10, 0.05))
    *points, reference = ball.to_head(POINTS)
    evoked = recording(names, points, reference, data=exact[:16] - exact[16])
    evoked = mne.set_bipolar_reference(
        evoked, names[:n_bipolar], names[1 : n_bipolar + 1]
    )
    fwd = make_forward_nystrom(**ball_job | dict(info=evoked.info))
    assert compare_gains(fwd["sol"]["data"], evoked.data).relative_error.max() < 1e-2

    # The monopolar channels may since have been given any other reference.
    monopolar = [c["coil_type"] == FIFF.FIFFV_COIL_EEG for c in evoked.info["chs"]]
    data = 1e-8 * (evoked.data[:, 4] + 100 * np.array(monopolar))
    one = mne.EvokedArray(data[:, None], evoked.info)
    one.info["bads"] = ["E3-E4"]
    cov = mne.make_ad_hoc_cov(one.info)
    dipole, _ = fit_dipole_nystrom(one, cov, ball_job["bem"], ball.trans)
    assert_allclose(dipole.pos[0], fwd["source_rr"][1], atol=1e-3)
