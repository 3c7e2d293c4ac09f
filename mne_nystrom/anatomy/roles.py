"""What a tissue is, and how that is told where only surfaces were given."""

from collections.abc import Sequence
from enum import StrEnum

import numpy as np


class Role(StrEnum):
    """The part that a tissue plays in a head."""

    WHITE = "white matter"
    GREY = "grey matter"
    CSF = "CSF"
    BONE = "bone"
    SCALP = "scalp"
    OTHER = "other"


_USUAL = dict(
    white=Role.WHITE,
    brain=Role.GREY,
    csf=Role.CSF,
    skull=Role.BONE,
    spongy=Role.BONE,
    scalp=Role.SCALP,
)


def role_of(name: str) -> Role:
    """Return the role that goes with a usual name, in any letter case."""
    return _USUAL.get(name.lower(), Role.OTHER)


def layer_names(count: int) -> list[str]:
    """Return the usual names of `count` nested layers, inner to outer."""
    if count < 4:
        return [["brain"], ["brain", "scalp"], ["brain", "skull", "scalp"]][count - 1]
    further = [f"layer_{k}" for k in range(3, count - 1)]
    return ["brain", "csf", *further, "skull", "scalp"]


def early_skull(conductivity: Sequence[float]) -> int | None:
    """Return the layer into which conductivity falls far more than into the usual one.

    From compact to spongy bone and back it changes by about 3, and into bone by 50.
    """
    sigma = np.array(conductivity)
    if len(sigma) < 4 or not sigma.all():
        return None
    falls = sigma[:-2] / sigma[1:-1]
    return int(falls.argmax()) + 1 if falls.max() > 3 * max(falls[-1], 1) else None


def layer_roles(conductivity: Sequence[float]) -> list[Role]:
    """Tell the roles of layers that have no names of their own, inner to outer."""
    count = len(conductivity)
    roles = [role_of(name) for name in layer_names(count)]
    if first := early_skull(conductivity):
        poor = np.array(conductivity[:-1]) < 5 * conductivity[first]
        end = int(np.flatnonzero(poor).max()) + 1
        roles[first:] = [Role.BONE] * (end - first) + [Role.SCALP] * (count - end)
    return roles
