"""Added tissues that are thin sheets, and how thin one may be.

A piece's slenderness is its width over its thickness: the root of half its area, over
twice its volume by its area. A closed layer has no edge: each wall counts as a ball.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ..meshes.faults import millimetres
from ..meshes.mesh import Mesh
from ..meshes.topology import Sides, label_pieces
from ..support.arrays import dot, norm
from .anatomy import OUTSIDE, Anatomy

# Curved patches must get round a sheet's edge. At a slenderness of 23 that takes 650
# of them, at 42 it takes 2,200, and at 82 they cross however many there are.
_QUICK, _MOST_CURVED = 25.0, 45.0
# Flat triangles fit any sheet, but the layers on its walls cancel to one part in the
# lesser of slenderness and contrast. At 10 the error is 0.7%, and at 23 it is 10%.
_MOST_FLAT = 12.0


class _Sheet(NamedTuple):
    """The most slender piece of an added tissue's surface."""

    faces: list[int]
    name: str
    width: float
    slenderness: float
    contrast: float

    @property
    def bears_flat(self) -> bool:
        return min(self.slenderness, self.contrast) <= _MOST_FLAT


def thin_interfaces(anatomy: Anatomy) -> set[int]:
    """Return the interfaces of the sheets that flat triangles serve better."""
    thin = (s for s in _sheets(anatomy) if s.slenderness > _QUICK and s.bears_flat)
    return {k for sheet in thin for k in sheet.faces}


def check_thickness(anatomy: Anatomy, flat: Collection[int]) -> None:
    """Raise for a tissue that is too thin to solve, given the `flat` interfaces."""
    for sheet in _sheets(anatomy):
        on_flat = any(k in flat for k in sheet.faces)
        most = _MOST_FLAT if on_flat else _MOST_CURVED
        if sheet.slenderness > most and not sheet.bears_flat:
            why = " where it is rough, folded or cuts a folded surface" * on_flat
            raise ValueError(
                f"The tissue {sheet.name!r} is too thin to solve: a piece of it is "
                f"{millimetres(sheet.width)} wide and on average "
                f"{millimetres(sheet.width / sheet.slenderness)} thick. At its "
                f"conductivity it needs {millimetres(sheet.width / most)}, which is "
                f"1/{most:.0f} of its width{why}. Make it thicker, or give it a "
                f"conductivity within a factor of {_MOST_FLAT:.0f} of its host's."
            )


def _sheets(anatomy: Anatomy) -> Iterator[_Sheet]:
    faces = anatomy.interfaces
    for sheet in dict.fromkeys(f.sheet for f in faces if f.sheet not in anatomy.shells):
        own = [k for k, face in enumerate(faces) if face.sheet is sheet]
        main = max((faces[k] for k in own), key=lambda face: face.mesh.area)
        low, high = sorted(anatomy.conductivity[tissue] for tissue in main.sides)
        if main.front != OUTSIDE and high > 0 and Sides(sheet.tris).closed:
            contrast = high / low if low else np.inf
            yield _Sheet(own, anatomy.names[main.behind], *_slenderest(sheet), contrast)


def _slenderest(mesh: Mesh) -> tuple[float, float]:
    """Return the width and the slenderness of a closed mesh's most slender piece."""
    tris = mesh.tris
    pieces = label_pieces(len(mesh.rr), tris)
    areas = np.bincount(pieces, norm(mesh.area_vectors))
    volumes = np.bincount(pieces, dot(mesh.rr[tris[:, 0]], mesh.area_vectors)) / 3
    widths = np.sqrt(areas / 2)
    slenderness = widths**3 / np.maximum(np.abs(volumes), 1e-300)
    return float(widths[slenderness.argmax()]), float(slenderness.max())
