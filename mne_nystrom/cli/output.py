"""Check where a Forward is to go, and put it there whole or not at all."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from uuid import uuid4

import mne

_ENDINGS = tuple(f"{c}fwd.{kind}" for c in "-_" for kind in ("fif", "fif.gz", "h5"))
_SCRATCH = re.compile(r"\.(.+)\.[0-9a-f]{8}\.partial")


def check_output(out: Path, ieeg: bool = False) -> None:
    """Raise unless a file of this name can hold the whole Forward."""
    if not out.name.endswith(_ENDINGS):
        raise ValueError(
            f"The output's name must end in -fwd.fif, -fwd.fif.gz or -fwd.h5: {out}"
        )
    if ieeg and out.suffix != ".h5":
        raise ValueError(
            "A FIF file would lose the intracranial rows of --ieeg. Let the output's "
            f"name end in -fwd.h5: {out}"
        )
    if out.suffix == ".h5" and not find_spec("h5io"):
        raise ImportError(
            'A -fwd.h5 output needs h5io: pip install "mne-nystrom[hdf5]"'
        )
    if out.is_dir():
        raise IsADirectoryError(f"The output is a folder: {out}")


def make_scratch(out: Path) -> Path:
    """Make a hidden folder beside `out`, which also proves that it can be written."""
    if not out.parent.is_dir():
        raise FileNotFoundError(f"The output's folder does not exist: {out.parent}")
    scratch = out.with_name(f".{out.name}.{uuid4().hex[:8]}.partial")
    try:
        scratch.mkdir()
    except OSError as error:
        raise OSError(f"Cannot write to {out.parent}: {error.strerror}.") from error
    return scratch


def remove_scratch(outputs: Iterable[Path]) -> None:
    """Remove the scratch folders of these outputs, those of killed runs too."""
    wanted = set(outputs)
    for folder in {out.parent for out in wanted}:
        with suppress(OSError):  # a bad folder is reported with its row
            for entry in list(folder.iterdir()):
                match = _SCRATCH.fullmatch(entry.name)
                if match and folder / match[1] in wanted:
                    shutil.rmtree(entry, ignore_errors=True)


@contextmanager
def reserve(out: Path, overwrite: bool, ieeg: bool = False) -> Iterator[Path]:
    """Check a single output before the long work, and lend its scratch folder."""
    check_output(out, ieeg)
    if out.exists() and not overwrite:
        raise FileExistsError(f"{out} exists. Pass --overwrite to replace it.")
    try:
        yield make_scratch(out)
    finally:
        remove_scratch([out])


def write_forward(fwd: mne.Forward, out: Path, scratch: Path) -> None:
    """Write into `scratch`, then rename, so that `out` is never a partial file."""
    # MNE chooses the format by the ending. The prefix keeps two attempts apart.
    draft = scratch / f"{uuid4().hex[:8]}-{out.name}"
    mne.write_forward_solution(draft, fwd, verbose="warning")
    with draft.open("rb+") as file:
        os.fsync(file.fileno())  # or a power cut could keep the name without the data
    draft.replace(out)
