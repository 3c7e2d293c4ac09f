"""Solve a checked head, and say in MNE's log how well its patches fit."""

import numpy as np

from ...anatomy.anatomy import Anatomy, Interface
from ...anatomy.metal import check_metals
from ...patches.head_fit import HeadFit, fit_head
from ...patches.surface_fit import SurfaceFit
from ...solver.cost import Load, check_memory, expected_cost
from ...solver.lead_field import LeadField
from ...solver.settings import SolverSettings
from ...solver.system import SolvedHead, factor_head
from ...support.arrays import Array
from ...support.memory import format_bytes
from ...support.wording import option
from ...support.workers import Workers
from ..heads.mended_layers import report_smoothing
from ..log import logger, warn
from .sphere_field import SphereField

# This roughness leaves a median error of about 3e-3.
_POOR_FIT = 0.012


def fit_and_factor(
    anatomy: Anatomy, settings: SolverSettings, load: Load, workers: Workers
) -> SolvedHead:
    """Fit patches to the interfaces, then assemble and factor their system."""
    check_metals(anatomy, anatomy.folded)
    if count := settings.goals.count:
        check_memory(settings, [min(count, len(mesh.tris)) for mesh in anatomy.shells])
    logger.info(f"Fitting curved patches of degree {settings.goals.degree}")
    fits = fit_head(anatomy, settings.goals, workers, settings.nested_only)
    for k, fit in fits.smooth.items():
        report_smoothing(anatomy.interfaces[k].mesh, fit.domain.mesh)
        _report_fit(fit)
    for k, flat in fits.flat.items():
        areas = 1e4 * flat.facets.area, 1e4 * anatomy.interfaces[k].mesh.area
        logger.info(
            f"    {flat.name}: {len(flat):,} flat triangles keep an area of "
            f"{areas[0]:,.0f} cm²; the input has {areas[1]:,.0f}"
        )
        _warn_if_bare(anatomy, anatomy.interfaces[k])
    _report_cost(anatomy, fits, settings, load)
    return factor_head(anatomy, fits.patches, settings, workers)


def _warn_if_bare(anatomy: Anatomy, face: Interface) -> None:
    """Warn of a folded shell against a poor conductor, which cannot be isolated."""
    behind, front = (anatomy.conductivity[tissue] for tissue in face.sides)
    if face.sheet in anatomy.shells and behind > 10 * front > 0:
        warn(
            f"The {face.mesh.name} is folded, and lies directly against the poorly "
            f"conducting {anatomy.names[face.front]}. Potentials beyond it may be off "
            "by 5% or more. Add a smooth inner skull, with CSF between the two."
        )


def _report_cost(
    anatomy: Anatomy, fits: HeadFit, settings: SolverSettings, load: Load
) -> None:
    counts = {k: len(fit.patches) for k, fit in fits.smooth.items()}
    within = anatomy.within_shell(settings.skull)
    inner = [n for k, n in counts.items() if within & {*anatomy.interfaces[k].sides}]
    vertices = sum(len(flat) // 2 for flat in fits.flat.values())
    sizes = settings, [*counts.values()], sum(inner) / sum(counts.values()), vertices
    seconds, peak = expected_cost(*sizes, load)
    logger.info(
        f"Expected cost: about {seconds:.0f} s on two cores, and {format_bytes(peak)} "
        f"of memory{'' if load.channels else ', without sensors and sources'}"
    )


def warn_if_shallow(
    field: LeadField | SphereField, positions: Array, what: str
) -> None:
    """Warn of dipoles that the solution's coupling does not serve."""
    if count := field.too_shallow(positions):
        warn(
            f"{count} {what}(s) lie within 0.4 patch widths of the innermost surface, "
            f"where {option('coupling', 'nodal')} is inaccurate. Use "
            f"{option('coupling', 'integral')}."
        )


def _report_fit(fit: SurfaceFit) -> None:
    name, rms = fit.patches.name, 1e3 * np.sqrt(fit.mean(fit.misfit**2))
    logger.info(
        f"    {name}: {len(fit.patches)} patches, {rms:.2g} mm RMS from the input "
        f"({1e3 * fit.misfit.max():.2g} mm on the worst patch)"
    )
    if fit.mean(fit.roughness) > _POOR_FIT:
        warn(
            f"The {name} is too rough for its patches, which lie {rms:.2g} mm RMS from "
            "the input: the lead field may be off by 0.3% or more. Smooth the surface, "
            "or raise n_patches or geometry_order in make_nystrom_solution."
        )
