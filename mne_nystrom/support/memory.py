"""How much memory this process can still get."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
# The limit's file, the usage's, and what marks the counts that include subgroups.
_V2 = "memory.max", "memory.current", ""
_V1 = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"


def _reclaimable(folder: Path, prefix: str) -> int:
    """Return the bytes of cache that the kernel gives back before it kills anything.

    A file that was read twice is "active", and goes as well. Shared memory and tmpfs
    are on neither list of files, and do not go.
    """
    words = (folder / "memory.stat").read_text().split()
    counts = dict(zip(words[::2], words[1::2], strict=False))
    names = "inactive_file", "active_file", "slab_reclaimable"
    return sum(int(counts.get(prefix + name, 0)) for name in names)


def _container_room() -> Iterator[int]:
    """Yield the room under the limit of each control group above this process."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        root = _CGROUPS / "memory" if controllers else _CGROUPS
        limit, usage, prefix = _V1 if controllers else _V2
        own = Path(group.lstrip("/"))
        for folder in (root / part for part in (own, *own.parents)):
            with suppress(OSError, ValueError):  # no such group here, or no limit
                allowed = int((folder / limit).read_text())
                used = int((folder / usage).read_text())
                with suppress(OSError, ValueError):
                    used -= _reclaimable(folder, prefix)
                yield allowed - max(used, 0)


def free_memory() -> int:
    """Return the free bytes, within the limits of a container and of ``ulimit -v``."""
    rooms = [psutil.virtual_memory().available, *_container_room()]
    process = psutil.Process()
    if hasattr(process, "rlimit"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            rooms.append(limit - process.memory_info().vms)
    return max(min(rooms), 0)


def format_bytes(count: float) -> str:
    """Return a size in MiB or GiB."""
    return f"{count / 2**30:.1f} GiB" if count >= 2**30 else f"{count / 2**20:.0f} MiB"
