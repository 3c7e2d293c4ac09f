import codecs
import struct
from contextlib import nullcontext

import igl
import mne
import nibabel as nib
import numpy as np
import pytest
from files import read_mesh

from mne_nystrom.meshes.mesh import Mesh
from mne_nystrom.meshes.topology import Sides
from mne_nystrom.readers.formats import read_one

RR, TRIS = igl.icosahedron()
RR = RR * [70, 90, 80] + np.random.default_rng(0).normal(size=RR.shape) + [3, -20, 40]
N, M = len(RR), len(TRIS)


def table(rows, prefix="", suffix=""):
    return [prefix + " ".join(map(str, row)) + suffix for row in rows.tolist()]


def numbered(lines):
    return [f"{k} {line}" for k, line in enumerate(lines, 1)]


def facet(corners):
    vertices = table(corners, "vertex ")
    return ["facet normal 0 0 1", "outer loop", *vertices, "endloop", "endfacet"]


PLY_HEADER = f"""ply
format ascii 1.0
comment Müller
element vertex {N}
property uchar label
property double x
property double y
property double z
element face {M}
property list uchar int vertex_indices
property uchar red
end_header""".splitlines()
INDEXED = {
    "openmeeg.tri": [
        f"- {N}",
        *table(RR, "", " 0 0 1"),
        f"- {M} {M} {M}",
        *table(TRIS),
    ],
    "mne.tri": [f"{N}", *table(RR), f"{M}", *table(TRIS + 1)],
    "numbered.tri": [f"{N}", *numbered(table(RR)), f"{M}", *numbered(table(TRIS + 1))],
    "a.bnd": [
        f"NumberPositions= {N}",
        "UnitPosition mm",
        "Positions",
        *table(RR),
        f"NumberPolygons={M}",
        "Polygons",
        *table(TRIS),
    ],
    "a.obj": ["# Müller", "o head", *table(RR, "v "), *table(TRIS + 1, "f ")],
    "a.off": ["OFF", f"{N} {M} 0", *table(RR), *table(TRIS, "3 ")],
    "a.ply": [*PLY_HEADER, *table(RR, "7 "), *table(TRIS, "3 ", " 255")],
}
TEXTS = INDEXED | {"a.stl": ["solid", *sum(map(facet, RR[TRIS]), []), "endsolid"]}


def write(path, lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def assert_reads(path, atol=1e-12):
    rr, tris = read_mesh(path)
    np.testing.assert_allclose(rr[tris], RR[TRIS], rtol=0, atol=atol)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("seed", range(8))
def test_spelling_does_not_matter(tmp_path, name, seed):
    rng = np.random.default_rng(seed)
    newline = ["\n", "\r\n", "\r"][seed % 3]
    encoding = ["utf-8", "utf-8-sig", "utf-16", "cp1252"][seed % 4]

    def pad():
        return rng.choice(["", "", " ", "\t"])

    text = "".join(
        pad()
        + line.replace(" ", rng.choice([" ", "\t", "   "]))
        + pad()
        + newline * rng.choice([1, 1, 2])
        for line in TEXTS[name]
    )
    path = tmp_path / f"tête de {name.upper() if seed % 2 else name}"
    path.write_bytes((text if seed < 4 else text.rstrip()).encode(encoding))
    assert_reads(path)


@pytest.mark.parametrize("name", sorted(set(TEXTS) - {"a.obj"}))
def test_every_truncation_names_the_line(tmp_path, name):
    for keep in range(len(TEXTS[name])):
        with pytest.raises(ValueError, match=rf"{name}, line \d+: "):
            read_mesh(write(tmp_path / name, TEXTS[name][:keep]))


@pytest.mark.parametrize("name", INDEXED)
def test_any_lost_or_extra_line_or_word_is_noticed(tmp_path, name):
    lines = TEXTS[name]
    for k in np.random.default_rng(0).integers(len(lines) - M - N, len(lines), 12):
        if len(lines[k].split()) < 3 or lines[k].startswith("- "):
            continue
        damaged = [[lines[k].rpartition(" ")[0]]]
        if name != "a.obj":  # it has no counts to go by
            damaged += [[], [lines[k]] * 2]
        for middle in damaged:
            with pytest.raises(ValueError, match=rf"{name}, line \d+: "):
                read_mesh(write(tmp_path / name, lines[:k] + middle + lines[k + 1 :]))


@pytest.mark.parametrize("name", INDEXED)
@pytest.mark.parametrize("word", ["13", "-14", "1.5", "x", "nan"])
def test_bad_index_names_its_line(tmp_path, name, word):
    *lines, last = TEXTS[name]
    words = last.split()
    words[-2] = word
    with pytest.raises(ValueError, match=rf"{name}, line {len(lines) + 1}: .*{word}"):
        read_mesh(write(tmp_path / name, [*lines, " ".join(words)]))


@pytest.mark.parametrize("name", TEXTS)
def test_decimal_commas_are_refused(tmp_path, name):
    lines = [line.replace(".", ",") for line in TEXTS[name]]
    with pytest.raises(ValueError, match="line .*decimal points"):
        read_mesh(write(tmp_path / name, lines))


def test_a_count_beyond_the_file(tmp_path):
    lines = ["999999999999", *TEXTS["mne.tri"][1:]]
    with pytest.raises(ValueError, match="line 1: 999999999999 vertices"):
        read_mesh(write(tmp_path / "a.tri", lines))


@pytest.mark.parametrize("name", ["mne.tri", "numbered.tri"])
def test_tri_agrees_with_mne(tmp_path, name):
    path = write(tmp_path / name, TEXTS[name])
    for ours, theirs in zip(read_mesh(path), mne.read_tri(path), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_obj_with_relative_indices_materials_and_textures(tmp_path):
    lines = ["mtllib absent.mtl", "vt 0 0", "vn 0 0 1"]
    for k, corners in enumerate(RR[TRIS]):
        lines += [f"usemtl m{k % 2}", *table(corners, "v "), "f -3/1/1 -2/1/1 \\"]
        lines += ["-1/1/1"]
    assert_reads(write(tmp_path / "a.obj", lines))


@pytest.mark.parametrize("kind", ["obj", "off"])
def test_polygons_of_mixed_size(tmp_path, kind):
    base = [[0, 0, 0], [0, 2, 0], [2, 3, 0], [3, 1, 0], [2, 0, 0]]
    rr = np.array([*base, [0, 0, 3], [0, 2, 3], [2, 3, 3], [3, 1, 3], [2, 0, 3]])
    faces = [[0, 1, 2, 3, 4], [9, 8, 7, 6], [9, 6, 5]]
    faces += [[(k + 1) % 5, k, k + 5, (k + 1) % 5 + 5] for k in range(5)]
    if kind == "obj":
        lines = table(rr, "v ") + [table(np.array([f]) + 1, "f ")[0] for f in faces]
    else:
        lines = ["OFF 10 8 0", *table(rr)]
        lines += [table(np.array([f]), f"{len(f)} ")[0] for f in faces]
    mesh = Mesh(*read_mesh(write(tmp_path / f"a.{kind}", lines)))
    assert Sides(mesh.tris).closed
    assert mesh.volume == pytest.approx(6.5 * 3)


def gifti(**kwargs):
    points = nib.gifti.GiftiDataArray(RR.astype("f4"), "pointset", **kwargs)
    triangles = nib.gifti.GiftiDataArray(TRIS.astype("i4"), "triangle")
    return nib.GiftiImage(darrays=[triangles, points])


@pytest.fixture(params=["a.STL", "a.ply", "a.surf", "lh.seghead", "é.surf.GII"])
def binary(request, tmp_path):
    path = tmp_path / request.param
    kind = path.suffix.lower()[1:]
    if kind == "gii":
        path.write_bytes(gifti(meta={"VolGeomC_R": "5.0"}).to_bytes())
    elif kind == "stl":
        facets = (struct.pack("<12x9f2x", *corners.flat) for corners in RR[TRIS])
        path.write_bytes(b"solid".ljust(80) + struct.pack("<I", M) + b"".join(facets))
    elif kind == "ply":
        header = "\n".join([*PLY_HEADER, ""]).replace("ascii", "binary_little_endian")
        rows = [struct.pack("<B3d", 7, *row) for row in RR]
        rows += [struct.pack("<B3iB", 3, *row, 9) for row in TRIS]
        path.write_bytes(header.encode() + b"".join(rows))
    else:
        mne.write_surface(path, RR, TRIS, file_format="freesurfer")
    return path


@pytest.mark.filterwarnings("error")
def test_binary_formats(binary):
    assert_reads(binary, atol=1e-5)


def test_truncated_binary_formats(binary):
    data = binary.read_bytes()
    for keep in [
        0,
        len(data) - 2,
        *np.random.default_rng(0).integers(len(data), size=20),
    ]:
        binary.write_bytes(data[:keep])
        with pytest.raises(ValueError, match=binary.name):
            read_mesh(binary)


def test_gifti_in_scanner_space_says_so(tmp_path):
    frame = nib.gifti.GiftiCoordSystem(dataspace=1)
    image = gifti(meta={"VolGeomC_R": "5.0"}, coordsys=frame)
    (tmp_path / "a.gii").write_bytes(codecs.BOM_UTF8 + image.to_bytes())
    assert_reads(tmp_path / "a.gii", atol=1e-5)
    assert read_one(tmp_path / "a.gii").frame == "ras"


def test_unknown_format_lists_the_known(tmp_path):
    with pytest.raises(
        ValueError, match=r"a\.xyz: unknown format.*\.obj.*\(rr, tris\)"
    ):
        read_mesh(write(tmp_path / "a.xyz", ["POINTS"]))


@pytest.mark.parametrize("order, name", [("<", "little"), (">", "big")])
def test_binary_ply_with_mixed_polygons(tmp_path, order, name):
    # As many bytes as if all were quadrangles, like the first.
    faces = [[0, 1, 2, 3], [4, 5, 6], [7, 8, 9, 10, 11]]
    header = [line.replace(f"face {M}", "face 3") for line in PLY_HEADER]
    lines = [*table(RR, "7 "), *(f"{len(f)} {' '.join(map(str, f))} 9" for f in faces)]
    expected = read_mesh(write(tmp_path / "text.ply", header + lines))
    data = "\n".join([*header, ""]).replace("ascii", f"binary_{name}_endian").encode()
    data += b"".join(struct.pack(f"{order}B3d", 7, *row) for row in RR)
    data += b"".join(struct.pack(f"{order}B{len(f)}iB", len(f), *f, 9) for f in faces)
    (tmp_path / "a.ply").write_bytes(data)
    rr, tris = read_mesh(tmp_path / "a.ply")
    assert len(tris) == 6
    np.testing.assert_array_equal(rr[tris], expected[0][expected[1]])


@pytest.mark.filterwarnings("ignore:Unknown extension code")
@pytest.mark.parametrize("valid", [1, 0])
def test_freesurfer_in_scanner_coordinates(tmp_path, valid):
    affine = np.diag([1.0, 1.2, 0.9, 1])
    affine[:3] = nib.eulerangles.euler2mat(0.3, 1.2, -0.1) @ affine[:3]
    affine[:3, 3] = 4, -9, 27
    header = nib.MGHImage(np.zeros((8, 10, 12), "u1"), affine).header
    to_scanner = header.get_vox2ras() @ np.linalg.inv(header.get_vox2ras_tkr())
    stored = nib.affines.apply_affine(to_scanner, RR) if valid else RR
    volume = dict(head=[2, 1, 20], valid=f"{valid}  # volume info", filename="T1.mgz")
    volume |= dict(volume=[8, 10, 12], voxelsize=header["delta"], cras=header["Pxyz_c"])
    volume |= dict(zip(("xras", "yras", "zras"), header["Mdc"], strict=True))
    nib.freesurfer.write_geometry(tmp_path / "a.surf", stored, TRIS, volume_info=volume)
    with pytest.warns(RuntimeWarning, match="is moved") if valid else nullcontext():
        assert_reads(tmp_path / "a.surf", atol=1e-4)
        assert read_one(tmp_path / "a.surf").frame == ("head" if valid else "ras")


@pytest.mark.parametrize("keyword", ["NCOFF", "CNOFF", "STCNOFF", "NCSTOFF"])
def test_off_with_normals_and_colours(tmp_path, keyword):
    rows = [*table(RR, "", " 0 0 1 9 9 9 255"), *table(TRIS, "3 ", " 9 9 9")]
    assert_reads(write(tmp_path / "a.off", [keyword, f"{N} {M} 0", *rows]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("frame", ["LPS", "RAS"])
def test_slicers_note_of_the_frame(tmp_path, frame, encoding):
    note = f"3D Slicer output. SPACE={frame}"
    for name, lines in {
        "a.obj": [f"# {note}", *TEXTS["a.obj"]],
        "a.stl": [f"solid {note}", *TEXTS["a.stl"][1:]],
        "a.ply": [*TEXTS["a.ply"][:2], f"comment SPACE={frame}", *TEXTS["a.ply"][2:]],
    }.items():
        (tmp_path / name).write_text("\n".join(lines), encoding)
        assert_reads(tmp_path / name)
        assert read_one(tmp_path / name).frame == frame.lower()
        assert read_one(write(tmp_path / name, TEXTS[name])).frame == ""
