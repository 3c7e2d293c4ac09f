"""One head, as FieldTrip, EEGLAB, Brainstorm, NFT and The Virtual Brain store it."""

import bz2
import io
import sys
import warnings
import zipfile

import igl
import numpy as np
import pytest
from scipy.io import savemat

from mne_nystrom import make_head_model

RR, TRIS = igl.icosahedron()
RADII, SIGMAS = np.array([0.08, 0.087, 0.095]), np.array([0.33, 0.004, 0.4])
USUAL = (0.3, 0.006, 0.3)


def assert_head(files, sigmas=USUAL, scale=1, **options):
    with warnings.catch_warnings():
        if "unit" not in options:
            warnings.simplefilter("error", RuntimeWarning)
        surfaces = make_head_model(files, **options)[::-1]
    for surface, radius, sigma in zip(surfaces, RADII, sigmas, strict=True):
        np.testing.assert_allclose(surface["rr"], RR * radius * scale, atol=1e-9)
        np.testing.assert_array_equal(np.sort(surface["tris"]), np.sort(TRIS))
        assert surface["sigma"] == sigma


def meshes(order=(0, 1, 2), per_metre=1e3, vertices="pos", **more):
    """Return an array of structs."""
    rows = [(RR * RADII[k] * per_metre, TRIS + 1.0, *more.values()) for k in order]
    return np.array(rows, [(name, object) for name in (vertices, "tri", *more)])


def save(folder, **variables):
    savemat(folder / "a.mat", variables)
    return folder / "a.mat"


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0], [1, 2, 0]])
@pytest.mark.parametrize("name, vertices", [("vol", "pnt"), ("headmodel", "pos")])
def test_fieldtrip_head(tmp_path, order, name, vertices):
    head = dict(bnd=meshes(order, 100, vertices), cond=SIGMAS[order], unit="cm")
    head["cfg"] = dict(previous=dict(bnd=meshes()))
    path = save(tmp_path, cortex=meshes([0], 50), **{name: head})
    assert_head(path, SIGMAS)
    assert_head(path, USUAL, conductivity=USUAL)


def test_bare_meshes(tmp_path):
    assert_head(save(tmp_path, mesh=meshes((2, 0, 1), 100, unit="cm")))
    patches = [dict(vertices=RR.T * r, faces=TRIS.T + 1) for r in RADII]
    assert_head(save(tmp_path, cells=np.array(patches)))
    assert_head(save(tmp_path, **dict(zip("abc", patches, strict=True))))


def test_brainstorm_is_in_metres_at_any_size(tmp_path):
    for k, radius in enumerate(RADII):
        surface = dict(Comment="", Vertices=RR * radius / 10, Faces=TRIS + 1)
        savemat(tmp_path / f"tess_{k}.mat", surface)
    assert_head(tmp_path.iterdir(), scale=0.1)


def test_nft(tmp_path):
    variables = {}
    for name, radius in zip(("brain", "skull", "scalp"), RADII, strict=True):
        variables[f"C{name}"] = np.c_[1:13, RR * radius * 1e3]
        variables[f"E{name}"] = np.c_[1:21, TRIS + 1]
    assert_head(save(tmp_path, **variables))


def save_hdf5(path, head):
    """Write a struct as version 7.3 does."""
    h5py = pytest.importorskip("h5py")

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, each in value.items():
                put(item, field, each)
        elif isinstance(value, str):
            codes = np.array([list(value.encode())], "u2").T
            item, kind = group.create_dataset(name, data=codes), "char"
        elif value.dtype.names:
            item, kind = group.create_group(name), "struct"
            for field in value.dtype.names:
                refs = [[put(heap, str(len(heap)), each).ref] for each in value[field]]
                item.create_dataset(field, data=refs, dtype=h5py.ref_dtype)
        else:
            item, kind = (
                group.create_dataset(name, data=np.atleast_2d(value).T),
                "double",
            )
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        heap = file.create_group("#refs#")
        put(file, "vol", head)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def test_version_7_3(tmp_path, monkeypatch):
    pytest.importorskip("pymatreader")
    head = dict(bnd=meshes((2, 1, 0), 100, unit="cm"), cond=SIGMAS[::-1], unit="cm")
    save_hdf5(tmp_path / "a.mat", head)
    assert_head(tmp_path / "a.mat", SIGMAS)
    monkeypatch.setitem(sys.modules, "pymatreader", None)
    with pytest.raises(ImportError, match=r"mne-nystrom\[matlab\]"):
        make_head_model(tmp_path / "a.mat")


@pytest.mark.parametrize(
    "variables, message",
    [
        (dict(x=1, y=[1, 2]), r"variables \(x, y\).*\(rr, tris - 1\)"),
        (dict(vol=dict(r=RADII, c=SIGMAS)), "spheres"),
        (dict(vol=dict(pos=RR, tet=[[1, 2, 3, 4]] * 2)), "finite elements"),
        (dict(a=dict(bnd=meshes()), b=dict(bnd=meshes())), r"several head.*\(a, b\)"),
        (dict(pos=RR, tri=TRIS), "index 0 .*as MATLAB counts"),
        (dict(vol=dict(bnd=meshes(), cond=[1, 2])), "cond is not one number"),
        (dict(vol=dict(bnd=meshes(), unit="inch")), "unit is ambiguous.* inch"),
        (dict(vol=dict(bnd=meshes(), unit="cm")), "as cm, which would make"),
        (dict(vol=dict(bnd=meshes(unit="mm"), unit="m")), "as m and mm"),
    ],
)
def test_matlab_faults(tmp_path, variables, message):
    with pytest.raises(ValueError, match=message):
        make_head_model(save(tmp_path, **variables))


def test_the_callers_unit_wins(tmp_path):
    path = save(tmp_path, vol=dict(bnd=meshes(), unit="cm"))
    with pytest.warns(RuntimeWarning, match='stored as cm, but unit="mm"'):
        assert_head(path, unit="mm")
    assert_head(path, scale=0.5, unit=np.float64(5e-4))


@pytest.mark.parametrize("unit", [0, -1.0, np.nan, np.inf, True, None, "km", [1, 2]])
def test_a_unit_is_a_name_or_a_length(unit):
    with pytest.raises(ValueError, match="positive number of metres"):
        make_head_model((RR, TRIS), unit=unit)


def text(table):
    np.savetxt(file := io.BytesIO(), table)
    return file.getvalue()


def test_tvb(tmp_path):
    tables = [(text(RR * radius * 1e3), text(TRIS)) for radius in RADII]
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("vertex_normals.txt", text(RR))
        archive.writestr("vertices.txt", tables[0][0])
        archive.writestr("triangles.txt", text(TRIS + 1))
        for k, name in enumerate(("vertices", "triangles")):
            archive.writestr(f"__MACOSX/._{name}.txt", b"\0")
            archive.writestr(f"skull/{name}.txt.bz2", bz2.compress(tables[1][k]))
            archive.writestr(f"Skin_{name.title()}.txt", tables[2][k])
    assert_head(tmp_path / "a.zip")


def test_damaged_files_are_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("weights.txt", "1")
    with pytest.raises(ValueError, match=r"a\.zip: .*vertices\.txt"):
        make_head_model(tmp_path / "a.zip")
    for path in tmp_path / "a.zip", save(tmp_path, mesh=meshes()):
        path.write_bytes(path.read_bytes()[:-30])
        with pytest.raises(ValueError, match=f"{path.name}: .*damaged"):
            make_head_model(path)


@pytest.mark.filterwarnings("ignore:Repaired the")
@pytest.mark.parametrize(
    "pattern, triangles",
    [
        ("brainstorm/*.mat", [2160, 1280, 1280]),
        ("fieldtrip/standard*.mat", [5996]),
        ("fieldtrip/icbm*.mat", [1996] * 3),
        ("nft/*.mat", [6992, 6984, 12244, 11400]),
        ("tvb/*.zip", [8188] * 3),
    ],
)
def test_published_heads(data, pattern, triangles):
    surfaces = make_head_model((data / "foreign").glob(pattern))
    assert [each["ntri"] for each in surfaces] == triangles
    assert all(0.12 < np.ptp(each["rr"][:, 0]) < 0.22 for each in surfaces)
