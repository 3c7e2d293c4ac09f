"""Fit patches to one interface, and add more where they fit worst."""

from dataclasses import dataclass, replace

import numpy as np

from ..anatomy.anatomy import Anatomy
from ..meshes.mesh import Mesh
from ..support.arrays import Array, norm
from ..support.cached import cached_property
from . import fit, layout
from .curved import Patches
from .domain import Domain
from .sizing import PatchGoals, Scales, local_scales

_FIT_ROUNDS = 2
# The roughness that leaves a median error of 2e-3, over the tolerance of the fit.
_ROUGH = 3.3
# A fit is left alone below these excesses: on average, and on any one patch.
_FAIR, _GLARING = 1.5, 8.0


@dataclass(frozen=True, eq=False)
class SurfaceFit:
    """Patches over a `layout` on one of a head's interfaces, and how well they fit."""

    anatomy: Anatomy
    index: int
    domain: Domain
    field: layout.SizeField
    layout: Mesh
    degree: int

    @cached_property
    def _curved(self) -> tuple[Patches, Array]:
        return fit.fit_patches(self.layout, self.domain, self.degree)

    @cached_property
    def patches(self) -> Patches:
        """The curved patches, none of them inverted."""
        return fit.set_upright(self._curved[0], self.layout)

    @cached_property
    def scales(self) -> Scales:
        """The head's lengths at each patch."""
        return local_scales(self.anatomy, self.index, self.patches.centres)

    @cached_property
    def misfit(self) -> Array:
        """Each patch's RMS distance from the input, or that of the input it skips."""
        distances = fit.misfit(self.patches, self.domain.surface)
        rms = np.sqrt(np.mean(distances**2, axis=1))
        # A patch can lie close to the input and still cut off an ear.
        rr = self.domain.mesh.rr
        rr = rr[:: 1 + len(rr) // (8 * len(rms))]
        if not self.domain.closed:  # where it was cut, its vertices lie on flat sides
            rr = self.domain.surface.project(rr)
        at = self.patches.locate(rr, signed=False)
        np.maximum.at(rms, at.patch, np.abs(at.height) / 4)
        return rms

    @property
    def roughness(self) -> Array:
        """What the patches miss and the unknown cannot follow, over the tissue's depth.

        The median error of a lead field is about 20 times the square of its `mean`.
        """
        return np.hypot(self.misfit, 0.75 * self._curved[1]) / self.scales.tolerance

    def mean(self, values: Array) -> float:
        """Return the mean of a value on each patch, weighted by area."""
        return float(np.average(values, weights=norm(self.layout.area_vectors)))

    def refined(self, shrink: Array) -> "SurfaceFit":
        """Start again from the input, with each patch's size times its `shrink`.

        Splitting the patches would be quicker, but keeps whatever is tangled in them.
        """
        chosen = shrink < 1
        centres = self.domain.surface.project(self.patches.centres[chosen])
        sizes = np.minimum(self.patches.sizes[chosen], self.field(centres))
        field = self.field.capped(centres, shrink[chosen] * sizes)
        finer = layout.lay_out(self.domain.mesh, self.domain, field)
        return replace(self, field=field, layout=finer)

    def improved(self, goals: PatchGoals) -> "SurfaceFit":
        """Add patches where they fit worst, as far as `goals` allow."""
        if goals.count:
            return self
        result, count = self, len(self.patches)
        for _ in range(_FIT_ROUNDS):
            excess = result.misfit / (goals.tolerance * result.scales.tolerance)
            result = result._below(excess, _FAIR, goals.growth**0.7 * count)
        for _ in range(_FIT_ROUNDS):
            excess = result.roughness / (_ROUGH * goals.tolerance)
            result = result._below(excess, 1, goals.growth**2 * count)
        return result

    def _below(self, excess: Array, fair: float, budget: float) -> "SurfaceFit":
        """Bring each patch's `excess` below 1, as far as a `budget` of patches allows.

        If it is `fair` on average, only the glaring patches are refined.
        """
        poor = self.mean(excess) > fair
        if not poor and excess.max() < _GLARING or len(excess) > 0.9 * budget:
            return self
        # The excess falls about as the square of the size.
        for allowed in (0.7 if poor else _GLARING / 2.5) * 1.2 ** np.arange(60):
            shrink = np.clip(np.sqrt(allowed / (excess + 1e-9)), 0.4, 1)
            if np.sum(shrink**-2) < budget:
                break
        # The field rises away from a patch's centre, so it must start lower there.
        return self.refined(np.where(shrink < 0.95, 0.87 * shrink, 1))
