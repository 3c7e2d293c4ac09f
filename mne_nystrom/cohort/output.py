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
import numpy as np

from ..support.wording import option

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
            f"A FIF file would lose the intracranial rows of {option('ieeg', True)}. "
            f"Let the output's name end in -fwd.h5: {out}"
        )
    if out.suffix == ".h5" and not find_spec("h5io"):
        raise ImportError(
            'A -fwd.h5 output needs h5io: pip install "mne-nystrom[hdf5]"'
        )
    if out.is_dir():
        raise IsADirectoryError(f"The output is a folder: {out}")


def scratch_for(out: Path) -> Path:
    """Name a new hidden folder beside `out`."""
    return out.with_name(f".{out.name}.{uuid4().hex[:8]}.partial")


def make_scratch(scratch: Path) -> None:
    """Make that folder, which also proves that the output can be written."""
    folder = scratch.parent
    if not folder.is_dir():
        raise FileNotFoundError(f"The output's folder does not exist: {folder}")
    try:
        scratch.mkdir()
    except OSError as error:
        raise OSError(f"Cannot write to {folder}: {error.strerror}.") from error


def check_scratch(scratch: Path) -> None:
    """Raise unless a worker sees the folder that the command has made."""
    if not scratch.is_dir():
        raise RuntimeError(
            f"The worker does not see {scratch}. The output's folder must be writable "
            "and shared with the workers, and only one run may use a table at a time."
        )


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
        raise FileExistsError(
            f"{out} exists. Pass {option('overwrite', True)} to replace it."
        )
    try:
        make_scratch(scratch := scratch_for(out))
        yield scratch
    finally:
        remove_scratch([out])


def write_forward(fwd: mne.Forward, out: Path, scratch: Path) -> None:
    """Write into `scratch`, then rename, so that `out` is never a partial file.

    For a FIF file, `fwd` is left with its gain in single precision.
    """
    if out.suffix != ".h5":
        # That is all the file holds, and MNE's writer makes four copies of it.
        fwd["sol"]["data"] = fwd["_orig_sol"]
        fwd["sol"]["data"] = fwd["_orig_sol"] = fwd["_orig_sol"].astype(np.float32)
    # MNE chooses the format by the ending. The prefix keeps two attempts apart.
    draft = scratch / f"{uuid4().hex[:8]}-{out.name}"
    try:
        mne.write_forward_solution(draft, fwd, verbose="warning")
        with draft.open("rb+") as file:
            os.fsync(file.fileno())  # or a power cut could keep the name without data
        draft.replace(out)
    finally:
        with suppress(OSError):  # on a full disk, the next row needs the room
            draft.unlink()


def describe(fwd: mne.Forward) -> str:
    """Say how large a Forward is."""
    return f"{fwd['nchan']} channels, {fwd['nsource']:,} sources"
