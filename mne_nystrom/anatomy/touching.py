"""Part the folded walls of an added tissue from those that they touch.

Such walls, as the hemispheres' white surfaces, graze each other in countless places.
Cutting them there would leave slivers, so the tissue is meshed anew from voxels.
"""

from collections.abc import Sequence

import numpy as np

from ..meshes.crossings import find_crossings
from ..meshes.mesh import Mesh, join
from ..meshes.wrinkles import is_folded
from ..support.arrays import dot, norm, unit
from ..volumes.grid import Grid, pieces
from ..volumes.levels import eroded, parted, sharp, without_specks
from .anatomy import Anatomy
from .gaps import head_scale

# The voxels' side in an adult. The rest are in voxels: the blur, the smallest island
# or pocket that is kept, and the area from which on a wall runs along another.
_STEP, _BLUR, _SPECK, _ALONG = 1e-3, 0.7, 100, 300
_SAMPLES = 20_000


def without_contacts(
    anatomy: Anatomy, solids: Sequence[Mesh]
) -> tuple[Mesh, int | None] | None:
    """Return one mesh for folded `solids` that touch, or None if they need no mending.

    If they run along a folded wall of the head, it stays a voxel within the tissue
    that holds most of them, which is returned too.
    """
    if not any(is_folded(solid, False) for solid in solids):
        return None
    step, whole = _STEP * head_scale(anatomy.inner), join(solids)
    along = any(_runs_along(whole, wall, step) for wall in anatomy.folded_sheets)
    if not (along or len(solids) > 1 or _nearly_touches_itself(whole, step)):
        return None
    grid, host = Grid.around(whole.rr, step, 3), None
    shares = np.minimum(np.sum([grid.filled_by(solid) for solid in solids], axis=0), 1)
    level = sharp(shares, _BLUR)
    if along:
        inside = np.flatnonzero(level > 0)
        found = anatomy.tissue_at(grid.centres(inside[:: 1 + len(inside) // 1000]))
        host = int(np.bincount(found[found >= 0]).argmax())
        # Any voxel that the host does not fill is out, so that narrow clefts count.
        room = eroded(grid.filled_by(anatomy.boundary({host})) > 0.9)
        level = np.minimum(level, sharp(room.astype(np.float32), _BLUR))
    kept = pieces(grid.boundary(without_specks(parted(level), _SPECK)))
    kept = [piece for piece in kept if abs(piece.volume) > _SPECK / 2 * step**3]
    return (join(kept, solids[0].name), host) if kept else None


def _runs_along(mesh: Mesh, wall: Mesh, step: float) -> bool:
    """Tell whether much of `mesh` lies parallel to `wall`, within half a voxel."""
    every = 1 + len(mesh.tris) // _SAMPLES
    areas = mesh.area_vectors[::every]
    foot = wall.closest(mesh.rr[mesh.tris[::every]].mean(axis=1))
    cosines = dot(unit(areas), unit(wall.area_vectors[foot.triangle]))
    flush = (foot.distance < step / 2) & (np.abs(cosines) > 0.95)
    return bool(every * norm(areas[flush]).sum() > _ALONG * step**2)


def _nearly_touches_itself(mesh: Mesh, step: float) -> bool:
    """Tell whether two pieces of a mesh come within a tenth of a voxel."""
    first, *others = pieces(mesh)
    grown = Mesh(first.rr + step / 10 * first.vertex_normals, first.tris)
    return bool(others and len(find_crossings(grown, join(others)).pairs))
