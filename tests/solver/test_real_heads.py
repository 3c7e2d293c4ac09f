"""Real and rough heads, against a separate solver and against finer solutions."""

import mne
import numpy as np
import pytest
import shapes
from lead_fields import SIGMA, error, gain, make_src
from mne.io.constants import FIFF
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

from mne_nystrom import (
    make_forward_nystrom,
    make_head_model,
    make_nystrom_solution,
)


def sample_errors(data, **options):
    folder = data / "sample"
    bem = folder / "sample-5120-5120-5120-bem.fif"
    fwd = make_forward_nystrom(
        folder / "sample-ave.fif.gz",
        folder / "sample-trans.fif",
        make_src(np.load(folder / "cortex-points.npz")["rr"][:600]),
        make_nystrom_solution(bem, n_jobs=2, **options),
        n_jobs=2,
    )
    kinds = np.array(fwd["info"].get_channel_types())
    return {
        kind: error(fwd["sol"]["data"][kinds == kind], reference, kind == "eeg")
        for kind, reference in np.load(folder / "reference-gain.npz").items()
    }


def assert_within(errors, median, percentile):
    np.testing.assert_array_less(np.percentile(errors, [50, 95]), [median, percentile])


@pytest.mark.parametrize(
    ("resolution", "eeg", "meg", "near"),
    [
        ("normal", (1.2e-3, 6e-3), (4e-4, 6e-3), (4.1e-3, 1.5e-2)),
        ("high", (1.1e-3, 5e-3), (2.5e-4, 5e-3), (3.1e-3, 1.1e-2)),
    ],
)
def test_sample(data, resolution, eeg, meg, near):
    """The bounds are the manual's figures, and a quarter more."""
    errors = sample_errors(data, resolution=resolution)
    shallow = np.load(data / "sample" / "cortex-points.npz")["depth_mm"][:600] < 5
    for kind, bounds in dict(eeg=eeg, mag=meg, grad=meg).items():
        assert_within(errors[kind], *bounds)
        assert_within(errors[kind][shallow], *near)


@pytest.mark.parametrize(
    ("formulation", "overall", "near"),
    [("dl", 1.6e-3, 2.6e-2), ("adl", 2e-3, 2e-2), ("iadl", 1.4e-3, 5e-3)],
)
def test_sample_in_the_other_formulations(data, formulation, overall, near):
    depths = np.load(data / "sample" / "cortex-points.npz")["depth_mm"][:600]
    for errors in sample_errors(data, formulation=formulation, order=3).values():
        assert np.median(errors[depths < 5]) < near
        assert np.median(errors[depths > 12]) < 1.25e-3
        assert np.median(errors) < overall


def test_a_folded_head_matches_a_dense_solver(data):
    stored = np.load(data / "subjects" / "sample_ecog-folded.npz")
    names = "inner_skull", "outer_skull", "outer_skin"
    shells = [data / "subjects" / "sample_ecog" / "bem" / f"{n}.surf" for n in names]
    brain = stored["brain_rr_mm"], stored["brain_tris"]
    bem = make_head_model([brain, *shells], stored["conductivities"], unit="mm")
    solution = make_nystrom_solution(bem, n_jobs=2)
    few = slice(None, None, 6)
    points = np.r_[stored["electrodes"][few], stored["magnetometers"][few]]
    info = mne.create_info(16, 1000.0, ["mag"] * 8 + ["eeg"] * 8)
    info["dev_head_t"] = mne.Transform("meg", "head")
    for ch, point in zip(info["chs"], np.roll(points, 8, axis=0), strict=True):
        ch["loc"][:] = np.r_[point, np.zeros(9)]
    for ch, normal in zip(info["chs"], stored["directions"][few], strict=False):
        ch["loc"][3:] = np.r_[null_space([normal]).T.ravel(), normal]
        ch["coil_type"] = FIFF.FIFFV_COIL_POINT_MAGNETOMETER
    src = make_src(stored["sources"])
    ours = make_forward_nystrom(info, None, src, solution, n_jobs=2)["sol"]["data"]
    # The reference is itself uncertain by up to 5e-3.
    assert_within(error(ours[8:], stored["eeg"][few]), 6.5e-3, 1.3e-2)
    assert_within(error(ours[:8], stored["mag"][few], False), 4.5e-3, 1.2e-2)


def test_wakeman_henson(data):
    head = np.load(data / "wakeman-henson" / "head.npz")
    names = "inner_skull", "outer_skull", "scalp"
    bem = make_head_model([(head[f"{n}_rr"], head[f"{n}_tris"]) for n in names], SIGMA)
    points, rr = head["electrodes"], head["cortex_rr"][::40]
    finer = make_nystrom_solution(bem, order=4, n_patches=400, n_jobs=2)
    assert_within(error(gain(bem, points, rr), gain(finer, points, rr)), 2e-3, 1.5e-2)


def probes(head):
    """Electrodes on some of the scalp's vertices, and sources 3 to 25 mm deep."""
    inner, scalp = head[0][0], head[-1][0]
    return scalp[:: len(scalp) // 64], inner[:: len(inner) // 80][:80] * np.linspace(
        0.7, 0.96, 80
    )[:, None]


def test_a_bumpy_head_is_converged():
    head = shapes.bumpy()
    bem, (points, rr) = make_head_model(head, SIGMA), probes(head)
    finer = make_nystrom_solution(bem, n_patches=800, n_jobs=2)
    assert_within(error(gain(bem, points, rr), gain(finer, points, rr)), 3e-3, 1.5e-2)


@pytest.mark.parametrize("seed", range(3))
def test_the_same_head_in_any_disguise(seed):
    """Scale, place, order, winding, precision and spare vertices change nothing."""
    rng = np.random.default_rng(seed)
    head = shapes.bumpy(height=1e-3, waves=4, together=True, n=1280)
    points, rr = probes(head)
    options = dict(n_patches=160, n_jobs=2)
    plain = gain(
        make_nystrom_solution(make_head_model(head, SIGMA), **options), points, rr
    )

    size = [1.0, 0.4, 0.06][seed]  # a human, a macaque, a mouse
    turn, shift = Rotation.random(random_state=seed).as_matrix(), rng.normal(0, 0.1, 3)

    def move(x):
        return size * (x @ turn.T + shift)

    surfaces = []
    for k in rng.permutation(3):
        vertices, tris = head[k]
        order = rng.permutation(len(vertices))
        tris = rng.permutation(np.argsort(order)[tris])
        tris = np.where(rng.random((len(tris), 1)) < 0.5, tris, tris[:, ::-1])
        spare = np.vstack([vertices[order], vertices[:5]])
        surfaces.append(
            (1e3 * move(spare).astype(np.float32), np.vstack([tris, [0, 0, 1]]))
        )
    bem = make_nystrom_solution(make_head_model(surfaces, SIGMA, unit="mm"), **options)
    moved = (
        gain(bem, move(points), move(rr)).reshape(len(points), -1, 3) @ turn * size**2
    )
    assert_within(error(moved.reshape(plain.shape), plain), 2e-3, 2e-2)
