import copy
import re
from pathlib import Path

import igl
import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from mne.utils import catch_logging

from mne_nystrom.adapter.heads.bem_surfaces import check_conductivity, load_shells
from mne_nystrom.head_model import make_head_model

RR, TRIS = igl.loop(*igl.icosahedron(), 4)
RR /= np.linalg.norm(RR, axis=1, keepdims=True)
OPEN = TRIS[RR[TRIS, 2].min(axis=1) > -0.9]
TOP = RR[:, 2].argmax()
FSAVERAGE = Path(mne.__file__).parent / "data" / "fsaverage"


def shells(*radii):
    return [(RR * radius, TRIS) for radius in radii]


def radii(surfaces):
    return [np.linalg.norm(surface["rr"], axis=1).mean() for surface in surfaces]


@pytest.fixture
def bem():
    return make_head_model(shells(80, 85, 90), (0.1, 0.2, 0.4))


def test_order_comes_from_nesting(bem):
    head = load_shells([bem[1], bem[2], bem[0]])
    assert [mesh.name for mesh in head.meshes] == [
        "inner skull",
        "outer skull",
        "scalp",
    ]
    assert head.conductivity == (0.1, 0.2, 0.4)
    assert load_shells(bem, [1, 2, 3]).conductivity == (1, 2, 3)
    assert load_shells(bem[2], 0.5).conductivity == (0.5,)


def test_ids_against_the_nesting_warn(bem):
    bem[1]["rr"], bem[2]["rr"] = bem[2]["rr"], bem[1]["rr"]
    with pytest.warns(RuntimeWarning, match="contradicts their nesting"):
        assert load_shells(bem).conductivity == (0.2, 0.1, 0.4)


def test_the_input_is_left_alone(bem):
    bem[0]["tris"] = np.asfortranarray(bem[0]["tris"][:, ::-1], ">i4")
    before = copy.deepcopy(bem)
    for mesh in load_shells(bem).meshes:
        assert (mesh.rr.dtype, mesh.tris.dtype) == (np.float64, np.int64)
        assert mesh.rr.flags.c_contiguous and mesh.tris.flags.c_contiguous
        assert mesh.volume > 0
        mesh.rr[:], mesh.tris[:] = 0, 0
    np.testing.assert_equal(bem, before)


@pytest.mark.parametrize("suffix", ["fif", "h5"])
@pytest.mark.parametrize(
    "ids", [[1], [4, 1], [4, 3, 1], [4, 3, 2, 1], [4, 3, 2, 2, 2, 1]], ids=len
)
def test_any_number_of_layers_survives_a_file(tmp_path, ids, suffix):
    if suffix == "h5":
        pytest.importorskip("h5io")
    sigma = [0.5**k for k in range(len(ids))]
    surfaces = make_head_model(shells(*range(80, 80 + len(ids))), sigma)
    assert [surface["id"] for surface in surfaces] == ids
    mne.write_bem_surfaces(tmp_path / f"a-bem.{suffix}", surfaces)
    assert load_shells(tmp_path / f"a-bem.{suffix}").conductivity == tuple(sigma)


def test_mne_solves_the_result_and_its_solution_loads():
    rr, tris = igl.loop(*igl.icosahedron(), 1)
    surfaces = make_head_model([(rr * size, tris) for size in (90, 100, 110)])
    assert all((np.sum(s["rr"] * s["nn"], axis=1) > 0).all() for s in surfaces)
    assert load_shells(mne.make_bem_solution(surfaces)).conductivity == (
        0.3,
        0.006,
        0.3,
    )


def test_real_heads_pass(data):
    for path in (data / "sample").glob("*bem*.fif"):
        assert load_shells(path).meshes[0].radius == pytest.approx(0.072, abs=0.001)
    head = np.load(data / "wakeman-henson" / "head.npz")
    names = ["scalp", "inner_skull", "outer_skull"]
    surfaces = make_head_model([(head[f"{n}_rr"], head[f"{n}_tris"]) for n in names])
    np.testing.assert_array_equal(surfaces[2]["rr"], head["inner_skull_rr"])


@pytest.mark.parametrize("offset", [0, 0.004])
def test_fsaverage_passes_with_one_line_on_its_folds(offset):
    (skull,) = mne.read_bem_surfaces(FSAVERAGE / "fsaverage-inner_skull-bem.fif")
    skull["rr"] += offset * skull["nn"]
    with catch_logging(verbose=True) as log:
        load_shells([skull, FSAVERAGE / "fsaverage-head.fif"])
    assert re.fullmatch(r"The inner skull has \d small fold.*\n", log.getvalue())


def test_what_is_no_bem(bem, tmp_path):
    with pytest.raises(ValueError, match="make_sphere_surfaces"):
        load_shells(mne.make_sphere_model(head_radius=None))
    with pytest.raises(FileNotFoundError, match="absent-bem.fif"):
        load_shells(tmp_path / "absent-bem.fif")
    (tmp_path / "a-bem.fif").write_text("not a FIF file at all")
    with pytest.raises(ValueError, match="a-bem.fif"):
        load_shells(tmp_path / "a-bem.fif")
    with pytest.raises(TypeError, match="make_head_model"):
        load_shells(shells(0.08))
    with pytest.raises(TypeError, match="NoneType"):
        load_shells(None)
    with pytest.raises(ValueError, match="No surfaces"):
        load_shells([])
    with pytest.raises(ValueError, match="MRI coordinate frame"):
        load_shells(dict(bem[0], coord_frame=FIFF.FIFFV_COORD_HEAD))
    with pytest.raises(ValueError, match="no conductivity"):
        load_shells(dict(rr=RR * 0.08, tris=TRIS))


@pytest.mark.parametrize("scale", [1e-3, 100, 1000])
def test_mne_surfaces_in_a_wrong_unit(bem, scale):
    wrong = [dict(surface, rr=surface["rr"] * scale) for surface in bem]
    with pytest.raises(ValueError, match=r"make_head_model\(surfaces, unit="):
        load_shells(wrong)
    if scale == 1000:
        assert load_shells(make_head_model(wrong)).conductivity == (0.1, 0.2, 0.4)


@pytest.mark.parametrize(
    "value", [0.3, [1, 1], [1, 0, 1], [1, -1, 1], [1, np.nan, 1], [np.inf] * 3, "0.3"]
)
def test_bad_conductivity(value):
    with pytest.raises((ValueError, TypeError), match="conductivity"):
        check_conductivity(value, 3)


def test_default_conductivity():
    four = make_head_model(shells(90, 78, 85, 80))
    assert [surface["sigma"] for surface in four] == [0.3, 0.006, 1.79, 0.3]
    assert make_head_model((RR * 80, TRIS))[0]["sigma"] == 0.3
    with pytest.raises(ValueError, match="no default conductivity for 2"):
        make_head_model(shells(80, 90))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("scale", "unit"), [(1, "auto"), (1000, "auto"), (100, "cm"), (1000, "mm")]
)
def test_units(scale, unit):
    sizes = np.array([0.06, 0.056, 0.055])
    found = make_head_model(shells(*sizes * scale), unit=unit)
    np.testing.assert_allclose(radii(found), sizes)


def test_centimetres_could_be_a_rodent():
    with pytest.warns(RuntimeWarning, match="rodent"):
        np.testing.assert_allclose(radii(make_head_model(shells(8))), 0.08)
    mouse = make_head_model(shells(5, 5.1, 5.5), unit="mm")
    assert load_shells(mouse).meshes[0].radius == pytest.approx(0.005, rel=0.01)


@pytest.mark.parametrize("radius", [0.005, 1, 30, 8e4])
def test_ambiguous_unit(radius):
    with pytest.raises(ValueError, match="ambiguous.*Pass unit="):
        make_head_model(shells(radius))


def test_files_and_arrays_mix(tmp_path):
    mne.write_surface(tmp_path / "skin.surf", RR * 90, TRIS[:, ::-1])
    with catch_logging() as log:
        found = make_head_model([tmp_path / "skin.surf", *shells(80, 85)], verbose=True)
    np.testing.assert_allclose(radii(found), [0.09, 0.085, 0.08])
    assert re.search("(?s)unit is mm.*Tidied the scalp: turned 5120", log.getvalue())


def moved_top(height):
    rr = RR * 80
    rr[TOP] = 0.3, 0.2, height
    return rr, TRIS


def pressed_through():
    rr = RR * 80
    rr[:, 2] *= 1 - 1.5 * np.exp(-4 * (RR[:, :2] ** 2).sum(axis=1))
    return rr, TRIS


@pytest.mark.parametrize(
    ("inner", "message"),
    [
        ((RR * 80, OPEN), r"inner skull \(item 2\) is not closed.*1 place, at \("),
        (moved_top(86), r"crosses or touches the outer skull \(1 place.* 8[45]\.\d\)"),
        (moved_top(-82), r"intersects itself.* -(79|80)\.\d\) mm"),
        (pressed_through(), "intersects itself"),
        ((RR * 85, TRIS), "crosses or touches"),
        ((RR * 80 + 200, TRIS), "not nested in the outer skull"),
        ((RR * 8, TRIS), "times smaller.*same unit"),
        (moved_top(np.nan), "non-finite"),
    ],
)
def test_faults(inner, message):
    with pytest.raises(ValueError, match=f"(?s){message}.*viz.plot_head_model"):
        make_head_model([*shells(90, 85), inner])


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        ((RR, TRIS + 1), "pass tris - 1"),
        ((RR, TRIS - 1), "index -1 is out of range"),
        ((TRIS, RR), "whole numbers"),
        ((RR.T, TRIS), r"shape \(3, "),
        ((RR, TRIS[:0]), r"shape \(0, 3\)"),
        ((RR, np.broadcast_to(TRIS[0], (2_000_001, 3))), "limit is 2,000,000"),
    ],
)
def test_malformed_arrays(pair, message):
    with pytest.raises(ValueError, match=message):
        make_head_model([pair])
