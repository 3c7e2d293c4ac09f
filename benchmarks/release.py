"""An earlier release as a peer: built from the repository, in a venv of its own."""

import os
import subprocess
import venv
from importlib import metadata
from pathlib import Path

VERSION, COMMIT = "0.1.0", "2d67f13"
# It gets our versions of these, so that only this package differs.
_SHARED = "libigl", "mne", "numba", "numpy", "scipy"


def environment() -> dict[str, str]:
    """Return our variables without the one that would put this checkout in its way."""
    return {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}


def interpreter(out: Path) -> Path:
    """Return the release's Python, after installing it under `out` if need be."""
    folder = out / f"release-{VERSION}"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    pins = [f"{name}=={metadata.version(name)}" for name in _SHARED]
    done = folder / "installed.txt"
    if not done.exists() or done.read_text().split() != [COMMIT, *pins]:
        print(f"Installing release {VERSION} in {folder}", flush=True)
        venv.create(folder, clear=True, with_pip=True)
        archive = folder / "source.tar.gz"
        subprocess.run(
            ["git", "archive", "--prefix=source/", f"--output={archive}", COMMIT],
            cwd=Path(__file__).parents[1],
            check=True,
        )
        install = [python, "-m", "pip", "install", "--quiet", archive, *pins]
        subprocess.run(install, env=environment(), check=True)
        done.write_text("\n".join([COMMIT, *pins]))
    return python
