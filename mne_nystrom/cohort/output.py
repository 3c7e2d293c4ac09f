"""Check that a Forward fits where it is to go, and put it there whole or not at all."""

import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from uuid import uuid4

import mne
import numpy as np

from ..support.memory import format_bytes, free_memory
from ..support.wording import option
from ..support.writing import drafted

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
        name = scratch.name[1:].rsplit(".", 2)[0]
        raise OSError(
            f"Cannot write to {folder}, for {name}: {error.strerror}."
        ) from error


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
    with drafted(out, draft):
        mne.write_forward_solution(draft, fwd, verbose="warning")


def describe(fwd: mne.Forward) -> str:
    """Say how large a Forward is."""
    return f"{fwd['nchan']} channels, {fwd['nsource']:,} sources"


_FIF_LIMIT = 2**31 - 2**16  # less the small tags
_CHANNEL_BYTES = 512
_BUFFERS = 2**22
# The peak of making and writing a Forward, in gains of double precision.
_GAINS = {".fif": 2.6, ".gz": 3.5, ".h5": 2.2}


def check_room(out: Path, n_channels: int, src: mne.SourceSpaces) -> None:
    """Raise unless the file can hold a Forward of this size, and memory write it."""
    n_sources = sum(int(space["nuse"]) for space in src)
    entries = n_channels * 3 * n_sources
    forward = f"A Forward of {n_channels} channels and {n_sources:,} sources"
    src_bytes = _fif_bytes(src)
    size = 4 * entries + _CHANNEL_BYTES * n_channels + src_bytes
    if out.suffix != ".h5" and size > _FIF_LIMIT:
        raise ValueError(
            f"{forward} takes {format_bytes(size)}, and a FIF file holds at most "
            f"2 GiB. Let the output's name end in -fwd.h5: {out}"
        )
    # The Forward and the writer each copy the source space, in double precision.
    need = _GAINS[out.suffix] * 8 * entries + 4 * src_bytes + _BUFFERS
    if need > (free := free_memory()):
        raise MemoryError(
            f"{forward} needs {format_bytes(need)} to be written, and "
            f"{format_bytes(free)} is free. A source space of "
            f"{int(0.8 * n_sources * free / need):,} sources fits."
        )


def _fif_bytes(src: mne.SourceSpaces) -> int:
    """Count a source space's arrays, of which a FIF file holds 4 bytes a number."""
    count = 0
    for space in src:
        count += 7 * int(space["np"])  # positions, normals and whether in use
        for key in "tris", "use_tris", "nearest", "nearest_dist":
            if space.get(key) is not None:
                count += space[key].size
        if space["type"] == "vol" and space.get("neighbor_vert") is not None:
            count += sum(1 + len(around) for around in space["neighbor_vert"])
        # A value and an index for each entry; of the distances, only half.
        for key, each in ("dist", 1), ("interpolator", 2):
            if space.get(key) is not None:
                count += each * space[key].nnz + space[key].shape[0]
    return 4 * count
