"""A head's factored system, and the function that makes it."""

from collections.abc import Collection, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from mne.utils import logger

from ..anatomy.anatomy import Anatomy
from ..patches.curved import Patches
from ..solver.lead_field import LeadField, Sensors
from ..solver.settings import SolverSettings, settings_for
from ..solver.system import SolvedHead, check_served
from ..support.memory import format_bytes
from ..support.workers import SERIAL, Workers
from . import pickled
from .fitting import fit_and_factor
from .head import Bem, load_anatomy
from .log import verbose
from .runtime import make_workers
from .tissues import Conductivities, TissueNames, find_source_tissues


class _Default(str):
    """A default that can be told from the same word given by the caller."""


NORMAL, _ISADL, _INTEGRAL = map(_Default, ("normal", "isadl", "integral"))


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
        bases, settings = self._solved.conductor.bases, self._solved.settings
        n, kind = (
            len(self._anatomy.tissues),
            "layer" if self._anatomy.is_nested else "tissue",
        )
        return (
            f"<NystromSolution | {n} {kind}{'s' * (n > 1)}, "
            f"{sum(len(basis.patches) for basis in bases)} patches, "
            f"{sum(basis.size for basis in bases)} unknowns, "
            f"{format_bytes(self._solved.nbytes)}, "
            f"{settings.formulation}, order {settings.order}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return pickled.to_state(self._anatomy, self._solved)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._anatomy, self._solved = pickled.from_state(state)


def solve_head(
    anatomy: Anatomy, settings: SolverSettings, workers: Workers
) -> NystromSolution:
    """Fit, assemble and factor a checked head."""
    solution = NystromSolution.__new__(NystromSolution)
    solution._anatomy = anatomy
    solution._solved = fit_and_factor(anatomy, settings, workers)
    logger.info(f"Made {solution}")
    return solution


def fitted_patches(solution: NystromSolution) -> list[Patches]:
    """Return the patches of each interface that carries unknowns."""
    return [basis.patches for basis in solution._solved.conductor.bases]


class PendingSolution:
    """A checked ``bem`` argument and its options, before any long work is done.

    It is the adapter's one way to the solver.

    Attributes
    ----------
    anatomy : Anatomy
        The head.
    settings : SolverSettings
        How it is, or will be, solved.
    """

    def __init__(
        self,
        bem: Bem,
        conductivity: Conductivities | None = None,
        workers: Workers = SERIAL,
        **options: Any,
    ) -> None:
        self.anatomy = load_anatomy(bem, conductivity, workers)
        self.settings = settings_for(self.anatomy, **options)
        self._solution = bem if isinstance(bem, NystromSolution) else None
        if isinstance(bem, NystromSolution):
            self._refuse_contradictions(bem, options)
            self.anatomy, self.settings = bem._anatomy, bem._solved.settings
        check_served(self.anatomy, self.settings)

    def _refuse_contradictions(
        self, made: NystromSolution, options: dict[str, Any]
    ) -> None:
        asked, held = (
            asdict(s)
            | dict(
                skull_layer=s.skull,
                geometry_order=s.goals.degree,
                n_patches=s.goals.count,
            )
            for s in (self.settings, made._solved.settings)
        )
        given = [k for k, v in options.items() if not isinstance(v, _Default | None)]
        wrong = [(k, asked[k], held[k]) for k in given if asked[k] != held[k]]
        values = self.anatomy.conductivity, made._anatomy.conductivity
        # Files hold conductivities in single precision.
        if not np.allclose(*values, rtol=1e-6, atol=0):
            wrong.append(("conductivity", *values))
        if wrong:
            name, value, own = wrong[0]
            raise ValueError(
                f"{name}={value!r} contradicts the NystromSolution, which was made "
                f"with {name}={own!r}. Leave it out, or make another solution from "
                "the surfaces."
            )

    def change(self, anatomy: Anatomy, settings: SolverSettings) -> None:
        """Solve another head, or in another way, even if a solution was given."""
        self.anatomy, self.settings, self._solution = anatomy, settings, None

    def source_tissues(self, names: TissueNames | None) -> list[int]:
        """Return the named tissues, or the brain, if sources there can be served."""
        tissues = find_source_tissues(self.anatomy, names)
        check_served(self.anatomy, self.settings, tissues)
        return tissues

    def solve(self, workers: Workers) -> NystromSolution:
        """Return the solution that was given, or make it."""
        return self._solution or solve_head(self.anatomy, self.settings, workers)

    def lead_field(
        self, sensors: Sequence[Sensors], tissues: Collection[int], workers: Workers
    ) -> LeadField:
        """Solve the head, then each sensor; factors that nobody holds are freed."""
        return LeadField.solve(self.solve(workers)._solved, sensors, tissues, workers)


@verbose
def make_nystrom_solution(
    bem: Bem,
    *,
    conductivity: Conductivities | None = None,
    resolution: str = NORMAL,
    order: int | None = None,
    geometry_order: int | None = None,
    n_patches: int | None = None,
    formulation: str = _ISADL,
    coupling: str = _INTEGRAL,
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
        chooses from the head's shape. In a head with further tissues, all patches
        shrink as those of a sphere with so many would.
    formulation : "isadl" | "dl" | "adl" | "iadl"
        The integral equation. The default, the double layer with an isolated skull, is
        the most accurate and the quickest. "adl" and "iadl" serve nested layers only.
    coupling : "integral" | "nodal"
        "integral" projects equations and dipoles on each patch's basis. "nodal" is the
        paper's method, which samples them at the nodes, and fails for sources closer
        to the skull than about half a patch.
    skull_layer : int | None
        The index, inner to outer from 0, of the layer at which the isolated region of
        "isadl" ends. None means the second layer from the outside, or the outer of
        only two; or one further in, if the conductivity falls far more into that.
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
    return pending.solve(workers)
