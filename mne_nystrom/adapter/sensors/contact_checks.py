"""Check and report where intracranial contacts lie."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mne.io.constants import FIFF

from ...anatomy.anatomy import OUTSIDE, Anatomy
from ...anatomy.roles import Role
from ...meshes.mesh import Mesh
from ...meshes.smooth import SmoothSurface
from ...support.arrays import Array, dot, unit
from ...support.errors import InputError
from ...support.wording import list_names
from ..log import logger, warn
from .channels import has_reference, is_bipolar
from .sensor_checks import SEE_THE_HEAD

# So many contacts whose names differ only in their numbers are a grid or a strip.
_LEAST_GRID = 4


def report_references(chs: Sequence[dict[str, Any]]) -> None:
    """Warn of contacts that claim another reference than the one their rows have."""
    names = [ch["ch_name"] for ch in chs if is_bipolar(ch) or has_reference(ch)]
    if names:
        warn(
            f"{len(names)} intracranial channel(s) are bipolar or carry a reference "
            f"position, which their rows leave out: {list_names(names)}. Each row is "
            "the potential at one contact. Give every contact a channel, and "
            "re-reference the rows as you do the data."
        )


def beyond(outermost: Mesh, points: Array) -> Array:
    """Return how far `points` lie outside the head; zero in it, or on its surface."""
    distances, out = np.zeros(len(points)), ~outermost.contains(points)
    if out.any():
        # The smooth surface bulges over the flat triangles, and holds contacts too.
        on_surface = SmoothSurface.through(outermost).meet(points[out])
        foot = outermost.closest(points[out])
        bulge = dot(on_surface - foot.point, unit(points[out] - foot.point))
        distances[out] = foot.distance - np.maximum(bulge, 0)
    return np.where(distances > 1e-3 * outermost.radius, distances, 0)


def check_inside(outermost: Mesh, names: Sequence[str], points: Array) -> None:
    """Raise for contacts outside the head."""
    distances = zip(names, 1e3 * beyond(outermost, points), strict=True)
    if listed := [f"{name} ({mm:.1f} mm)" for name, mm in distances if mm]:
        raise InputError(
            f"{len(listed)} intracranial contact(s) lie outside the head, whose "
            f"outermost surface is the {outermost.name}: {list_names(listed)}. "
            f"Check their units and trans, or drop them. {SEE_THE_HEAD}"
        )


def report_tissues(head: Anatomy, chs: Sequence[dict[str, Any]], points: Array) -> None:
    """Count the contacts in each tissue, and warn of grids within a folded brain."""
    tissues = head.tissue_at(points)
    counts = [
        f"{count} " + ("on its surface" if k == OUTSIDE else f"in the {head.names[k]}")
        for k, count in zip(*np.unique(tissues, return_counts=True), strict=True)
    ]
    logger.info(f"The head has {len(points)} contact(s): {', '.join(counts)}")
    brain = head.brain_shells[-1]
    subdural = np.array([ch["kind"] == FIFF.FIFFV_ECOG_CH for ch in chs])
    if not subdural.any() or brain not in head.folded_sheets:
        return
    sunk = np.isin(tissues, head.with_role(Role.GREY, Role.WHITE))[subdural]
    stems = [ch["ch_name"].split("-")[0].rstrip("0123456789 _") for ch in chs]
    grids, which, sizes = np.unique(
        np.array(stems)[subdural], return_inverse=True, return_counts=True
    )
    grids = np.where(sizes < _LEAST_GRID, "", grids)[which]
    depths, findings = 1e3 * brain.closest(points[subdural]).distance, []
    for grid in dict.fromkeys(grids.tolist()):
        if (own := sunk[grids == grid]).mean() > 0.5:
            depth = np.median(depths[sunk & (grids == grid)])
            named = f" in {grid}" * bool(grid)
            findings.append(f"{own.sum()} of {len(own)}{named} ({depth:.1f} mm deep)")
    if findings:
        warn(
            "Most ECoG contacts of a grid lie inside the brain: "
            f"{list_names(findings)}. If they are subdural, the brain has shifted "
            "since its MRI, and their lead field is wrong. Move them out of it, as "
            "mne.preprocessing.ieeg.project_sensors_onto_brain does."
        )
