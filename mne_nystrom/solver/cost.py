"""What a system costs, and whether it fits in memory."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..formulations import FORMULATIONS
from ..formulations.compressed import Compressed
from ..integrals.basis import unknowns_per_patch
from ..linalg.factored import MAX_TILE
from ..support.memory import format_bytes, free_memory
from .settings import MIN_PATCHES, SolverSettings

# Room for the workers' blocks and the sensors' rows.
_WORKSPACE = 2**27
# Seconds on the benchmark's two cores: for an unknown, for the square and the cube of
# their number, and for a flat interface's vertex.
_UNKNOWN, _SQUARE, _CUBE, _VERTEX = 1e-4, 2e-8, 5e-12, 1.5e-4
# Seconds for a channel and a vertex; for a channel and a pair of unknowns; and for a
# source and an unknown near it, with so many channels to double that.
_ITERATION, _SOLVE, _SOURCE, _DOUBLING = 3e-7, 5e-11, 1.4e-8, 200
# Seconds for a source beside flat interfaces, and for an intracranial contact.
_FLAT_SOURCE, _CONTACT = 1.2e-4, 1e-2


class Load(NamedTuple):
    """What a head is solved for. Its `contacts` are among the `channels`."""

    channels: int = 0
    sources: int = 0
    contacts: int = 0

    @property
    def gain_bytes(self) -> float:
        """A Forward holds its gain twice."""
        return 2 * 8 * self.channels * 3 * self.sources

    @property
    def contact_bytes(self) -> float:
        """As measured in CSF, where patches are refined for 64 at a time."""
        return 2**20 * (3 * min(self.contacts, 64) + 0.4 * self.contacts)


def memory_need(
    settings: SolverSettings,
    counts: Sequence[int],
    isolated: float | None = None,
    vertices: int = 0,
) -> float:
    """Return the peak bytes for these `counts` of patches on the interfaces.

    The share `isolated` of them lies within the skull; None stands for nested layers.
    Flat interfaces have no count, but `vertices`.
    """
    sizes = [n * unknowns_per_patch(settings.order, settings.nodal) for n in counts]
    if isolated is None:
        isolated = sum(counts[: settings.skull]) / sum(counts) * (len(counts) > 1)
    entries = FORMULATIONS[settings.formulation].n_entries(sizes, isolated * sum(sizes))
    # A large block is held twice while it is cut into tiles.
    spare = max(sizes) ** 2 if max(sizes) > MAX_TILE else 0
    return 4 * (entries + spare + Compressed.n_entries([vertices], 0)) + _WORKSPACE


def expected_cost(
    settings: SolverSettings,
    counts: Sequence[int],
    isolated: float,
    vertices: int,
    load: Load,
) -> tuple[float, float]:
    """Guess a whole call's seconds and peak bytes, given as for `memory_need`."""
    n = sum(counts) * unknowns_per_patch(settings.order, settings.nodal)
    near = n * (isolated or 1)
    seconds = _UNKNOWN * n + _SQUARE * n**2 + _CUBE * n**3 * (1 + isolated**3)
    seconds += load.channels * (_SOLVE * n**2 + _ITERATION * vertices)
    seconds += load.sources * _SOURCE * near * (1 + load.channels / _DOUBLING)
    seconds += _VERTEX * vertices + _FLAT_SOURCE * load.sources * (vertices > 0)
    # Each channel has about three rows over all unknowns at once.
    rows = 4 * 3 * load.channels * (n + vertices)
    peak = memory_need(settings, counts, isolated, vertices) + rows + load.gain_bytes
    peak -= min(rows + load.gain_bytes, _WORKSPACE / 2)  # which has room for them
    # Few contacts lie where they need the most.
    return 0.5 + seconds + _CONTACT * load.contacts, peak + load.contact_bytes / 2


def check_memory(
    settings: SolverSettings,
    counts: Sequence[int],
    isolated: float | None = None,
    vertices: int = 0,
    graded: bool = False,
) -> None:
    """Raise, naming a setting that fits, if the system does not.

    On a `graded` head, ``n_patches`` scales the sizes rather than setting the counts.
    """
    need, free = memory_need(settings, counts, isolated, vertices), free_memory()
    if need <= free:
        return
    goals, fitting = settings.goals, sum(counts) // len(counts)
    if graded:
        fitting = goals.count or round(goals.on_sphere)

    def need_with(count: int) -> float:
        if not graded:
            return memory_need(settings, [count] * len(counts), isolated)
        now, then = (
            g.graded(vertices > 0) for g in (goals, replace(goals, count=count))
        )
        fewer = [round(n * (now.spacing / then.spacing) ** 2) + 1 for n in counts]
        flat = round(vertices * (now.flat_edge / then.flat_edge) ** 2)
        return memory_need(settings, fewer, isolated, flat)

    while fitting >= MIN_PATCHES and need_with(fitting) > 0.9 * free:
        fitting = int(0.95 * fitting) // 2 * 2
    remedy = (
        f"make_nystrom_solution(..., order={settings.order}, n_patches={fitting}) fits"
        if fitting >= MIN_PATCHES
        else "No setting fits; free some memory"
    )
    raise MemoryError(
        f"{sum(counts) + 2 * vertices:,} patches at order {settings.order} need "
        f"{format_bytes(need)}, and {format_bytes(free)} is free. {remedy}."
    )
