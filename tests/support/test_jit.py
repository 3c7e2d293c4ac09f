"""The cache holds today's code or nothing, and the compiler lets Ctrl-C through."""

import ctypes
import importlib
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.extending import intrinsic

from mne_nystrom.support.jit import TUNED, allocating_kernel, kernel, kernel_cache

SOURCES = {
    "numbers": "SEED = 3.0",
    "table": "import numpy as np\nfrom .numbers import SEED\nTABLE = np.full(2, SEED)",
    "inner": "from mne_nystrom.support.jit import kernel\n"
    "@kernel\ndef twice(x):\n    return 2 * x",
    "outer": "from mne_nystrom.support.jit import kernel\n"
    "from . import inner\nfrom .table import TABLE\n"
    "@kernel\ndef answer(x):\n    return inner.twice(x) + TABLE[1]",
    "unrelated": "NAME = 1",
}


class Toy:
    """A package with kernels, which each run imports anew."""

    def __init__(self, folder):
        self.home, self.cache = folder / "toy", folder / "cache"
        self.home.mkdir()
        for name, text in (SOURCES | {"__init__": ""}).items():
            (self.home / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        (self.home / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    def files(self):
        return [path for path in self.cache.rglob("*") if path.is_file()]

    def run(self):
        """Return the result, and whether it came from the cache."""
        importlib.invalidate_caches()
        try:
            answer = importlib.import_module("toy.outer").answer
            return answer(10.0), bool(answer.stats.cache_hits)
        finally:
            for name in [name for name in sys.modules if name.split(".")[0] == "toy"]:
                del sys.modules[name]


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return Toy(tmp_path)


@pytest.mark.parametrize(
    "edit, expected",
    [
        (("inner", "2 * x", "4 * x"), (43, False)),
        (("numbers", "3.0", "5.0"), (25, False)),
        (("outer", "answer(x)", "answer(x)  "), (23, False)),
        (("unrelated", "1", "2"), (23, True)),
    ],
)
def test_an_edit_anywhere_in_a_kernel_is_seen(toy, edit, expected):
    assert toy.run() == (23, False)
    toy.edit(*edit)
    assert toy.run() == expected
    assert toy.run() == (expected[0], True)
    assert len(toy.files()) == 2


def test_a_release_replaces_the_files_of_the_last(toy, monkeypatch):
    toy.run()
    for name in "outer.answer-4.py311.nbi", "outer.answer-4.py311.1.nbc":
        toy.files()[0].with_name(name).write_bytes(b"as numba names them")
    monkeypatch.setattr(kernel_cache, "__version__", "99")
    assert toy.run() == (23, False)
    assert len(toy.files()) == 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:900] + bytes(200) + data[1100:],
    ],
)
def test_a_damaged_cache_is_made_again(toy, damage):
    toy.run()
    for path in toy.files():
        path.write_bytes(damage(path.read_bytes()))
    assert toy.run() == (23, False)
    assert toy.run() == (23, True)


@pytest.mark.parametrize("owner, name", [(Path, "write_bytes"), (os, "replace")])
def test_a_full_disk_costs_only_time(toy, monkeypatch, owner, name):
    def refuse(*args):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(owner, name, refuse)
    assert toy.run() == (23, False)
    assert not toy.files()


def test_ctrl_c_in_a_callback_of_the_compiler(toy):
    presses = [signal.SIGINT]

    @ctypes.CFUNCTYPE(None)
    def callback():
        while presses:
            signal.raise_signal(presses.pop())

    @intrinsic
    def same(typing, x):
        callback()
        return x(x), lambda context, builder, signature, args: args[0]

    compiled = kernel(lambda x: same(x))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            compiled(1.0)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert compiled(2.0) == 2.0


def test_ctrl_c_in_a_kernel_that_returns_arrays(toy):
    @allocating_kernel
    def spin(total, steps):
        for k in range(steps):
            total[0] = np.sin(total[0] + k)
        return np.zeros(1), np.zeros(1, np.int64)

    def press():
        while not total[0]:
            pass
        signal.raise_signal(signal.SIGINT)

    total, thread = np.zeros(1), threading.Thread(target=press)
    spin(total, 0)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            thread.start()
            while thread.is_alive():
                spin(total, 10**7)
    finally:
        signal.signal(signal.SIGINT, before)


# numba with a private method that has another parameter, and works as before.
OTHER_NUMBA = """
import numpy as np
from numba.core.codegen import CPUCodeLibrary as Library

step = Library._optimize_functions
Library._optimize_functions = lambda self, module: step(self, module)

from mne_nystrom.support import jit
from mne_nystrom.support.jit.lanes import load, root, store
from mne_nystrom.support.jit.triples import dot3, triple

@jit.inner
def square(points, k):
    return dot3(triple(points, (k,)), triple(points, (k,)))

@jit.kernel
def lengths(points, out):
    for k in range(len(points)):
        out[k] = square(points, k)
    store(out, (0,), root(load(out, (0,))))

assert not jit.TUNED and type(lengths).__module__.startswith("numba")
points, out = np.random.default_rng(0).normal(size=(16, 3)), np.zeros(16)
lengths(points, out)
np.testing.assert_allclose(out, np.linalg.norm(points, axis=1))
"""


def test_another_numba_compiles_by_plain_njit():
    assert TUNED, "support/jit/tuned.py does not know this numba"
    subprocess.run([sys.executable, "-c", OTHER_NUMBA], check=True)
