"""What the package as a whole promises."""

import ast
import inspect
import os
import subprocess
import sys
from pathlib import Path

import pytest

import mne_nystrom

PUBLIC = [
    getattr(module, name)
    for module in (mne_nystrom, mne_nystrom.analytic, mne_nystrom.viz)
    for name in module.__all__
]


@pytest.mark.parametrize("function", [f for f in PUBLIC if inspect.isfunction(f)])
def test_every_argument_is_documented(function):
    doc = inspect.getdoc(function)
    heads = [line.split(" : ")[0] for line in doc.splitlines() if " : " in line]
    documented = {name for head in heads for name in head.split(", ")}
    assert set(inspect.signature(function).parameters) <= documented
    assert "Returns\n-------" in doc


def test_private_names_of_mne_stand_in_one_file():
    users = set()
    for path in Path(mne_nystrom.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = []
            if isinstance(node, ast.ImportFrom) and not node.level:
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            elif isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.Attribute):
                names = [ast.unparse(node)]
            elif isinstance(node, ast.Constant):
                names = [str(node.value)]
            if any(
                n.startswith("mne.") and "._" in n.replace(".__", "") for n in names
            ):
                users.add(path.name)
    assert users == {"mne_private.py"}


def run(code, folder, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    ).stdout


def test_importing_loads_nothing_heavy(tmp_path):
    code = (
        "import sys, mne_nystrom; print({'numba', 'igl', 'scipy'} & set(sys.modules))"
    )
    assert run(code, tmp_path).strip() == "set()"


def test_compiling_is_announced_and_then_cached(tmp_path):
    code = (
        "import mne_nystrom as n\n"
        "(s,) = n.analytic.make_sphere_surfaces([0.09], [0.3], n_triangles=80)\n"
        "n.make_head_model([(s['rr'], s['tris'])], verbose=True)"
    )
    first, second = (run(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) for _ in "ab")
    assert first.count("Compiling") == 1
    assert "Compiling" not in second


def test_no_module_takes_mnes_decorator_for_the_log_level():
    """It would change the level of every thread."""
    users = {
        path.name
        for path in Path(mne_nystrom.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute)
        and ast.unparse(node) == "mne.verbose"
        or isinstance(node, ast.ImportFrom)
        and node.module in ("mne", "mne.utils")
        and "verbose" in [alias.name for alias in node.names]
    }
    assert not users
