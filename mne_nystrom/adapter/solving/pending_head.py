"""From any ``bem`` argument to the way to its lead field."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ...anatomy.anatomy import Anatomy
from ...solver.cost import Load
from ...solver.lead_field import LeadField, Sensors
from ...solver.settings import SolverSettings, make_settings, settings_for
from ...solver.system import SolvedHead, check_served
from ...support.errors import InputError
from ...support.memory import format_bytes
from ...support.wording import option
from ...support.workers import SERIAL, Workers
from ..heads.loading import Bem, load_anatomy
from ..heads.sphere_anatomy import SphereAnatomy, load_sphere
from ..heads.tissues import (
    Conductivities,
    TissueNames,
    find_source_tissues,
    with_conductivities,
)
from ..log import logger
from ..sensors.channels import Channels
from .fitting import fit_and_factor
from .sphere_field import SphereField


class _Default(str):
    """A default that can be told from the same word given by the caller."""


NORMAL, ISADL, INTEGRAL = map(_Default, ("normal", "isadl", "integral"))


def describe(anatomy: Anatomy, solved: SolvedHead) -> str:
    """Return a solution's repr."""
    bases, settings = solved.conductor.bases, solved.settings
    n, kind = len(anatomy.tissues), "layer" if anatomy.is_nested else "tissue"
    return (
        f"<NystromSolution | {n} {kind}{'s' * (n > 1)}, "
        f"{sum(len(basis.patches) for basis in bases)} patches, "
        f"{sum(basis.size for basis in bases)} unknowns, "
        f"{format_bytes(solved.nbytes)}, "
        f"{settings.formulation}, order {settings.order}>"
    )


class PendingSolution:
    """A checked ``bem`` argument and its options, before any long work is done.

    It is the adapter's one way to the solver.

    Attributes
    ----------
    anatomy : Anatomy
        The head.
    settings : SolverSettings
        How it is, or will be, solved.
    solved : SolvedHead | None
        Its factors, if ``bem`` has brought them or the caller keeps them here.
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
        self.solved: SolvedHead | None = getattr(bem, "_solved", None)
        if self.solved:
            own = load_anatomy(bem)
            self._refuse_contradictions(own, self.solved.settings, options)
            self.anatomy, self.settings = own, self.solved.settings
        check_served(self.anatomy, self.settings)

    def _refuse_contradictions(
        self, anatomy: Anatomy, settings: SolverSettings, options: dict[str, Any]
    ) -> None:
        asked, held = (
            asdict(s)
            | dict(
                skull_layer=s.skull,
                geometry_order=s.goals.degree,
                n_patches=s.goals.count,
            )
            for s in (self.settings, settings)
        )
        given = [k for k, v in options.items() if not isinstance(v, _Default | None)]
        wrong = [(k, asked[k], held[k]) for k in given if asked[k] != held[k]]
        values = self.anatomy.conductivity, anatomy.conductivity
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
        self.anatomy, self.settings, self.solved = anatomy, settings, None

    def source_tissues(self, names: TissueNames | None) -> list[int]:
        """Return the named tissues, or the brain, if sources there can be served."""
        tissues = find_source_tissues(self.anatomy, names)
        check_served(self.anatomy, self.settings, tissues)
        return tissues

    def solve(self, workers: Workers, load: Load | None = None) -> SolvedHead:
        """Return the factors that were given, or make them."""
        if self.solved:
            return self.solved
        solved = fit_and_factor(self.anatomy, self.settings, load or Load(), workers)
        logger.info(f"Made {describe(self.anatomy, solved)}")
        return solved

    def lead_field(
        self,
        sensors: Sequence[Sensors],
        tissues: Collection[int],
        workers: Workers,
        load: Load | None = None,
    ) -> LeadField:
        """Solve the head, then each sensor; factors that nobody holds are freed."""
        if self.solved:
            self.solved.formulation.keep_solutions()
        return LeadField.solve(self.solve(workers, load), sensors, tissues, workers)


class PendingSphere:
    """A checked sphere model. It stands in for a `PendingSolution`, and needs none."""

    def __init__(
        self,
        model: Mapping[str, Any],
        conductivity: Conductivities | None,
        **options: Any,
    ) -> None:
        self.anatomy = with_conductivities(load_sphere(model), conductivity)
        self.settings = make_settings(len(self.anatomy.shells), **options)

    def source_tissues(self, names: TissueNames | None) -> list[int]:
        """Return the innermost tissue, the only one that the series serves."""
        if find_source_tissues(self.anatomy, names) != [0]:
            raise InputError(
                "A sphere model has sources in its innermost layer only. Leave "
                f"{option('source_tissues')} out, or mesh the spheres with "
                "mne_nystrom.analytic.make_sphere_surfaces."
            )
        return [0]

    def lead_field(
        self,
        sensors: Sequence[Channels],
        tissues: Collection[int],
        workers: Workers,
        load: Load | None = None,
    ) -> SphereField:
        """Return the exact lead field."""
        assert isinstance(self.anatomy, SphereAnatomy)
        return SphereField(self.anatomy, sensors)


PendingHead = PendingSolution | PendingSphere


def pending_head(
    bem: Bem,
    conductivity: Conductivities | None = None,
    workers: Workers = SERIAL,
    **options: Any,
) -> PendingHead:
    """Check a head or a sphere model, and its options, before any long work."""
    if isinstance(bem, Mapping) and bem.get("is_sphere"):
        return PendingSphere(bem, conductivity, **options)
    return PendingSolution(bem, conductivity, workers, **options)
