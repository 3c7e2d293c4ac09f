"""A cube with a triangle, a quadrangle and a strip, in each of VTK's spellings."""

import base64
import itertools
import lzma
import zlib

import numpy as np
import pytest
from files import read_mesh

from mne_nystrom.readers import read_surfaces

RR = np.array(list(itertools.product((-70.0, 70.0), repeat=3))) + [1, 2, 3]
POLYGONS = [[0, 1, 3], [0, 3, 2], [4, 6, 7, 5]]
STRIPS = [[0, 4, 1, 5, 3, 7, 2, 6, 0, 4]]


def assert_cube(rr, tris):
    assert len(tris) == 12
    assert np.linalg.det(rr[tris].astype(float)).sum() / 6 == pytest.approx(140**3)
    np.testing.assert_array_equal(rr, RR)


def legacy(version, binary):
    def numbers(values, dtype):
        values = np.array(values, dtype).ravel()
        return values.tobytes() if binary else " ".join(map(str, values)).encode()

    def cells(keyword, lists):
        if version < 5:
            flat = [k for each in lists for k in (len(each), *each)]
            return [f"{keyword} {len(lists)} {len(flat)}", numbers(flat, ">i4")]
        offsets = np.cumsum([0, *map(len, lists)])
        return [
            f"{keyword} {len(offsets)} {offsets[-1]}\nOFFSETS vtktypeint64",
            numbers(offsets, ">i8"),
            "CONNECTIVITY vtktypeint64",
            numbers(sum(lists, []), ">i8"),
        ]

    parts = [
        f"# vtk DataFile Version {version}\n\n{'BINARY' if binary else 'ASCII'}",
        "DATASET POLYDATA\nFIELD FieldData 1\nTIME 1 1 double",
        numbers([0.5], ">f8"),
        "POINTS 8 float",
        numbers(RR, ">f4"),
        "METADATA\nINFORMATION 0\n",
        *cells("LINES", [[0, 7]]),
        *cells("POLYGONS", POLYGONS),
        *cells("TRIANGLE_STRIPS", STRIPS),
    ]
    return b"\n".join(p if isinstance(p, bytes) else p.encode() for p in parts)


def xml(layout, compressor=None, order="<", header="u4"):
    appended = bytearray()

    def array(name, kind, values):
        tag = f'<DataArray Name="{name}" type="{kind}" format='
        values = np.array(values, np.dtype(kind.lower()).newbyteorder(order)).ravel()
        if layout == "ascii":
            return f'{tag}"ascii">{" ".join(map(str, values))}</DataArray>'
        data = values.tobytes()
        runs = [np.array(len(data), order + header).tobytes() + data]
        if compressor:
            blocks = [
                compressor.compress(data[k:][:40]) for k in range(0, len(data), 40)
            ]
            counts = [len(blocks), 40, len(data) % 40, *map(len, blocks)]
            runs = [np.array(counts, order + header).tobytes(), b"".join(blocks)]
        data = b"".join(runs if layout == "raw" else map(base64.b64encode, runs))
        if layout == "binary":
            return f'{tag}"binary">\n{data.decode()}\n</DataArray>'
        appended.extend(data)
        return f'{tag}"appended" offset="{len(appended) - len(data)}"/>'

    def cells(tag, lists):
        ends = array("offsets", "Int64", np.cumsum(list(map(len, lists))))
        return f"<{tag}>{array('connectivity', 'Int32', sum(lists, []))}{ends}</{tag}>"

    names = {zlib: "vtkZLibDataCompressor", lzma: "vtkLZMADataCompressor", None: ""}
    text = (
        f'<VTKFile type="PolyData" compressor="{names[compressor]}" '
        f'byte_order="{"Big" if order == ">" else "Little"}Endian" '
        f'header_type="UInt{8 * int(header[1])}"><PolyData>'
        '<Piece NumberOfPoints="8" NumberOfPolys="3" NumberOfStrips="1">'
        f"<Points>{array('Points', 'Float32', RR)}</Points>"
        f"{cells('Strips', STRIPS)}{cells('Polys', POLYGONS)}</Piece></PolyData>"
    ).encode()
    if appended:
        text += f'<AppendedData encoding="{layout}">\n _'.encode() + appended
        text += b"</AppendedData>"
    return text + b"</VTKFile>"


FILES = {
    f"{version}-{binary}.vtk": legacy(version, binary)
    for version in (2.0, 5.1)
    for binary in (False, True)
} | {
    "ascii.vtp": xml("ascii"),
    "inline.vtp": xml("binary", order=">"),
    "inline-zlib.vtp": xml("binary", zlib),
    "appended.vtp": xml("base64", header="u8"),
    "appended-lzma.vtp": xml("base64", lzma, ">", "u8"),
    "raw.vtp": xml("raw"),
    "raw-zlib.vtp": xml("raw", zlib),
}


@pytest.mark.parametrize("name", FILES)
def test_each_spelling(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    assert_cube(*read_mesh(tmp_path / name))


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_is_named_or_visibly_open(tmp_path, name):
    for keep in range(0, len(FILES[name]) - 30, 7):
        (tmp_path / name).write_bytes(FILES[name][:keep])
        try:
            assert len(read_mesh(tmp_path / name)[1]) == 4  # it ends before the strip
        except ValueError as error:
            assert name in str(error)


def test_unstructured_grids(tmp_path):
    text = "# vtk DataFile Version 3.0\nt\nASCII\nDATASET UNSTRUCTURED_GRID\n"
    text += (
        "POINTS 4 int\n0 0 0 1 0 0 1 1 0 0 1 1\nCELLS 1 5\n4 0 1 2 3\nCELL_TYPES 1\n"
    )
    (tmp_path / "a.vtk").write_text(text + "9")
    assert read_mesh(tmp_path / "a.vtk")[1].tolist() == [[0, 1, 2], [0, 2, 3]]
    (tmp_path / "a.vtk").write_text(text + "10")
    with pytest.raises(ValueError, match="type 10 .*boundary of each tissue"):
        read_mesh(tmp_path / "a.vtk")


def test_files_that_vtk_wrote(data):
    folder = data / "foreign" / "openmeeg"
    surfaces = read_surfaces(folder / "canonical" / "canonical.vtp")
    assert [each.name for each in surfaces] == ["cortex", "skull", "scalp"]
    assert sum(len(each.rr) for each in surfaces) == 1307
    assert all(len(each.tris) == 2 * len(each.rr) - 4 for each in surfaces)
    rr, tris = read_mesh(folder / "Head0" / "skull.vtk")
    np.testing.assert_allclose(np.linalg.norm(rr[tris], axis=2), 0.92, rtol=1e-4)


@pytest.mark.parametrize("binary", [False, True])
def test_legacy_with_bits_signed_chars_and_partly_named_components(tmp_path, binary):
    bits, chars = (
        (b"\xa0\x80", b"\xff\n") if binary else (b"1 0 1 0 0 0 0 0\n1", b"-1 10")
    )
    fields = b"FieldData 4\nNULL_ARRAY\nflags 1 9 bit\n%b\n" % bits
    fields += b"signs 2 1 signed_char\n%b\nMETADATA\nCOMPONENT_NAMES\n\nb\n\n" % chars
    data = legacy(5.1, binary).replace(b"FieldData 1\n", fields)
    data = data.replace(b"INFORMATION 0", b"COMPONENT_NAMES\nx\n\nz\nINFORMATION 0")
    (tmp_path / "a.vtk").write_bytes(data)
    assert_cube(*read_mesh(tmp_path / "a.vtk"))


def test_slicers_frame_in_the_title_or_the_field_data(tmp_path):
    title = legacy(4.2, True).replace(b"\n\n", b"\n3D Slicer output. SPACE=LPS\n", 1)
    field = (
        b'<PolyData><FieldData><Array type="String" Name="SPACE" format="ascii">'
        b"76 80 83 0</Array></FieldData>"
    )
    for name, data in ("a.vtk", title), ("a.vtp", xml("ascii")):
        (tmp_path / name).write_bytes(data.replace(b"<PolyData>", field))
        assert read_surfaces(tmp_path / name)[0].frame == "lps"
