"""Tell before the long work whether a Forward fits in its file, and in memory."""

from pathlib import Path

import mne

from ..support.memory import format_bytes, free_memory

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
