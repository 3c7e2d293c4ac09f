"""A head's factored system, and the function that makes it."""

from typing import Any

from .adapter.heads.loading import Bem
from .adapter.heads.tissues import Conductivities
from .adapter.log import verbose
from .adapter.runtime import make_workers
from .adapter.solving.pending_head import (
    INTEGRAL,
    ISADL,
    NORMAL,
    PendingSolution,
    describe,
)
from .adapter.stored import pickled
from .anatomy.anatomy import Anatomy
from .patches.curved import Patches
from .solver.system import SolvedHead
from .support.workers import Workers


class NystromSolution:
    """The factored boundary element system of one head.

    Made by :func:`make_nystrom_solution`. Pass it as ``bem`` to skip assembly and
    factoring for further montages, runs and source spaces. Its repr shows the tissues,
    patches, unknowns and memory.

    Notes
    -----
    It can be pickled. The pickle holds the surfaces, settings and patches beside the
    factors, so another release of this package opens it by factoring again.
    """

    __module__ = "mne_nystrom"

    _anatomy: Anatomy
    _solved: SolvedHead

    def __init__(self) -> None:
        raise TypeError("Use mne_nystrom.make_nystrom_solution to make a solution.")

    def __repr__(self) -> str:
        return describe(self._anatomy, self._solved)

    def __getstate__(self) -> dict[str, Any]:
        return pickled.to_state(self._anatomy, self._solved)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._anatomy, self._solved = pickled.from_state(state)


def solution_of(pending: PendingSolution, workers: Workers) -> NystromSolution:
    """Fit, assemble and factor a checked head."""
    solution = NystromSolution.__new__(NystromSolution)
    solution._anatomy, solution._solved = pending.anatomy, pending.solve(workers)
    return solution


def fitted_patches(solution: NystromSolution) -> list[Patches]:
    """Return the patches of each interface that carries unknowns."""
    return [basis.patches for basis in solution._solved.conductor.bases]


@verbose
def make_nystrom_solution(
    bem: Bem,
    *,
    conductivity: Conductivities | None = None,
    resolution: str = NORMAL,
    order: int | None = None,
    geometry_order: int | None = None,
    n_patches: int | None = None,
    formulation: str = ISADL,
    coupling: str = INTEGRAL,
    skull_layer: int | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> NystromSolution:
    """Fit curved patches to a head, and factor its boundary element system.

    Parameters
    ----------
    bem : path-like | list of dict | ConductorModel | Head | NystromSolution
        A ``-bem.fif`` or ``-bem-sol.fif`` file, MNE's surfaces (any number, nested),
        or a ``ConductorModel`` with surfaces, whose own solution is ignored; or a
        :class:`Head` or its file. A
        :class:`NystromSolution` is returned as it is, unless another argument
        contradicts it.
    conductivity : array-like of float | dict | None
        In S/m: for the layers, inner to outer, or for some tissues by name. None
        takes the head's own.
    resolution : "normal" | "high"
        "high" is several times more accurate near the skull, and several times slower.
    order : int | None
        The degree of the unknown on a patch, 0 to 4. None means 3 at the normal
        resolution and 4 at the high one.
    geometry_order : int | None
        The degree of a patch's shape, 1 to 8; None means 6. With 2 it is the paper's
        six-node patch.
    n_patches : int | None
        Patches on each surface. At or above a surface's number of triangles, there is
        one on each triangle. More are added only where patches would cross. None
        chooses from the head's shape. In a head with further or folded tissues, all
        patches shrink as those of a sphere with so many would.
    formulation : "isadl" | "dl" | "adl" | "iadl"
        The integral equation. The default, the double layer with an isolated skull, is
        the most accurate and the quickest. "adl" and "iadl" serve nested layers only.
    coupling : "integral" | "nodal"
        "integral" projects equations and dipoles on each patch's basis. "nodal" is the
        paper's method, which samples them at the nodes, and fails for sources closer
        to the skull than about half a patch.
    skull_layer : int | None
        The index, inner to outer from 0, of the layer at which the isolated region of
        "isadl" ends. None means the first layer of bone, or the outer of only two;
        or one further in, if the conductivity falls far more into that.
    n_jobs : int | None
        Threads for the compiled stages; -1 means all cores. None means one, unless
        :class:`joblib.parallel_config` says otherwise. The LU factorisation uses the
        threads of BLAS.
    verbose : bool | str | int | None
        The log level, as in MNE. False also hides the progress bars.

    Returns
    -------
    solution : NystromSolution
        The factored system, to pass as ``bem`` to :func:`make_forward_nystrom`.
    """
    workers = make_workers(n_jobs)
    pending = PendingSolution(
        bem,
        conductivity,
        workers,
        resolution=resolution,
        order=order,
        geometry_order=geometry_order,
        n_patches=n_patches,
        formulation=formulation,
        coupling=coupling,
        skull_layer=skull_layer,
    )
    return bem if isinstance(bem, NystromSolution) else solution_of(pending, workers)
