"""From fitted patches to a factored system, if it fits in memory."""

from collections.abc import Sequence

from ..formulations import ADL, DL, FORMULATIONS
from ..formulations.base import Formulation, Layers
from ..integrals.basis import Basis, unknowns_per_patch
from ..linalg.factored import MAX_TILE
from ..patches.curved import Patches
from ..support.memory import format_bytes, free_memory
from ..support.workers import Workers
from .settings import MIN_PATCHES, SolverSettings

# Room for the workers' blocks and the sensors' rows.
_WORKSPACE = 2**27


def _formulation(name: str, n_layers: int) -> type[Formulation]:
    """Return a formulation; the two-stage ones have only their first on one layer."""
    fallback = {"isadl": DL, "iadl": ADL} if n_layers == 1 else {}
    return fallback.get(name, FORMULATIONS[name])


def memory_need(settings: SolverSettings, counts: Sequence[int]) -> float:
    """Return the peak bytes for these `counts` of patches on the surfaces."""
    sizes = [n * unknowns_per_patch(settings.order, settings.nodal) for n in counts]
    kind = _formulation(settings.formulation, len(counts))
    # A large block is held twice while it is cut into tiles.
    spare = max(sizes) ** 2 if max(sizes) > MAX_TILE else 0
    return 4 * (kind.n_entries(sizes, settings.skull) + spare) + _WORKSPACE


def check_memory(settings: SolverSettings, counts: Sequence[int]) -> None:
    """Raise, naming a setting that fits, if the system does not."""
    need, free = memory_need(settings, counts), free_memory()
    if need <= free:
        return
    fitting = min(counts)
    while (
        fitting >= MIN_PATCHES
        and memory_need(settings, [fitting] * len(counts)) > 0.9 * free
    ):
        fitting = int(0.95 * fitting) // 2 * 2
    remedy = (
        f"make_nystrom_solution(..., order={settings.order}, n_patches={fitting}) fits"
        if fitting >= MIN_PATCHES
        else "No setting fits; free some memory"
    )
    raise MemoryError(
        f"{sum(counts):,} patches at order {settings.order} need {format_bytes(need)}, "
        f"and {format_bytes(free)} is free. {remedy}."
    )


def factor_head(
    patches: Sequence[Patches],
    sigma: Sequence[float],
    settings: SolverSettings,
    workers: Workers,
) -> Formulation:
    """Assemble and factor the system; surfaces and `sigma` run inner to outer."""
    check_memory(settings, [len(p) for p in patches])
    spaces = tuple(Basis(p, settings.order, settings.nodal) for p in patches)
    layers = Layers(spaces, tuple(sigma), settings.skull)
    return _formulation(settings.formulation, len(spaces))(layers, workers)
