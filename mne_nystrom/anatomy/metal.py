"""Tissues that conduct so well that each body is all but at one potential."""

from collections.abc import Collection

from .anatomy import OUTSIDE, Anatomy
from .roles import Role

#: Beyond this contrast to the brain, a tissue counts as metal. CSF has about 6.
METAL = 30.0
# A body is solved with at most this contrast to its surroundings. Under a plate 50 mm
# wide, what that leaves out is about 3e-4, and so is the error from rounding.
_MOST = 1e4


def find_metals(anatomy: Anatomy) -> frozenset[int]:
    """Return the tissues of metal."""
    sigma = anatomy.conductivity
    brain = max(sigma[k] for k in anatomy.with_role(Role.GREY) or [0])
    high = (k for k, value in enumerate(sigma) if value > METAL * brain > 0)
    return frozenset(k for k in high if anatomy.walls({k}))


def _ordinary(anatomy: Anatomy, metals: frozenset[int]) -> set[int]:
    """Return the tissues that conduct, and are no metal."""
    return {*filter(anatomy.conducts, range(len(anatomy.tissues)))} - metals


def solved_conductivity(anatomy: Anatomy) -> tuple[float, ...]:
    """Return the conductivities, with each metal's held to what can be resolved."""
    sigma, metals = list(anatomy.conductivity), find_metals(anatomy)
    ordinary = _ordinary(anatomy, metals)
    if not any(i.front == OUTSIDE and i.behind in ordinary for i in anatomy.interfaces):
        return tuple(sigma)  # a skin of metal sets the size of every potential
    for metal in metals:
        faces = [face for face in anatomy.interfaces if metal in face.sides]
        beside = ordinary & {k for face in faces for k in face.sides} or ordinary
        sigma[metal] = min(sigma[metal], _MOST * max(sigma[k] for k in beside))
    return tuple(sigma)


def check_metals(anatomy: Anatomy, flat: Collection[int]) -> None:
    """Raise for a metal that cannot be solved, given the `flat` interfaces."""
    metals = find_metals(anatomy)
    ordinary = _ordinary(anatomy, metals)
    for metal in sorted(metals):
        name, sigma = anatomy.names[metal], anatomy.conductivity[metal]
        subject = f"The tissue {name!r} conducts as a metal, at {sigma:g} S/m, and"
        remedy = f"or give it at most {METAL:g} times the conductivity of the brain."
        if any(metal in anatomy.interfaces[k].sides for k in flat):
            raise ValueError(
                f"{subject} is folded or cuts through a folded surface, where such a "
                "contrast cannot be solved. Make it smooth and keep it clear of the "
                f"brain's walls, or use a head with a smooth brain, {remedy}"
            )
        if not anatomy.is_one_piece(ordinary) and anatomy.is_one_piece(
            ordinary | metals
        ):
            raise ValueError(
                f"{subject} shields one part of the head from the other, where next "
                f"to no potential is left to solve for. Leave a gap in it, {remedy}"
            )
