"""The boundaries of grey and white matter, from voxels and FreeSurfer's surfaces.

Both are zeros of levels on one grid. The grey one stays below the skull and the white
one below the grey, so that they cross nothing, wherever the tissues touch.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..meshes.crossings import find_crossings
from ..meshes.mesh import Mesh, join
from ..meshes.smooth import SmoothSurface
from ..support.arrays import Array, dot, unit
from ..volumes.grid import Grid, pieces
from ..volumes.labels import BRAIN, Labels
from ..volumes.levels import (
    blurred,
    eroded,
    joined,
    large,
    parted,
    sharp,
    without_specks,
)
from .segmentation import Segmentation

# The voxels' side in an adult, whose inner skull holds as much as a ball of this
# radius. A smaller head has finer folds, and gets smaller voxels down to a limit.
_STEP, _ADULT, _LEAST_STEP = 1e-3, 0.066, 0.7e-3
# The rest are in voxels. Pial surfaces leave hairlines of CSF between touching gyri,
# which a blur closes. In a volume of labels, a sulcus of one voxel is meant.
_PIAL_BLUR, _LABEL_BLUR, _WHITE_BLUR = 0.85, 0.6, 0.85
# The least CSF under a subject's inner skull, and under one that follows the labels.
_UNDER_SKULL, _UNDER_LABELS = 1.0, 0.25
# What that is widened to, in turn, where the two still cross.
_RETREATS = 0.7, 1.2, 1.8, 1.8
# The smallest island or pocket that is kept, and the smallest cavity.
_SPECK, _CAVITY = 50, 500


@dataclass(frozen=True, eq=False)
class Brain:
    """The boundary of a brain, whose normals point into the CSF.

    Attributes
    ----------
    outer : Mesh
        The folded surface. Its largest piece comes first.
    ventricles : tuple of Mesh
        The pieces within it.
    white : Mesh | None
        The boundary of the white matter, in any number of pieces.
    grid : Grid
        The voxels from which they were meshed.
    levels : tuple of array
        Positive in the brain, and in its white matter if it has any.
    cavity : float
        The volume, in m³, that pial surfaces span although it is not labelled brain.
    """

    outer: Mesh
    ventricles: tuple[Mesh, ...]
    white: Mesh | None
    grid: Grid
    levels: tuple[Array, ...]
    cavity: float

    @cached_property
    def mesh(self) -> Mesh:
        """All pieces as one mesh, the outer first."""
        if not self.ventricles:
            return self.outer
        return join([self.outer, *self.ventricles], self.outer.name)


def build_brain(
    aseg: Segmentation,
    pials: Sequence[Mesh],
    skull: Mesh,
    sources: Array,
    ventricles: bool = True,
    whites: Sequence[Mesh] | None = None,
) -> Brain:
    """Mesh a FreeSurfer subject's brain, about as finely as the MRI.

    Parameters
    ----------
    aseg : Segmentation
        It gives all tissue but the cortex, and that too if there are no `pials`.
    pials : sequence of Mesh
        Closed surfaces, which may touch and cross themselves and each other.
    skull : Mesh
        The inner skull, closed and wound outward. The brain stays inside it.
    sources : array, shape (n, 3)
        Points that are to have about a voxel of brain around them, skull permitting.
        At the medial wall, the white surface has no cortex over it to do that.
    ventricles : bool
        Whether the ventricles are CSF. Otherwise they count as brain, as any other
        enclosed pocket but a cavity does.
    whites : sequence of Mesh | None
        The white surfaces. With none, `aseg` gives all white matter, and with None
        there is no white matter.

    Returns
    -------
    Brain
        Closed and manifold pieces that cross nothing.
    """
    extent = [aseg.corners(aseg.brain), *(pial.rr for pial in pials)]
    grid = Grid.around(np.vstack(extent), _step(skull), 3)

    def shares(mask: Array) -> Array:
        return grid.resampled(mask, aseg.affine)

    filled = shares(aseg.brain & ~aseg.cortex if pials else aseg.brain)
    # Shares add up, so that no slit remains where two structures meet within a voxel.
    for pial in pials:
        filled += grid.filled_by(pial)
    covered = grid.around_points(sources)
    filled = np.minimum(filled + covered, 1)
    unlabelled = shares(aseg.brain) < 0.5
    cavity = _cavities(unlabelled & (filled > 0.5))
    if pials or whites is None:
        level = _capped(grid, blurred(filled, _PIAL_BLUR), skull, _UNDER_SKULL)
    else:  # a head with white matter is accurate enough for single voxels to count
        level = _capped(grid, sharp(filled, _LABEL_BLUR), skull, _UNDER_LABELS)
    level = without_specks(joined(level), np.inf)
    if ventricles and aseg.ventricles.any():
        fluid = blurred(shares(aseg.ventricles) * ~covered, _PIAL_BLUR)
        # A wall of brain parts them from the outer CSF.
        level = _without(level, np.minimum(fluid, eroded(eroded(level))))
    if cavity.any():
        fluid = unlabelled & ndimage.maximum_filter(cavity, 5)
        level = _without(level, blurred(fluid.astype(np.float32), _PIAL_BLUR))

    white = None
    if whites is not None:
        white = shares(aseg.tracts if whites else aseg.tracts | aseg.cerebral)
        for mesh in whites:
            white += grid.filled_by(mesh)
        if whites:
            white = np.clip(white, 0, 1 - shares(aseg.nuclei | aseg.ventricles))
    return _meshed(grid, level, skull, white, np.count_nonzero(cavity) * grid.step**3)


def labelled_brain(labels: Labels, skull: Mesh) -> Brain:
    """Mesh the brain of a label volume within `skull`, both in the labels' frame."""
    step = _step(skull)
    # Resampling would blur voxels that have about the right size.
    if np.ptp(labels.sizes) < 1e-4 * step and 0.85 < labels.sizes[0] / step < 1.25:
        step = float(labels.sizes[0])
    grid = Grid.around(skull.rr, step, 2)
    # Vessels, and ridges of bone within the smooth skull, conduct more as brain does.
    level = sharp(1 - labels.shares(grid, labels.mask("csf")), _LABEL_BLUR)
    level = _capped(grid, level, skull, _UNDER_LABELS)
    both = all(name in labels.volumes for name in BRAIN)
    white = labels.shares(grid, labels.mask("white")) if both else None
    return _meshed(grid, without_specks(parted(level), _SPECK), skull, white)


def _step(skull: Mesh) -> float:
    return float(np.clip(_STEP * skull.radius / _ADULT, _LEAST_STEP, _STEP))


def _cavities(doubtful: Array) -> Array:
    """Keep the parts of a mask that are neither thin nor small."""
    if not (core := eroded(eroded(doubtful))).any():
        return core
    thick = large(doubtful & ~eroded(eroded(eroded(~core))), _CAVITY)
    return thick & (np.count_nonzero(thick) > _CAVITY)


def _without(level: Array, fluid: Array) -> Array:
    """Take the inside of one level out of another's."""
    return np.where(eroded(-fluid) < 0, np.minimum(level, -fluid), level)


def _capped(grid: Grid, level: Array, skull: Mesh, gap: float) -> Array:
    """Lower `level` so that it is positive only from a `gap` below the skull."""
    in_skull = grid.filled_by(skull) > 0.5
    deep = in_skull
    for _ in range(int(np.sqrt(3) * (gap + 1.3))):
        deep = eroded(deep)
    near = np.flatnonzero(~eroded(level <= 0) & in_skull & ~deep)
    capped = np.where(in_skull, level, np.minimum(level, np.float32(-gap - 0.5)))
    points = grid.centres(near)
    foot = skull.closest(points)
    # The solver sees the smooth skull, which dips below the triangles where concave.
    height, up = SmoothSurface.through(skull)._lift(foot)
    rise = height * dot(up, unit(skull.area_vectors)[foot.triangle])
    depth = (foot.distance + np.minimum(rise, 0)) / grid.step
    capped.flat[near] = np.minimum(capped.flat[near], depth - gap)
    return capped


def _clear_of(skull: Mesh, grid: Grid, level: Array) -> list[Mesh]:
    """Mesh the brain's `level`, lowering it in place wherever it would cross `skull`.

    A ridge of the skull can cut through a triangle between voxels that lie below it.
    """
    for gap in _RETREATS:
        if not (found := _pieces(grid, level, "brain")):
            raise ValueError("None of the brain lies inside the inner skull.")
        if not len(places := find_crossings(join(found), skull).points):
            break
        voxels = np.flatnonzero(ndimage.binary_dilation(grid.around_points(places) > 0))
        points = grid.centres(voxels)
        depth = skull.closest(points).distance / grid.step * skull.contains(points)
        level.flat[voxels] = np.minimum(level.flat[voxels], depth - gap)
    return found


def _meshed(
    grid: Grid, level: Array, skull: Mesh, white: Array | None, cavity: float = 0
) -> Brain:
    """Mesh the brain's `level`, and the shares of `white` matter within it."""
    found = _clear_of(skull, grid, level)
    outer = join([piece for piece in found if piece.volume > 0], "brain")
    pockets = tuple(piece for piece in found if piece.volume < 0)
    if white is not None:
        deep = np.minimum(sharp(white, _WHITE_BLUR), eroded(level))
        deep = without_specks(parted(deep), _SPECK)
        if found := _pieces(grid, deep, "white matter"):
            mesh = join(found, "white matter")
            return Brain(outer, pockets, mesh, grid, (level, deep), cavity)
    return Brain(outer, pockets, None, grid, (level,), cavity)


def _pieces(grid: Grid, level: Array, name: str) -> list[Mesh]:
    least = _SPECK / 2 * grid.step**3
    found = pieces(grid.boundary(level))
    return [Mesh(m.rr, m.tris, name) for m in found if abs(m.volume) > least]
