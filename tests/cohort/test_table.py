import pytest

from mne_nystrom.cohort.job import locate
from mne_nystrom.cohort.table import read_table

PLAIN = "info,trans,src,bem,out\nzoë/i.fif,t.fif,s.fif,b.fif,o-fwd.fif\n"
CELLS = dict(info="zoë/i.fif", trans="t.fif", src="s.fif", bem="b.fif", out="o-fwd.fif")
HEADER, ROW = PLAIN.splitlines()


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "t.csv")

    return read


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_encodings_and_delimiters(read, encoding, delimiter):
    assert read(PLAIN.replace(",", delimiter), encoding) == [(2, CELLS, "")]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (f'"Study; 12, final\n\n{HEADER.title()}\r\n,,,,\r\n{ROW}\r\n\r\n', 5),
        (f"sep=;\n{PLAIN.replace(',', ' ; ')}", 3),
        (PLAIN.replace("\n", "\r").replace("/", "\\"), 2),
        (f'id,{HEADER},,\n"1, or\n2",{ROW},,\nid,{HEADER},,', 2),
        ("\n".join('"' + r.replace(",", '", "') + '"' for r in (HEADER, ROW)), 2),
        ("\n".join(",".join(r.split(",")[::-1]) for r in (HEADER, ROW)), 2),
    ],
)
def test_layouts(read, text, line):
    assert read(text) == [(line, CELLS, "")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "needs a header"),
        (PLAIN.replace("bem", "head"), "Not found: bem\\."),
        (HEADER, "no rows"),
        (f"{HEADER},OUT\n{ROW},p-fwd.fif", "two columns are called out"),
        (f"{HEADER},Mindist\n{ROW},5", "mindist would have no effect"),
        (f'{HEADER},note\n{ROW},"open\n{ROW},', "line 2.*quotation"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_a_doubtful_row_is_marked_and_the_next_is_not(read):
    legacy, shifted, sound = read(f"{PLAIN}a,b,c,d,e,f\na,b,c,d,e", "cp1252")
    assert "unknown encoding" in legacy.problem
    assert "6 cells" in shifted.problem
    assert not sound.problem


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("zoë", "cp1252"),
        ("Dvořák", "cp1250"),
        ("Иванов", "cp1251"),
        ("Şahin", "cp1254"),
        ("müller", "cp850"),
        ("müller", "mac-roman"),
        ("表ソポ", "cp932"),  # with the bytes of \ and | in second place
        ("张伟", "cp936"),
        ("김민준", "cp949"),
    ],
)
def test_the_files_tell_a_legacy_encoding(read, tmp_path, name, encoding):
    touch(tmp_path, f"{name}/i.fif")
    text = PLAIN.replace("zoë", name).replace("o-fwd", f"{name}-fwd")
    cells = CELLS | dict(info=f"{name}/i.fif", out=f"{name}-fwd.fif")
    assert read(text, encoding) == [(2, cells, "")]


def test_two_subjects_with_the_same_bytes_are_not_guessed_at(read, tmp_path):
    touch(tmp_path, "zoë/i.fif", "zoл/i.fif")
    assert "unknown encoding" in read(PLAIN, "cp1252")[0].problem


def test_a_guess_at_an_output_is_told(read):
    with pytest.warns(RuntimeWarning, match="line 2.*cp1252.*zoë-fwd.fif"):
        (row,) = read(f"{HEADER}\na,b,c,d,zoë-fwd.fif", "cp1252")
    assert (row.cells["out"], row.problem) == ("zoë-fwd.fif", "")


def test_a_stray_byte_in_a_note_leaves_utf8_as_it_is(tmp_path):
    touch(tmp_path, "zoë/i.fif")
    (tmp_path / "t.csv").write_bytes(f"{HEADER},note\n{ROW},".encode() + b"\xe9")
    assert read_table(tmp_path / "t.csv") == [(2, CELLS, "")]


def test_accents_that_macos_took_apart_name_the_same_file(tmp_path):
    touch(tmp_path, "zo\u00eb/i.fif")
    assert locate("zoe\u0308/i.fif", tmp_path).is_file()
