"""A head's factored system, and the function that makes it."""

import pickle
from dataclasses import asdict
from typing import Any

import numpy as np
from mne import verbose
from mne.utils import logger, warn

from .._version import __version__
from ..formulations.base import Formulation
from ..meshes.mesh import Mesh
from ..patches.head_fit import PatchGoals, SurfaceFit, fit_head
from ..solver.settings import SolverSettings, make_settings
from ..solver.system import check_memory, factor_head
from ..support.arrays import norm
from ..support.memory import format_bytes
from ..support.workers import SERIAL, Workers
from .bem_surfaces import Shells, check_conductivity, load_shells
from .runtime import make_workers


class _Default(str):
    """A default that can be told from the same word given by the caller."""


NORMAL, _ISADL, _INTEGRAL = map(_Default, ("normal", "isadl", "integral"))

# This roughness leaves a median error of about 3e-3.
_POOR_FIT = 0.011


class NystromSolution:
    """The factored boundary element system of one head.

    Made by :func:`make_nystrom_solution`. Pass it as ``bem`` to skip assembly and
    factoring for further montages, runs and source spaces. Its repr shows the layers,
    patches, unknowns and memory.

    Notes
    -----
    It can be pickled. The pickle holds the surfaces and settings beside the factors,
    so another release of this package opens it by factoring them again.
    """

    __module__ = "mne_nystrom"

    _head: Shells
    _settings: SolverSettings
    _formulation: Formulation

    def __init__(self) -> None:
        raise TypeError("Use mne_nystrom.make_nystrom_solution to make a solution.")

    def __repr__(self) -> str:
        spaces, settings = self._formulation.layers.spaces, self._settings
        return (
            f"<NystromSolution | {len(spaces)} layer{'s' * (len(spaces) > 1)}, "
            f"{sum(len(s.patches) for s in spaces)} patches, "
            f"{sum(s.size for s in spaces)} unknowns, "
            f"{format_bytes(self._formulation.nbytes)}, "
            f"{settings.formulation}, order {settings.order}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        # Only plain data stands outside "factors", so that any release can read it.
        return dict(
            release=__version__,
            meshes=[(mesh.rr, mesh.tris, mesh.name) for mesh in self._head.meshes],
            conductivity=self._head.conductivity,
            settings=asdict(self._settings),
            factors=pickle.dumps(self._formulation, pickle.HIGHEST_PROTOCOL),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        meshes = [
            Mesh(np.array(r), np.array(t), name) for r, t, name in state["meshes"]
        ]
        self._head = Shells(tuple(meshes), state["conductivity"])
        plan = PatchGoals(**state["settings"]["plan"])
        self._settings = SolverSettings(**state["settings"] | dict(plan=plan))
        if state["release"] == __version__:
            self._formulation = pickle.loads(state["factors"])
        else:
            logger.info(f"Factoring a solution of release {state['release']} again")
            self._formulation = _factor(self._head, self._settings, make_workers(None))


def _report_fit(fit: SurfaceFit, given: Mesh) -> None:
    name, rms = fit.patches.name, 1e3 * fit.mean(fit.misfit)
    moves = 1e3 * norm(fit.surface.mesh.rr - given.rr)
    # The few vertices of a fold have had their line in the log.
    if np.count_nonzero(moves) > len(moves) / 2:
        warn(
            f"The {name} is a staircase of voxels. Its steps are smoothed away, which "
            f"moves its vertices by {moves.mean():.2g} mm on average; the lead field "
            "is that of the smooth surface."
        )
    logger.info(
        f"    {name}: {len(fit.patches)} patches, {rms:.2g} mm RMS from the input "
        f"({1e3 * fit.misfit.max():.2g} mm on the worst patch)"
    )
    if fit.mean(fit.roughness) > _POOR_FIT:
        warn(
            f"The {name} is too rough for its patches, which lie {rms:.2g} mm RMS from "
            "the input: the lead field may be off by 0.3% or more. Smooth the surface, "
            "or raise n_patches or geometry_order in make_nystrom_solution."
        )


def _factor(head: Shells, settings: SolverSettings, workers: Workers) -> Formulation:
    if count := settings.plan.count:
        check_memory(settings, [min(count, len(mesh.tris)) for mesh in head.meshes])
    logger.info(f"Fitting curved patches of degree {settings.plan.degree}")
    fits = fit_head(head.meshes, settings.plan, workers)
    for fit, given in zip(fits, head.meshes, strict=True):
        _report_fit(fit, given)
    return factor_head([f.patches for f in fits], head.conductivity, settings, workers)


def solve_head(
    head: Shells, settings: SolverSettings, workers: Workers
) -> NystromSolution:
    """Fit, assemble and factor a checked head."""
    solution = NystromSolution.__new__(NystromSolution)
    solution._head, solution._settings = head, settings
    solution._formulation = _factor(head, settings, workers)
    logger.info(f"Made {solution}")
    return solution


class PendingSolution:
    """A checked ``bem`` argument and its options, before any long work is done."""

    def __init__(
        self,
        bem: Any,
        conductivity: Any = None,
        workers: Workers = SERIAL,
        **options: Any,
    ) -> None:
        self._solution = bem if isinstance(bem, NystromSolution) else None
        if self._solution is None:
            self.head = load_shells(bem, conductivity, workers)
            self.settings = make_settings(len(self.head.meshes), **options)
        else:
            self.head, self.settings = bem._head, bem._settings
            self._refuse_contradictions(conductivity, options)

    def _refuse_contradictions(
        self, conductivity: Any, options: dict[str, Any]
    ) -> None:
        n_layers = len(self.head.meshes)
        asked, held = (
            asdict(s)
            | dict(
                skull_layer=s.skull,
                geometry_order=s.plan.degree,
                n_patches=s.plan.count,
            )
            for s in (make_settings(n_layers, **options), self.settings)
        )
        given = [k for k, v in options.items() if not isinstance(v, _Default | None)]
        wrong = [(k, asked[k], held[k]) for k in given if asked[k] != held[k]]
        if conductivity is not None:
            values = check_conductivity(conductivity, n_layers)
            # Files hold conductivities in single precision.
            if not np.allclose(values, self.head.conductivity, rtol=1e-6, atol=0):
                wrong.append(("conductivity", values, self.head.conductivity))
        if wrong:
            name, value, own = wrong[0]
            raise ValueError(
                f"{name}={value!r} contradicts the NystromSolution, which was made "
                f"with {name}={own!r}. Leave it out, or make another solution from "
                "the surfaces."
            )

    def solve(self, workers: Workers) -> NystromSolution:
        """Return the solution that was given, or make it."""
        return self._solution or solve_head(self.head, self.settings, workers)


@verbose
def make_nystrom_solution(
    bem: Any,
    *,
    conductivity: Any = None,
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
    bem : path-like | list of dict | ConductorModel | NystromSolution
        A ``-bem.fif`` or ``-bem-sol.fif`` file, MNE's surfaces (any number, nested),
        or a ``ConductorModel`` with surfaces, whose own solution is ignored. A
        :class:`NystromSolution` is returned as it is, unless another argument
        contradicts it.
    conductivity : array-like of float | None
        Inner to outer, in S/m. None takes the surfaces' own.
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
        chooses from the head's shape.
    formulation : "isadl" | "dl" | "adl" | "iadl"
        The integral equation. The default, the double layer with an isolated skull, is
        the most accurate and the quickest.
    coupling : "integral" | "nodal"
        "integral" projects equations and dipoles on each patch's basis. "nodal" is the
        paper's method, which samples them at the nodes, and fails for sources closer
        to the skull than about half a patch.
    skull_layer : int | None
        The index, inner to outer from 0, of the layer at which the isolated region of
        "isadl" ends. None means the second layer from the outside, or the outer of
        only two.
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
    request = PendingSolution(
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
    return request.solve(workers)
