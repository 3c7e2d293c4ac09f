"""Heads of cubes, whose domains have known volumes, and OpenMEEG's own."""

import itertools

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from mne_nystrom import make_head_model
from mne_nystrom.readers.openmeeg import read_geom

CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
FACES = ConvexHull(CORNERS).simplices  # wound at random
LEVEL = CORNERS[FACES, 2].mean(axis=1)
MESHES = {
    "north": (CORNERS * [1, 1, 0.5] + [0, 0, 0.5], FACES[LEVEL > -1]),
    "south": (CORNERS * [1, 1, 0.25] - [0, 0, 0.25], FACES[LEVEL < 1]),
    "cut": (CORNERS * [1, 1, 0], FACES[LEVEL == 1]),
    "brain": (CORNERS, FACES),
    "skull": (2 * CORNERS, FACES),
    "scalp": (3 * CORNERS, FACES),
    "eyes": (np.r_[CORNERS / 4 + 2.5, CORNERS / 4 - 2.5], np.r_[FACES, FACES + 8]),
}
SPLIT = """# Domain Description 1.1
Meshes 6
Mesh north: "north.tri"
Mesh south: "south.tri"  # a "remark
Mesh cut: cut.tri
Mesh skull: "skull.tri"
Mesh scalp: "C:\\elsewhere\\scalp.tri"
Mesh: "eyes.tri"
# Interfaces 9
Interfaces 6 Interface
Interface N: +north +cut
Interface S: south -cut
Interface Cortex: north south
Interface Skull: skull
Interface Scalp: -scalp
Interface: 6
Domains 6
Domain Air: +Scalp
Domain North: -N
Domain South: -S
Domain Bone: Cortex -Skull
Domain Skin: Skull -Scalp +6
Domain Eyes: -6
"""
NESTED = """# Domain Description 1.0
Interfaces 3 Mesh
scalp.tri
brain.tri
skull.tri
Domains 4
Domain Skin 3 -1
Domain North -2 shared
Domain Air 1
Domain Bone 2 -3
"""
COND = "# Properties\nAir 0\nEyes 0\nSkin 0.4\nBone 1e-2\nSouth 0.2\nNorth 0.3\n"


@pytest.fixture
def head(tmp_path):
    rng = np.random.default_rng(0)
    for name, (rr, tris) in MESHES.items():
        rr = rr + rng.uniform(-1e-6, 1e-6, rr.shape)
        rows = [["-", len(rr)], *rr, ["-", *[len(tris)] * 3], *tris]
        text = "".join(" ".join(map(str, row)) + "\n" for row in rows)
        (tmp_path / f"{name}.tri").write_text(text)

    def write(geom, cond=COND, **how):
        (tmp_path / "a.cond").write_text(cond, **how)
        (tmp_path / "a.geom").write_text(geom, **how)
        return tmp_path / "a.geom"

    return write


def volumes(geometry):
    """Measure each domain from far away, which works only if its boundary closes."""
    found = dict.fromkeys([*geometry.conductivity, None], 0.0)
    for each in geometry.boundaries:
        cone = np.linalg.det(each.rr[each.tris] + [30, 50, 70]).sum() / 6
        found[each.behind] += cone
        found[each.front] -= cone
    return found


@pytest.mark.parametrize("how", [{}, dict(encoding="utf-16", newline="\r\n")])
def test_domains_side_by_side(head, how):
    geometry = read_geom(head(SPLIT, **how))
    sigmas = dict(North=0.3, South=0.2, Bone=0.01, Skin=0.4, Eyes=0)
    assert list(geometry.conductivity.items()) == list(sigmas.items())
    expected = dict(North=4, South=2, Bone=58, Skin=151.75, Eyes=0.25) | {None: -216}
    assert volumes(geometry) == pytest.approx(expected, rel=1e-4)
    north, south, cut = (set(map(tuple, b.rr)) for b in geometry.boundaries[:3])
    assert len(cut) == 4 and north & south == cut


def test_nested_domains(head):
    path = head(NESTED)
    expected = dict(North=8, Bone=56, Skin=152) | {None: -216}
    assert volumes(read_geom(path)) == pytest.approx(expected, rel=1e-4)
    surfaces = make_head_model(path, unit=0.03)
    assert [each["sigma"] for each in surfaces] == [0.4, 0.01, 0.3]
    assert surfaces[0]["rr"].max() == pytest.approx(0.09, rel=1e-5)


def test_make_head_model_points_to_read_head(head):
    with pytest.raises(ValueError, match="no head of nested.*read_head"):
        make_head_model(head(SPLIT), unit=0.03)


def test_shells_that_contradict_their_domains(head):
    path = head(NESTED.replace("brain.tri\nskull.tri", "skull.tri\nbrain.tri"))
    with pytest.raises(ValueError, match="interface 2 inside 3"):
        make_head_model(path, unit=0.03)
    with pytest.raises(ValueError, match="exactly one domain"):
        read_geom(path)


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("1.1", "2.0", "line 1: version 2.0"),
        ("Domains 6", "Domains 7", "line 17: 7 domains are announced"),
        ("+north +cut", "north", "interface N is not closed"),
        ("+north +cut", "north cup", "needs a mesh 'cup'"),
        ("North: -N", "North: -M", "line 19: there is no interface 'M'"),
        ("Domain South", "Domain North", "line 20: the name 'North' is used twice"),
        (" +6", "", "belongs to Skin and Eyes"),
        ("North: -N", "North: -N -S", "belongs to no domain"),
        ("Air: +Scalp", "Air: -Scalp", "air around it"),
        ("Air 0", "Air 1", "must be 0"),
        ("Bone 1e-2", "", r"a\.cond: it gives no value for Bone"),
        ("Bone 1e-2", "Bone 0,01", r"a\.cond, line 5: .*decimal points"),
        ("Bone 1e-2", "Bone -1", "negative"),
    ],
)
def test_faults_are_named(head, old, new, message):
    with pytest.raises(ValueError, match=message):
        read_geom(head(SPLIT.replace(old, new), COND.replace(old, new)))


def test_missing_files(head):
    with pytest.raises(FileNotFoundError, match=r"line 4: .*'brian\.tri'"):
        read_geom(head(NESTED.replace("brain", "brian")))
    path = head(NESTED)
    path.with_suffix(".cond").rename(path.with_name("b.cond"))
    assert read_geom(path).conductivity["Bone"] == 0.01
    path.with_name("c.cond").write_text(COND.replace("1e-2", "2e-2"))
    with pytest.raises(ValueError, match=r"no a\.cond.*more than one.*conductivity"):
        make_head_model(path, unit=0.03)
    assert make_head_model(path, (1, 2, 3), unit=0.03)[0]["sigma"] == 3


def test_openmeegs_own_heads(data):
    paths = sorted((data / "foreign" / "openmeeg").glob("*/*.geom"))
    assert len(paths) >= 7
    for path in paths:
        found = volumes(read_geom(path))
        assert found.pop(None) < 0 < min(found.values())
    halves = volumes(read_geom(paths[0].parents[1] / "HeadNNa1" / "HeadNNa1.geom"))
    assert halves["NORTH"] == pytest.approx(halves["SOUTH"], rel=1e-2)
    with pytest.raises(ValueError, match="meet along a curve.*read_head"):
        make_head_model(paths[0].parents[1] / "HeadNNa1" / "HeadNNa1.vtp")
