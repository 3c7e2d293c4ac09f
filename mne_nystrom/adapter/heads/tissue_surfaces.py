"""The surface of an added tissue: in metres, checked, and in closed pieces."""

from itertools import combinations
from typing import Any

import numpy as np

from ...anatomy.anatomy import Anatomy
from ...anatomy.nesting import WIDTHS, inspect_layers
from ...anatomy.touching import without_contacts
from ...meshes.crossings import find_crossings
from ...meshes.mesh import Mesh, join
from ...meshes.repair.artefacts import without_artefacts
from ...meshes.repair.tidy import width
from ...meshes.topology import label_pieces
from ...support.wording import option
from ..log import logger, warn
from .frames import Frames
from .images import is_image
from .masks import read_mask
from .mended_layers import report_smoothing
from .surface_input import InputSurface, gather
from .units import in_metres


def load_solids(
    name: str, surface: Any, unit: str | float, frames: Frames, anatomy: Anatomy
) -> list[Mesh]:
    """Return outward meshes whose insides together are the tissue `name`.

    A piece within another is a hollow. Unless pieces cross, all form one mesh.
    """
    if is_image(surface):
        if unit != "auto":
            raise ValueError(f"A mask has its own unit, so leave out unit={unit!r}.")
        if frames.stated == "lps":
            raise ValueError('A mask\'s affine leads to RAS, so leave out frame="lps".')
        scaled = [read_mask(surface, anatomy.skin.volume)]
    else:
        scaled = []
        for given in gather(surface):
            stated = unit != "auto" or given.unit
            own = unit if stated else _unit(name, given, anatomy, frames)
            scaled += in_metres([given], own)
    pieces = [
        _checked(name, given, piece)
        for given in frames.place(scaled)
        for piece in _pieces(given.mesh)
    ]
    solids = _solids(name, pieces)
    if (mended := without_contacts(anatomy, solids)) is None:
        return solids
    solid, host = mended
    logger.info(
        f"The folded surfaces of {name!r} touch, and were meshed anew from voxels: "
        f"{1e6 * solid.volume:.0f} of {1e6 * join(solids).volume:.0f} cm³ remain"
    )
    if host is not None:
        warn(
            f"The folded surface of {name!r} runs along the wall of the "
            f"{anatomy.names[host]}, so it is kept a voxel within that tissue. For "
            "white matter, Head.from_freesurfer(..., white=True) does better."
        )
    return [solid]


def _solids(name: str, pieces: list[Mesh]) -> list[Mesh]:
    """Join each piece with its hollows."""
    crossing = {
        frozenset(pair)
        for pair in combinations(pieces, 2)
        if len(find_crossings(*pair).pairs)
    }
    around: dict[Mesh, list[Mesh]] = {}
    depth: dict[Mesh, int] = {}
    for piece in sorted(pieces, key=lambda piece: -piece.volume):
        around[piece] = [
            other
            for other in depth
            if {piece, other} not in crossing and other.contains(piece.rr[:1])[0]
        ]
        depth[piece] = max((depth[other] + 1 for other in around[piece]), default=0)
    if not crossing:
        signed = [piece.flipped() if depth[piece] % 2 else piece for piece in pieces]
        return [join(signed, pieces[0].name)]
    solids = []
    for piece in (piece for piece in pieces if depth[piece] % 2 == 0):
        hollows = [
            other
            for other in pieces
            if piece in around[other] and depth[other] == depth[piece] + 1
        ]
        if any({*pair} in crossing for pair in combinations(hollows, 2)):
            raise ValueError(
                f"The surface of {name!r} has hollows that cross each other. Merge "
                "them, or add them afterwards as a tissue of their own."
            )
        solids.append(join([piece, *(one.flipped() for one in hollows)], piece.name))
    return solids


def _unit(name: str, given: InputSurface, anatomy: Anatomy, frames: Frames) -> str:
    """Return the unit in which a surface lies at the head."""
    rr, skin = given.mesh.rr[np.isfinite(given.mesh.rr).all(axis=1)], anatomy.skin
    if np.abs(rr).max(initial=0) < 10 * np.abs(skin.rr).max():
        return "m"
    if given.frame or frames.stated in ("lps", "ras"):
        return "mm"  # the scanner's unit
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
    labels = label_pieces(len(mesh.rr), tris)
    return [mesh.part(labels == label) for label in np.unique(labels)]


def _checked(name: str, given: InputSurface, piece: Mesh) -> Mesh:
    called = f"surface of {name!r} ({given.origin})"
    if (size := width(piece)) and not WIDTHS[0] <= size <= WIDTHS[1]:
        if WIDTHS[0] <= width(given.mesh) and size < WIDTHS[0]:
            raise ValueError(
                f"The {called} has a piece that is only {1e3 * size:.2g} mm wide, at "
                f"{np.round(1e3 * piece.rr[0], 1)} mm. Remove such specks."
            )
        raise ValueError(
            f"The {called} is {size:.3g} m wide, so its unit is wrong. Pass "
            f'{option("unit", "m")}, "cm" or "mm", or its length in metres.'
        )
    (layer,) = inspect_layers([piece])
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
