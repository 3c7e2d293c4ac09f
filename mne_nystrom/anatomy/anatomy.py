"""A head as tissues, and interfaces that each know the tissue on either side."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ..meshes.mesh import Mesh, join
from ..meshes.repair.artefacts import without_artefacts
from ..meshes.rims import count_solids, rim_vertices
from ..meshes.wrinkles import is_folded
from ..support.arrays import Array
from .roles import Role, layer_names, layer_roles, role_of

#: Stands for the tissue of whatever lies outside the head.
OUTSIDE = -1
#: Interfaces meet where they come this close, over the head's radius.
CONTACT = 2e-3


@dataclass(frozen=True)
class Tissue:
    """A region of one conductivity.

    Attributes
    ----------
    name : str
        What users call it.
    conductivity : float
        In S/m; zero is air.
    role : Role
        What it is.
    shell : int | None
        Which of the head's `shells` bounds its layer from outside. A hole has the
        skull's, and a tissue that was added anywhere else has none.
    """

    name: str
    conductivity: float
    role: Role = Role.OTHER
    shell: int | None = None


@dataclass(frozen=True, eq=False)
class Interface:
    """Where two tissues meet. It may be open, and in several pieces.

    Attributes
    ----------
    mesh : Mesh
        Its normals point from the tissue `behind` to that in `front`.
    behind, front : int
        Indices of tissues. Only `front` can be `OUTSIDE`.
    sheet : Mesh
        The whole surface that it is a part of, which gives it its smooth shape.
    """

    mesh: Mesh
    behind: int
    front: int
    sheet: Mesh

    @property
    def sides(self) -> tuple[int, int]:
        """The tissues behind and in front."""
        return self.behind, self.front

    @cached_property
    def rim(self) -> Array:
        """The positions of the vertices on its open edges."""
        return self.mesh.rr[rim_vertices(self.mesh.tris)]


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Any arrangement of tissues.

    Attributes
    ----------
    tissues : tuple of Tissue
        Those of the layers first.
    interfaces : tuple of Interface
        At most one for each sheet and pair of tissues.
    shells : tuple of Mesh
        The closed outlines of the layers, inner to outer, before anything was cut
        into them. They are landmarks, and no part of the equations.
    """

    tissues: tuple[Tissue, ...]
    interfaces: tuple[Interface, ...]
    shells: tuple[Mesh, ...]

    @classmethod
    def nested(
        cls,
        meshes: Sequence[Mesh],
        conductivity: Sequence[float],
        names: Sequence[str] | None = None,
    ) -> "Anatomy":
        """Make layers of checked, nested `meshes`; all run inner to outer."""
        n, sigma = len(meshes), [*map(float, conductivity)]
        roles = [*map(role_of, names)] if names else layer_roles(sigma)
        if not names:
            names = layer_names(n)
            if n > 3 and roles[1] is Role.BONE:
                names[1] = "layer_2"
        layers = zip(names, sigma, roles, range(n), strict=True)
        fronts = enumerate(zip(meshes, [*range(1, n), OUTSIDE], strict=True))
        return cls(
            tuple(Tissue(*layer) for layer in layers),
            tuple(Interface(mesh, k, front, mesh) for k, (mesh, front) in fronts),
            tuple(meshes),
        )

    @property
    def names(self) -> list[str]:
        """The name of each tissue."""
        return [tissue.name for tissue in self.tissues]

    @property
    def conductivity(self) -> tuple[float, ...]:
        """That of each tissue, in S/m."""
        return tuple(tissue.conductivity for tissue in self.tissues)

    def with_conductivity(self, values: Sequence[float]) -> "Anatomy":
        """Return the same head with these conductivities, one for each tissue."""
        pairs = zip(self.tissues, values, strict=True)
        tissues = tuple(replace(one, conductivity=float(s)) for one, s in pairs)
        return replace(self, tissues=tissues)

    def with_role(self, *roles: Role) -> list[int]:
        """Return the tissues that have one of `roles`."""
        return [k for k, tissue in enumerate(self.tissues) if tissue.role in roles]

    def layers(self, *roles: Role) -> list[int]:
        """Return the outer shells of the layers with one of `roles`, inner to outer."""
        shells = {self.tissues[k].shell for k in self.with_role(*roles)}
        return sorted(shell for shell in shells if shell is not None)

    def conducts(self, tissue: int) -> bool:
        """Tell whether a tissue is neither air nor the outside."""
        return tissue != OUTSIDE and self.tissues[tissue].conductivity > 0

    @property
    def in_layers(self) -> bool:
        """Whether each shell was made with one tissue inside it."""
        layers = [tissue.shell for tissue in self.tissues[: len(self.shells)]]
        whole = all(any(i.sheet is m for i in self.interfaces) for m in self.shells)
        return whole and layers == list(range(len(self.shells)))

    @property
    def is_nested(self) -> bool:
        """Whether the head is nothing but smooth, conducting layers."""
        plain = len(self.tissues) == len(self.interfaces) == len(self.shells)
        return (
            plain
            and self.in_layers
            and min(self.conductivity) > 0
            and not self.folded_sheets
        )

    @property
    def skin(self) -> Mesh:
        """The closed outline of the head."""
        return self.shells[-1]

    @property
    def n_intracranial(self) -> int:
        """How many shells lie within the skull, the inner skull included."""
        if bone := self.layers(Role.BONE):
            return max(bone[0], 1)
        # With no word of bone, the usual order is all there is to go by.
        bare = len(self.shells) - 1 in self.layers(Role.CSF)
        return len(self.shells) if bare else max(len(self.shells) - 2, 1)

    @property
    def inner_skull(self) -> Mesh:
        """The outline of all that lies within the skull."""
        return self.shells[self.n_intracranial - 1]

    @property
    def outer_skull(self) -> Mesh | None:
        """The outline of the bone, if there is any."""
        return self.shells[bone[-1]] if (bone := self.layers(Role.BONE)) else None

    @property
    def brain_shells(self) -> tuple[Mesh, ...]:
        """The outlines of the white matter, if there is any, and of the grey."""
        return self.shells[: max(self.layers(Role.GREY), default=0) + 1]

    @property
    def inner(self) -> Mesh:
        """The first smooth shell around the brain; depths and ``mindist`` start here.

        That is the brain's own outline, or if it is folded, the inner skull.
        """
        around = self.shells[len(self.brain_shells) - 1 : self.n_intracranial]
        smooth = (m for m in around if m not in self.folded_sheets)
        return next(smooth, self.brain_shells[-1])

    def is_bathed(self, sheet: Mesh) -> bool:
        """Tell whether a sheet is one of the brain's, with CSF before the skull."""
        return sheet in self.brain_shells[: self.n_intracranial - 1]

    @cached_property
    def folded_sheets(self) -> frozenset[Mesh]:
        """The closed surfaces that have folds as a cortex has."""
        sheets = {one.sheet for one in self.interfaces} - {self.skin}
        return frozenset(m for m in sheets if is_folded(m, self.is_bathed(m)))

    @cached_property
    def folded(self) -> frozenset[int]:
        """The interfaces on such a surface, and those that end on it."""
        on = {
            k
            for k, one in enumerate(self.interfaces)
            if one.sheet in self.folded_sheets
        }
        return frozenset(on | {j for i, j in self.junctions if i in on})

    def walls(self, tissues: Collection[int]) -> list[Mesh]:
        """Return the interfaces around the union of `tissues`, facing outward."""
        return [
            one.mesh if one.behind in tissues else one.mesh.flipped()
            for one in self.interfaces
            if (one.behind in tissues) != (one.front in tissues)
        ]

    def boundary(self, tissues: Collection[int]) -> Mesh:
        """Return `walls` as one mesh, whose seams are not sewn."""
        walls = self.walls(tissues)
        name = " and ".join(self.names[k] for k in tissues)
        return walls[0] if len(walls) == 1 else join(walls, f"boundary of the {name}")

    def is_one_piece(self, tissues: Collection[int]) -> bool:
        """Tell whether the union of `tissues` hangs together."""
        walls = self.walls(tissues)
        return count_solids(walls, CONTACT * self.skin.radius) == 1

    def shares_at(self, points: Array) -> Array:
        """Return each tissue's winding number at `points`, and last the outside's."""
        shares = np.zeros((len(self.tissues) + 1, len(points)))
        shares[OUTSIDE] = 1
        for one in self.interfaces:
            winding = one.mesh.winding(points)
            shares[one.behind] += winding
            shares[one.front] -= winding
        return shares

    def tissue_at(self, points: Array) -> Array:
        """Return the tissue of each of `points`, shape (n, 3), or `OUTSIDE`."""
        found = self.shares_at(points).argmax(axis=0)
        return np.where(found == len(self.tissues), OUTSIDE, found)

    def closest_tissue(self, points: Array, tissues: Sequence[int]) -> Array:
        """Return which of `tissues` holds each of `points`, or else is closest."""
        if len(tissues) == 1:
            return np.full(len(points), tissues[0])
        found = self.tissue_at(points)
        stray = ~np.isin(found, tissues)
        distances = [
            np.min(
                [
                    one.mesh.closest(points[stray]).distance
                    for one in self.interfaces
                    if k in one.sides
                ],
                axis=0,
            )
            for k in tissues
        ]
        found[stray] = np.array(tissues)[np.argmin(distances, axis=0)]
        return found

    @cached_property
    def junctions(self) -> frozenset[tuple[int, int]]:
        """The pairs of interfaces, in both orders, that meet along a curve."""
        if self.is_nested:
            return frozenset()
        reach, pairs = CONTACT * self.skin.radius, set()
        for (i, a), (j, b) in combinations(enumerate(self.interfaces), 2):
            if (
                len(a.rim)
                and len(b.rim)
                and b.mesh.closest(a.rim).distance.min() < reach
            ):
                pairs |= {(i, j), (j, i)}
        return frozenset(pairs)

    def with_sulci(self, tissues: Collection[int]) -> list[int]:
        """Return `tissues`, and the CSF around a folded brain if that is among them."""
        brain = self.brain_shells[-1]
        if brain is self.inner:
            return sorted(tissues)
        layer = {k: one.shell for k, one in enumerate(self.tissues)}
        shell = self.shells.index(brain)
        if shell not in (layer[k] for k in tissues):
            return sorted(tissues)
        return sorted({*tissues, *(k for k in layer if layer[k] == shell + 1)})

    def neighbours(self) -> list[tuple[int, int]]:
        """List the pairs of interfaces that face each other across a tissue."""
        return [
            (i, j)
            for (i, a), (j, b) in combinations(enumerate(self.interfaces), 2)
            if {*a.sides} & {*b.sides} and (i, j) not in self.junctions
        ]

    def without_artefacts(self) -> "Anatomy":
        """Return the head without inversions and voxel steps in its closed interfaces.

        A folded one is slow to search, and loses its inversions when it is resampled.
        """
        meshes = [one.mesh for one in self.interfaces]
        cleaned = without_artefacts(meshes, self.neighbours(), self.folded_sheets)
        if cleaned == meshes:
            return self
        new = dict(zip(meshes, cleaned, strict=True))
        interfaces = tuple(
            replace(one, mesh=new[one.mesh], sheet=new.get(one.sheet, one.sheet))
            for one in self.interfaces
        )
        return Anatomy(
            self.tissues, interfaces, tuple(new.get(m, m) for m in self.shells)
        )

    def within_shell(self, count: int) -> frozenset[int]:
        """Return the conductors within the first `count` shells, if in one piece.

        An added tissue is among them unless it reaches beyond the next layer.
        """
        layers = {k: one.shell for k, one in enumerate(self.tissues)}
        inner = {k for k, shell in layers.items() if shell in range(count)}
        if self.is_nested:
            return frozenset(inner)
        beyond = {OUTSIDE} | {k for k, shell in layers.items() if (shell or 0) > count}
        # A layer that other tissues have replaced is still known by its shell.
        beyond |= {i.front for i in self.interfaces if i.sheet in self.shells[count:]}
        pending = {
            k: {t for one in self.interfaces if k in one.sides for t in one.sides}
            for k, shell in layers.items()
            if shell is None
        }
        pending = {k: beside for k, beside in pending.items() if not beside & beyond}
        lining = {i.behind for i in self.interfaces if i.sheet in self.shells[:count]}
        grown = inner | (lining & pending.keys())
        while reached := {k for k, beside in pending.items() if beside & grown} - grown:
            grown |= reached
        for chosen in (grown, inner):
            if self.is_one_piece(chosen := set(filter(self.conducts, chosen))):
                return frozenset(chosen)
        return frozenset()
