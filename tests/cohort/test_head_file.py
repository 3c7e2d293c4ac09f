import damage
import mne
import numpy as np
from scipy.io import savemat

from mne_nystrom import Head, analytic, make_forward_nystrom, make_nystrom_solution
from mne_nystrom.cohort.heads import process_memory
from mne_nystrom.cohort.job import LibraryKeywords
from mne_nystrom.meshes.mesh import Mesh
from mne_nystrom.readers.bem_dicts import to_mne_surfaces

FORWARD = (
    "forward --info cap-info.fif --trans identity --src ten-src.fif --out x-fwd.fif "
    "--n-patches 40 --quiet"
)


def shells(name="a-bem.fif"):
    return [Mesh(s["rr"], s["tris"]) for s in mne.read_bem_surfaces(name)[::-1]]


def with_eye():
    (ball,) = analytic.make_sphere_surfaces([0.012], [1.0], n_triangles=320)
    centre = analytic.sphere_points(9, 0.05)[0]
    eye = ball["rr"] + centre, ball["tris"]
    return Head("a-bem.fif").with_tissue("eye", eye, 1.5, unit="m")


def test_a_saved_head_with_conductivities_and_sources_by_name(study, run):
    head = with_eye()
    head.save("a-head.npz")
    flags = "--bem a-head.npz --conductivity skull=0.02 eye=1 --source-tissues eye"
    assert run(f"{FORWARD} {flags} --order 2")[0] == 0
    head = head.with_conductivity(skull=0.02, eye=1)
    expected = make_forward_nystrom(
        "cap-info.fif",
        None,
        "ten-src.fif",
        make_nystrom_solution(head, n_patches=40, order=2),
        source_tissues="eye",
    )["sol"]["data"]
    gain = mne.read_forward_solution("x-fwd.fif")["sol"]["data"]
    assert gain.shape == (16, 3)
    assert np.linalg.norm(gain - expected) < 1e-4 * np.linalg.norm(gain)


def test_a_head_of_another_tool(study, run):
    bnd = np.array(
        [(1e3 * mesh.rr, mesh.tris + 1) for mesh in shells()],
        dtype=[("pos", object), ("tri", object)],
    )
    savemat("b.mat", dict(vol=dict(bnd=bnd, unit="mm", cond=[0.3, 0.02, 0.3])))
    assert run(f"{FORWARD} --bem b.mat")[0] == 0
    gain = mne.read_forward_solution("x-fwd.fif")["sol"]["data"]
    assert run(f"{FORWARD} --bem b-bem.fif --overwrite")[0] == 0
    expected = mne.read_forward_solution("x-fwd.fif")["sol"]["data"]
    assert np.linalg.norm(gain - expected) < 1e-3 * np.linalg.norm(gain)


def test_a_head_of_openmeeg(study, run):
    names = "brain", "skull", "scalp"
    for name, mesh in zip(names, shells(), strict=True):
        rows = [["-", len(mesh.rr)], *mesh.rr, ["-", *[len(mesh.tris)] * 3], *mesh.tris]
        lines = (" ".join(map(str, row)) + "\n" for row in rows)
        (study / f"{name}.tri").write_text("".join(lines))
    (study / "b.geom").write_text(
        "# Domain Description 1.0\nInterfaces 3 Mesh\nbrain.tri\nskull.tri\nscalp.tri\n"
        "Domains 4\nDomain Brain -1\nDomain Skull 1 -2\nDomain Skin 2 -3\n"
        "Domain Air 3\n"
    )
    (study / "b.cond").write_text("Air 0\nSkin 0.3\nSkull 0.02\nBrain 0.3\n")
    assert run(f"{FORWARD} --bem b.geom")[0] == 0
    gain = mne.read_forward_solution("x-fwd.fif")["sol"]["data"]
    assert run(f"{FORWARD} --bem b-bem.fif --overwrite")[0] == 0
    expected = mne.read_forward_solution("x-fwd.fif")["sol"]["data"]
    assert np.linalg.norm(gain - expected) < 1e-3 * np.linalg.norm(gain)


def test_a_broken_head_needs_repair_and_each_row_hears_of_it(table, run, factored):
    broken = damage.hole(shells(), 1, 40, radius=0.03)
    mne.write_bem_surfaces("c-bem.fif", to_mne_surfaces(broken, (0.3, 0.006, 0.3)))
    table(("cap", "c", "1"), ("cap", "c", "2"))
    cohort = "cohort cohort.csv --n-patches 40 --order 1"
    _, text, errors = run(cohort)
    assert "2 failed" in text and "--repair" in errors[-1]
    status, text, errors = run(f"{cohort} --repair")
    assert status == 0 and "2 written" in text
    assert sum("Repaired the outer skull" in line for line in errors) == 2
    assert "2 skipped" in run(f"{cohort} --repair")[1]


def test_memory_goes_by_the_head(study):
    (ball,) = analytic.make_sphere_surfaces([0.06], [1.0])
    folds = 1 + 0.2 * np.sin(400 * ball["rr"]).prod(axis=1, keepdims=True)
    layers = [Mesh(ball["rr"] * folds, ball["tris"]), *shells()]
    mne.write_bem_surfaces("folded-bem.fif", to_mne_surfaces(layers, [0.3] * 4))
    layers[0] = Mesh(ball["rr"], ball["tris"])
    mne.write_bem_surfaces("smooth-bem.fif", to_mne_surfaces(layers, [0.3] * 4))
    with_eye().save("eye-head.npz")
    plain, eye, smooth, folded = (
        process_memory(study / name, LibraryKeywords({}, {})) / 2**30
        for name in ("a-bem.fif", "eye-head.npz", "smooth-bem.fif", "folded-bem.fif")
    )
    assert 1 < plain < eye < 2.5
    assert smooth + 0.2 < folded < 4
