import damage
import mne
import numpy as np
import pytest

from mne_nystrom.cli import main
from mne_nystrom.meshes.mesh import Mesh

NAMES = "inner_skull.surf", "outer_skull.surf", "outer_skin.surf"
VOLUME = dict(
    head=np.array([2, 0, 20]),
    valid="1  # volume info valid",
    filename="T1.mgz",
    volume=[256] * 3,
    voxelsize=[1] * 3,
    xras=[-1, 0, 0],
    yras=[0, 0, -1],
    zras=[0, 1, 0],
    cras=[5, -9, 27],
)


@pytest.fixture
def bem(tmp_path):
    """A bem folder of links to icosahedra, two of which cross, and one has a hole."""
    ico = mne.surface._get_ico_surface(3)
    head = [Mesh(ico["rr"] * radius, ico["tris"]) for radius in (0.08, 0.085, 0.095)]
    head = damage.hole(damage.push(head, 0, 50, 1), 2, 9)
    folder = tmp_path / "anna" / "bem"
    (folder / "flash").mkdir(parents=True)
    for name, mesh in zip(NAMES, head, strict=True):
        path = folder / "flash" / name
        mne.write_surface(path, mesh.rr * 1e3, mesh.tris, volume_info=VOLUME)
        (folder / name).symlink_to(path)
    return folder


def contents(folder):
    return [(folder / name).read_bytes() for name in NAMES]


@pytest.mark.filterwarnings("always")
def test_mne_takes_the_repaired_subject(bem, tmp_path, capsys):
    before, out = contents(bem), tmp_path / "mended" / "bem"
    with pytest.raises((RuntimeError, ValueError)):
        mne.make_bem_model("anna", ico=None, subjects_dir=tmp_path)
    assert main(["repair", str(bem), "--out", str(out)]) == 0
    assert contents(bem) == before
    assert sorted(path.name for path in out.iterdir()) == sorted(NAMES)
    assert capsys.readouterr().err.count("warning: Repaired the") == 2

    scalp, _, inner = mne.make_bem_model("mended", ico=3, subjects_dir=tmp_path)
    np.testing.assert_allclose(np.linalg.norm(scalp["rr"], axis=1), 0.095, atol=1e-3)
    rr, _, volume = mne.read_surface(out / NAMES[0], read_metadata=True)
    np.testing.assert_array_equal(rr, mne.read_surface(bem / NAMES[0])[0])
    np.testing.assert_array_equal(volume["cras"], VOLUME["cras"])


@pytest.mark.parametrize("out", [".", "flash"])
def test_the_originals_are_never_replaced(bem, out, capsys):
    before = contents(bem)
    assert main(["repair", str(bem), "--out", str(bem / out), "--overwrite"]) == 1
    assert "is an original" in capsys.readouterr().err
    assert contents(bem) == before


def test_an_earlier_result_is_replaced_only_if_asked(bem, capsys):
    assert main(["repair", str(bem.parent)]) == 0
    (bem / "repaired" / NAMES[1]).write_text("edited")
    assert main(["repair", str(bem)]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert main(["repair", str(bem), "--overwrite"]) == 0
    assert len(mne.read_surface(bem / "repaired" / NAMES[1])[1]) == 1280


def test_mixed_up_files_are_refused(bem, capsys):
    (bem / NAMES[1]).rename(bem / "other")
    (bem / NAMES[2]).rename(bem / NAMES[1])
    (bem / "other").rename(bem / NAMES[2])
    assert main(["repair", str(bem)]) == 1
    assert "mixed up" in capsys.readouterr().err
    assert not (bem / "repaired").exists()


def test_a_folder_without_surfaces(tmp_path, capsys):
    assert main(["repair", str(tmp_path)]) == 1
    assert "no inner_skull.surf" in capsys.readouterr().err
