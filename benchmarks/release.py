"""An earlier release as a peer: taken from the repository, and run on our libraries."""

import io
import subprocess
import zipfile
from pathlib import Path

VERSION, COMMIT = "0.2.0", "22a83c0"
CHECKOUT = Path(__file__).resolve().parents[1]


def source(out: Path) -> Path:
    """Return the folder with the release's package, unpacked under `out` if need be."""
    folder = out / f"release-{VERSION}"
    if not folder.exists():
        command = ["git", "archive", "--format=zip", COMMIT, "mne_nystrom"]
        archive = subprocess.check_output(command, cwd=CHECKOUT)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder
