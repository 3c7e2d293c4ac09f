import mne
import numpy as np
import pytest
import subjects
from nibabel.freesurfer import read_geometry

from mne_nystrom import Head, read_head
from mne_nystrom.adapter.heads.subject.files import BEM_FILES
from mne_nystrom.cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SUBJECTS_DIR", str(tmp_path))
    return subjects.write_subject(tmp_path)


def test_a_head_its_surfaces_and_its_picture(folder, capsys):
    subjects.write_t1(folder)
    # The watershed leaves links, and what they lead to must survive.
    link, original = folder / "bem" / "outer_skin.surf", folder / "bem" / "original"
    link.rename(original)
    link.symlink_to(original)
    before = original.read_bytes()
    words = "head --subject folded --bem T1 --out a-head.npz --surfaces --plot a.png"
    assert main(words.split()) == 1
    assert "inner_skull.surf exists. Pass --overwrite" in capsys.readouterr().err
    assert link.is_symlink() and not list(folder.parent.glob("a*"))

    assert main([*words.split(), "--overwrite", "--conductivity", "skull=0.02"]) == 0
    head = read_head("a-head.npz")
    assert head.conductivity["skull"] == 0.02
    assert original.read_bytes() == before
    assert (folder.parent / "a.png").read_bytes().startswith(b"\x89PNG")
    geometry = read_geometry(link, read_metadata=True)[2]
    np.testing.assert_allclose(geometry["cras"], subjects.C_RAS, atol=1e-4)
    for name, mesh in zip(BEM_FILES, head._anatomy.shells[1:], strict=True):
        rr = read_geometry(folder / "bem" / name)[0]
        np.testing.assert_allclose(rr, 1e3 * mesh.rr, atol=1e-4)
    (coarse,) = mne.make_bem_model("folded", ico=2, conductivity=[0.3])
    assert head._anatomy.inner_skull.closest(coarse["rr"]).distance.max() < 1e-7


def test_the_flags_reach_from_segmentation(folder, monkeypatch):
    calls = []
    head = Head(mne.make_bem_model("folded", ico=None))
    monkeypatch.setattr(
        Head, "from_segmentation", lambda *a, **k: calls.append((a, k)) or head
    )
    words = "head --segmentation a.nii --labels brain=2 skull=7,8 --surfaces new"
    assert main(words.split()) == 0
    assert calls[0][0] == ("a.nii", dict(brain=[2], skull=[7, 8]))
    for name in "inner_skull", "outer_skull", "outer_skin":
        old, new = (
            read_geometry(place / f"{name}.surf")[0]
            for place in (folder / "bem", folder.parent / "new")
        )
        np.testing.assert_allclose(new, old, atol=1e-4)


@pytest.mark.parametrize(
    "words, message",
    [
        ("--out a-head.npz", "--subject, --segmentation or both"),
        ("--subject s", "what to write"),
        ("--subject s --out a.npz", "must end in -head.npz"),
        ("--subject s --plot a.txt", "must end in one of"),
        ("--subject s --plot absent/a.png", "absent does not exist"),
        ("--segmentation a.nii --out a-head.npz", "need each other"),
        ("--segmentation a.nii --labels spm --white --plot a.png", "Leave out"),
        ("--segmentation a.nii --labels spm --surfaces", "needs a folder"),
        ("--segmentation a.nii --labels brain=x --plot a.png", "got brain=x"),
    ],
)
def test_mistakes_are_found_before_the_work(
    words, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s").mkdir()
    assert main(["head", "--subjects-dir", ".", *words.split()]) == 1
    assert message in capsys.readouterr().err
