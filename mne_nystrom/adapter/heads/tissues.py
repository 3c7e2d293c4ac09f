"""Tissues as users name them: their conductivities, and which hold sources."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...anatomy.anatomy import CONTACT, OUTSIDE, Anatomy
from ...anatomy.metal import find_metals
from ...anatomy.roles import Role
from ...support.arrays import Array
from ...support.wording import list_names, option
from .bem_surfaces import check_conductivity
from .conductivity import warn_of_wrong_unit

#: In S/m: one for each tissue, inner to outer, or some of them by name.
Conductivities: TypeAlias = ArrayLike | Mapping[str, float]
TissueNames: TypeAlias = str | Sequence[str]
# Over the brain's conductivity; compact bone has 0.02.
_INSULATING = 1e-3


def find_tissues(anatomy: Anatomy, names: TissueNames, role: str) -> list[int]:
    """Return the tissues that the argument `role` names."""
    listed = (
        list(names)
        if isinstance(names, Iterable) and not isinstance(names, str)
        else [names]
    )
    if "csf" not in anatomy.names and "layer_2" in anatomy.names:
        # The second layer has always answered to this name, even where it is bone.
        listed = ["layer_2" if name == "csf" else name for name in listed]
    known = f"This head has {', '.join(anatomy.names)}."
    if not listed:
        raise ValueError(f"{role} names no tissue. {known}")
    for k, name in enumerate(listed):
        if not isinstance(name, str) or name not in anatomy.names:
            raise ValueError(f"{role} names an unknown tissue, {name!r}. {known}")
        if name in listed[:k]:
            raise ValueError(f"{role} has a repeated name, {name!r}. Give it once.")
    return [anatomy.names.index(str(name)) for name in listed]


def find_source_tissues(anatomy: Anatomy, names: TissueNames | None) -> list[int]:
    """Return the tissues in which sources are kept; None is the whole brain."""
    role = option("source_tissues")
    if names is not None:
        tissues = find_tissues(anatomy, names, role)
    elif tissues := anatomy.with_role(Role.GREY):
        white = anatomy.with_role(Role.WHITE)
        tissues += [k for k in white if anatomy.conducts(k) and anatomy.walls({k})]
    else:
        raise ValueError(
            f"This head has no tissue called brain. Say with {role} which of "
            f"{', '.join(anatomy.names)} hold the sources."
        )
    for tissue in tissues:
        if not anatomy.conducts(tissue):
            raise ValueError(
                f"The tissue {anatomy.names[tissue]!r} is air, in which no source can "
                f"lie. Give it a conductivity, or name other {role}."
            )
        if tissue in find_metals(anatomy):
            raise ValueError(
                f"The tissue {anatomy.names[tissue]!r} conducts as a metal, in which "
                f"no source can lie. Name other {role}."
            )
        if not anatomy.walls({tissue}):
            raise ValueError(
                f"Nothing is left of the tissue {anatomy.names[tissue]!r}, since "
                f"others have replaced it. Name other {role}."
            )
    return tissues


def check_tissue_conductivity(name: str, value: object) -> float:
    """Return one tissue's conductivity, which is 0 for air, or raise."""
    need = f"The conductivity of {name!r} must be a finite number of S/m, 0 for air"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{need}; got {value!r}.")
    if not 0 <= float(value) < np.inf:
        raise ValueError(f"{need}, and not negative; got {value!r}.")
    return float(value)


def with_conductivities(
    anatomy: Anatomy, conductivity: Conductivities | None
) -> Anatomy:
    """Return the head with the given conductivities in place of its own."""
    if conductivity is None:
        return anatomy
    if not isinstance(conductivity, Mapping):
        layers = anatomy.names[: len(anatomy.shells)]
        if not anatomy.in_layers:
            raise ValueError(
                "This head's tissues have no order from inner to outer. Give "
                f"conductivities by name, for any of {', '.join(anatomy.names)}."
            )
        values = check_conductivity(conductivity, len(layers))
        conductivity = dict(zip(layers, values, strict=True))
    changed = list(anatomy.conductivity)
    for name, value in conductivity.items():
        (tissue,) = find_tissues(anatomy, [name], "conductivity")
        changed[tissue] = check_tissue_conductivity(name, value)
    warn_of_wrong_unit(map(float, conductivity.values()), metal=True)
    result = anatomy.with_conductivity(changed)
    if any(
        (a > 0) != (b > 0) for a, b in zip(changed, anatomy.conductivity, strict=True)
    ):
        check_conducts(result)
    return result


def check_not_in_air(anatomy: Anatomy, contacts: Sequence[str], points: Array) -> None:
    """Raise for contacts in a tissue of air; one that is on its wall may stay."""
    # In a body that all but insulates, rounding swamps the potential.
    least = _INSULATING * anatomy.conductivity[0]
    added = anatomy.conductivity[len(anatomy.shells) :]
    air = {k for k in range(len(anatomy.tissues)) if not anatomy.conducts(k)}
    air |= {k for k, s in enumerate(added, len(anatomy.shells)) if s < least}
    for tissue in air and air & set(tissues := anatomy.tissue_at(points)):
        depth = anatomy.boundary({tissue}).closest(points).distance
        deep = (tissues == tissue) & (depth > CONTACT * anatomy.skin.radius)
        if lost := np.array(contacts)[deep].tolist():
            raise ValueError(
                f"The contact(s) {list_names(lost)} lie in the air of "
                f"{anatomy.names[tissue]!r}, where they measure nothing. Drop them, "
                "or give that tissue a conductivity."
            )


def check_conducts(anatomy: Anatomy) -> None:
    """Raise unless all that conducts hangs together, and some of it is skin."""
    conductors = set(filter(anatomy.conducts, range(len(anatomy.tissues))))
    air = [name for k, name in enumerate(anatomy.names) if k not in conductors]
    culprit = f"The air of {' and '.join(map(repr, air))}" if air else "Its outside"
    if not any(
        i.front == OUTSIDE and i.behind in conductors for i in anatomy.interfaces
    ):
        raise ValueError(
            f"{culprit} covers the whole head, so no skin is left. Give it a "
            "conductivity, or leave it out."
        )
    if not anatomy.is_one_piece(conductors):
        raise ValueError(
            f"{culprit} cuts the head in two, and no current can flow between the "
            "parts. Give it a small conductivity, or change its shape."
        )
