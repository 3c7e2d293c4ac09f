"""From fitted patches to a factored system."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..anatomy.anatomy import OUTSIDE, Anatomy
from ..anatomy.metal import check_metals, find_metals, solved_conductivity
from ..formulations import ADL, DL, FORMULATIONS
from ..formulations.base import Formulation
from ..formulations.compressed import Compressed
from ..formulations.conductor import Conductor
from ..integrals.basis import Basis
from ..integrals.boundaries import Boundaries
from ..integrals.flat import FlatBasis
from ..patches.curved import Patches
from ..support.wording import option
from ..support.workers import Workers
from .cost import check_memory
from .settings import SolverSettings


class SourceSystem(NamedTuple):
    """A formulation, and the tissues whose sources it is to serve."""

    formulation: Formulation
    tissues: frozenset[int]

    @property
    def facing(self) -> list[int]:
        """The interfaces that those sources can come close to."""
        boundaries, near = self.formulation.conductor.boundaries, set(self.tissues)
        # The CSF around a folded brain is too thin to keep them from the skull.
        for i in boundaries.flat:
            if self.tissues & {*boundaries.sides[i]}:
                near |= {*boundaries.sides[i]} - {OUTSIDE}
        return [i for i, pair in enumerate(boundaries.sides) if near & {*pair}]


@dataclass(eq=False)
class SolvedHead:
    """A head's factored system.

    Attributes
    ----------
    formulation : Formulation
        The one that was asked for.
    plain : Formulation | None
        DL, once a source beyond the isolated skull has needed it.
    """

    settings: SolverSettings
    formulation: Formulation
    plain: Formulation | None = None

    @property
    def conductor(self) -> Conductor:
        """The interfaces and their conductivities."""
        return self.formulation.conductor

    @property
    def nbytes(self) -> int:
        """The memory that the matrices take."""
        return self.formulation.nbytes + (self.plain.nbytes if self.plain else 0)

    def for_sources(
        self, tissues: Collection[int], workers: Workers
    ) -> list[SourceSystem]:
        """Share out `tissues` among the formulations that serve them."""
        served = frozenset(filter(self.formulation.serves, tissues))
        systems = [SourceSystem(self.formulation, served)] if served else []
        if others := frozenset(tissues) - served:
            if self.plain is None:
                settings = replace(self.settings, formulation="dl")
                self.plain = _factor(self.conductor, settings, workers)
            systems.append(SourceSystem(self.plain, others))
        return systems


def check_served(
    anatomy: Anatomy, settings: SolverSettings, tissues: Collection[int] = (0,)
) -> None:
    """Raise if `nested_only` settings are asked for more."""
    if settings.nested_only and not (anatomy.is_nested and set(tissues) == {0}):
        name = "coupling" if settings.nodal else "formulation"
        remedies = ("integral",) if settings.nodal else ("isadl", "dl")
        raise ValueError(
            f"{option(name, getattr(settings, name))} serves only smooth, nested "
            "layers, with sources in the innermost. Use "
            f"{' or '.join(option(name, value) for value in remedies)}."
        )


def factor_head(
    anatomy: Anatomy,
    patches: Mapping[int, Patches],
    settings: SolverSettings,
    workers: Workers,
) -> SolvedHead:
    """Assemble and factor the system; `patches` go by the anatomy's interfaces."""
    check_metals(anatomy, [k for k, one in patches.items() if one.is_flat])
    faces = [anatomy.interfaces[i] for i in patches]
    bases = tuple(
        FlatBasis(p) if p.is_flat else Basis(p, settings.order, settings.nodal)
        for p in patches.values()
    )
    sides = tuple(
        (a if anatomy.conducts(a) else OUTSIDE, b if anatomy.conducts(b) else OUTSIDE)
        for a, b in (face.sides for face in faces)
    )
    # Air that is open to the outside is part of it.
    bare = {face.behind for face in anatomy.interfaces if face.front == OUTSIDE}
    outside = {OUTSIDE} | {tissue for tissue in bare if not anatomy.conducts(tissue)}
    skin = [i for i, face in enumerate(faces) if outside & {*face.sides}]
    skin.sort(key=lambda i: -faces[i].mesh.area)
    conductor = Conductor(
        Boundaries(bases, sides, find_metals(anatomy)),
        solved_conductivity(anatomy),
        tuple(skin),
        anatomy.within_shell(settings.skull),
    )
    return SolvedHead(settings, _factor(conductor, settings, workers))


def _factor(
    conductor: Conductor, settings: SolverSettings, workers: Workers
) -> Formulation:
    boundaries, flat = conductor.boundaries, conductor.boundaries.flat
    counts = {i: len(conductor.bases[i].patches) for i in boundaries.curved}
    inner, outer = (set(part.conducting) for part in conductor.split())
    kind = FORMULATIONS[settings.formulation]
    # With nothing to isolate, the two-stage formulations have only their first stage.
    if not inner & outer or conductor.skin[0] in inner or outer & {*flat}:
        kind, inner = ADL if issubclass(kind, ADL) else DL, set()
    isolated = sum(counts.get(i, 0) for i in inner) / sum(counts.values())
    vertices = sum(conductor.bases[i].size for i in flat)
    graded = bool(flat) or boundaries.sides != Boundaries.nested(conductor.bases).sides
    check_memory(settings, [*counts.values()], isolated, vertices, graded)
    if flat and issubclass(kind, DL):
        return Compressed(conductor, workers, kind)
    return kind(conductor, workers)
