"""The manual's calls, commands and messages, against the code."""

import ast
import inspect
import re
import shlex
import textwrap
from pathlib import Path
from unittest.mock import MagicMock

import mne
import numpy as np
import pytest
from lead_fields import error, shells
from shapes import ball as globe

import mne_nystrom
from mne_nystrom.adapter.heads.conductivity import PUBLISHED
from mne_nystrom.analytic import sphere_points
from mne_nystrom.cli.parser import make_parser
from mne_nystrom.volumes.labels import CONVENTIONS

ROOT = Path(__file__).parents[1]
PAGES = {
    path.stem: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.rst"))]
}


def blocks(language, *pages):
    """Return the blocks of code in some pages, or in all."""
    text = "\n".join(PAGES[page] for page in pages or PAGES)
    found = re.findall(rf"code-block:: {language}\n\n((?: {{4}}.*\n|\n)+)", text)
    found += re.findall(rf"```{language}\n(.*?)```", text, re.S)
    return [textwrap.dedent(block) for block in found]


def public(module):
    return {name: getattr(module, name) for name in module.__all__}


def test_every_call_fits_its_signature(ball):
    ours = public(mne_nystrom) | public(mne_nystrom.viz)
    methods = dict(inspect.getmembers(mne_nystrom.Head(ball.surfaces())))
    nodes = [node for code in blocks("python") for node in ast.walk(ast.parse(code))]
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    assert len(calls) > 40
    for call in calls:
        owner, _, name = ast.unparse(call.func).rpartition(".")
        if name in ours or owner.startswith("mne_nystrom"):
            function = ours[name]
        elif re.match(r"[Hh]ead\b", owner):
            function = methods[name]
        else:
            continue
        keywords = {keyword.arg: None for keyword in call.keywords if keyword.arg}
        inspect.signature(function).bind(*call.args, **keywords)


def test_every_command_is_accepted():
    text = "".join(blocks("(?:console|bash)")).replace("\\\n", " ")
    commands = re.findall(r"mne-nystrom (.*)", text)
    parsed = [make_parser().parse_args(shlex.split(c, True)) for c in commands]
    assert {args.command for args in parsed} >= {"demo", "head", "forward", "cohort"}


def test_every_quoted_message_exists():
    source = "\n".join(
        node.value
        for path in Path(mne_nystrom.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    text = PAGES["troubleshooting"] + PAGES["troubleshooting-surfaces"]
    quoted = "".join(re.findall(r"^(``.*``)\n {4}", text, re.M))
    parts = re.split(r"``|\.\.\.|\b(?:N|M|FILE)\b", quoted)
    assert len(parts) > 50
    assert [part for part in parts if part.strip(" ,:") not in source] == []


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"\.\. auto\w+:: .*\.(\w+)", PAGES["api"]))
    assert listed == {*mne_nystrom.__all__, *mne_nystrom.viz.__all__} - {"viz"}


def test_the_table_of_tissues():
    lines = PAGES["segmentations"].splitlines()
    rule = next(line for line in lines if line.startswith("========== ="))
    spans = [slice(*found.span()) for found in re.finditer("=+", rule)]
    for name, sigma in PUBLISHED.items():
        row = next(line for line in lines if line.startswith(f"``{name}`` "))
        *numbers, printed = (row[span].strip() for span in spans[1:5])
        assert float(printed) == sigma
        for cell, tool in zip(numbers, ["simnibs", "spm", "roast"], strict=True):
            assert cell == ", ".join(map(str, CONVENTIONS[tool].get(name, ())))


@pytest.fixture
def run(ball, ball_solution, tmp_path, monkeypatch):
    """Run the block that holds some words, and return its variables."""
    monkeypatch.chdir(tmp_path)
    info = ball.info(eeg=sphere_points(16, 0.1))
    common = dict(mne=mne, mne_nystrom=mne_nystrom, info=info, trans=ball.trans)

    def run(words, **given):
        (block,) = [code for code in blocks("python", "with-mne") if words in code]
        variables = common | dict(head=ball_solution) | given
        exec(block, variables)
        return variables

    return run


def test_a_volume_source_space(ball, run):
    fwd = run("setup_volume", head=mne_nystrom.Head(ball.surfaces()))["fwd"]
    rr = mne.transforms.apply_trans(
        np.linalg.inv(ball.trans["trans"]), fwd["source_rr"]
    )
    assert len(rr) > 2000 and np.linalg.norm(rr, axis=1).max() < 0.087
    exact = ball.exact(sphere_points(16, 0.1), rr[:50])
    assert np.median(error(fwd["sol"]["data"][:, :150], exact)) < 1e-2


def test_the_coregistration(ball, run, monkeypatch):
    from mne.viz.backends import renderer

    canvas = MagicMock()  # stands in for a 3D backend
    canvas._glyph_template.return_value = globe(80)
    for name in "surface", "sphere", "quiver3d", "instanced_mesh":
        getattr(canvas, name).return_value = MagicMock(), MagicMock()
    monkeypatch.setattr(renderer, "_get_renderer", lambda *args, **kwargs: canvas)
    rr, tris = globe(320)
    head = mne_nystrom.Head(ball.surfaces())
    run(
        "plot_alignment",
        head=head.with_tissue("cyst", (0.02 * rr, tris), 1.8, unit="m"),
    )
    drawn = [call.kwargs["surface"]["rr"] for call in canvas.surface.call_args_list]
    radii = sorted(np.ptp(each, axis=0).mean() / 2 for each in drawn)
    np.testing.assert_allclose(radii, [0.087, 0.1], rtol=0.02)


def test_simulations(ball, run):
    rr, ori = shells(0.05, [0], 4), sphere_points(4)
    dipoles = mne.Dipole(np.arange(4) / 1e3, ball.to_head(rr), [1e-8] * 4, ori, [1] * 4)
    ours = run("simulate_raw", dipoles=dipoles)["raw"].get_data()
    exact = (ball.exact(sphere_points(16, 0.1), rr).reshape(16, 4, 3) * ori).sum(axis=2)
    assert error(ours.repeat(3, axis=1), 1e-8 * exact.repeat(3, axis=1)).max() < 1e-2


def test_the_bids_pipeline(ball, ball_job, run):
    folder = Path("derivatives/mne-bids-pipeline/sub-01/meg")
    folder.mkdir(parents=True)
    info, src = ball_job["info"], ball_job["src"]
    mne.EvokedArray(np.zeros((info["nchan"], 1)), info).save(
        folder / "sub-01_task-audio_ave.fif"
    )
    bem = mne.make_sphere_model((0, 0, 0.03), None)
    old = mne.make_forward_solution(info, ball.trans, src, bem, eeg=False)
    old.save(folder / "sub-01_fwd.fif")
    run("derivatives")
    new = mne.read_forward_solution(folder / "sub-01_fwd.fif")
    wanted = mne_nystrom.make_forward_nystrom(**ball_job, eeg=False)
    assert new.ch_names == old.ch_names
    assert error(new["sol"]["data"], wanted["sol"]["data"], False).max() < 1e-4
