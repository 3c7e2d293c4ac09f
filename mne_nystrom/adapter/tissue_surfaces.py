"""The surface of an added tissue: in metres, checked, and in closed pieces."""

from itertools import combinations

import numpy as np
from mne.utils import logger, warn

from ..anatomy.anatomy import Anatomy
from ..anatomy.nesting import inspect_layers
from ..meshes.artefacts import without_artefacts
from ..meshes.crossings import find_crossings
from ..meshes.mesh import Mesh, join
from ..meshes.topology import label_groups
from ..support.wording import option
from .fitting import report_smoothing
from .surface_input import InputSurface, Surfaces, gather
from .units import in_metres


def load_solids(
    name: str, surface: Surfaces, unit: str | float, anatomy: Anatomy
) -> list[Mesh]:
    """Return outward meshes whose insides together are the tissue `name`.

    Pieces that do not cross form one mesh, in which a piece within another is a hollow.
    """
    pieces = []
    for given in gather(surface):
        stated = unit != "auto" or given.unit
        (given,) = in_metres([given], unit if stated else _unit(name, given, anatomy))
        pieces += [_checked(name, given, piece) for piece in _pieces(given.mesh)]
    if any(len(find_crossings(*pair).pairs) for pair in combinations(pieces, 2)):
        return pieces
    signed = [
        piece.flipped()
        if sum(
            other.contains(piece.rr[:1])[0] for other in pieces if other is not piece
        )
        % 2
        else piece
        for piece in pieces
    ]
    return [join(signed, pieces[0].name)]


def _unit(name: str, given: InputSurface, anatomy: Anatomy) -> str:
    """Return the unit in which a surface lies at the head."""
    rr, skin = given.mesh.rr[np.isfinite(given.mesh.rr).all(axis=1)], anatomy.skin
    if given.from_mne or np.abs(rr).max(initial=0) < 10 * np.abs(skin.rr).max():
        return "m"
    # In centimetres, it would have to lie within the head's box, give or take.
    fits = (
        np.abs(rr / 100 - skin.rr.mean(axis=0)).max()
        < 0.6 * np.ptp(skin.rr, axis=0).max()
    )
    if not fits:
        logger.info(f"The surface of {name!r} fits the head in mm")
        return "mm"
    found = "cm" if np.ptp(rr, axis=0).max() / 1000 < 0.06 * skin.radius else "mm"
    warn(
        f"The surface of {name!r} would lie within the head in cm and in mm, and is "
        f"taken to be in {found}. Pass {option('unit', 'cm')} or "
        f"{option('unit', 'mm')} to settle it."
    )
    return found


def _pieces(mesh: Mesh) -> list[Mesh]:
    """Part a mesh into what hangs together, by its vertices' numbers or positions."""
    tris = np.unique(mesh.rr, axis=0, return_inverse=True)[1].ravel()[mesh.tris]
    labels = label_groups(len(mesh.rr), tris[:, :2], tris[:, 1:])[tris[:, 0]]
    return [mesh.part(labels == label) for label in np.unique(labels)]


def _checked(name: str, given: InputSurface, piece: Mesh) -> Mesh:
    (layer,) = inspect_layers([piece])
    called = f"surface of {name!r} ({given.origin})"
    if layer.faults:
        raise ValueError(
            "\n".join(f"{f.describe(called)} {f.remedy}" for f in layer.faults)
        )
    if layer.surface.changes:
        warn(layer.surface.describe_changes(called))
    mesh = Mesh(layer.mesh.rr, layer.mesh.tris, f"surface of {name}")
    (cleaned,) = without_artefacts([mesh])
    report_smoothing(mesh, cleaned)
    return cleaned
