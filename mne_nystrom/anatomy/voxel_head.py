"""Nested layers and eyes from a label volume, and what became of its voxels."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..meshes.mesh import Mesh, join
from ..meshes.topology import label_pieces
from ..support.arrays import Array, norm
from ..volumes.grid import Grid
from ..volumes.labels import BONE, BRAIN, TISSUES, Labels
from ..volumes.shells import Shells, find_shells
from .anatomy import Anatomy, Interface, Tissue
from .brain import Brain, labelled_brain

#: Stands for the tissue of a voxel that is not in the head.
LEFT_OUT = "outside"
_SAMPLES = 200_000
# In an adult, the vault is where the skin is no further from the inner skull.
_VAULT = 0.025


@dataclass(frozen=True, eq=False)
class VoxelHead:
    """A head that has no conductivities yet.

    Attributes
    ----------
    anatomy : Anatomy
        In the frame of the labels' affine.
    fates : dict
        For each labelled tissue, the volume in m³ that each of the head's has of it.
    opening : (float, array)
        The area in m² and the centre of the largest opening in the vault, now closed.
    """

    anatomy: Anatomy
    fates: dict[str, dict[str, float]]
    opening: tuple[float, Array]


def build_head(labels: Labels) -> VoxelHead:
    """Keep white and grey matter, CSF, skull, scalp and eyes, as far as they exist."""
    shells = find_shells(labels)
    brain = labelled_brain(labels, shells.inner)
    layers = dict(csf=shells.inner, skull=shells.outer, scalp=shells.skin)
    grey = brain.mesh if "csf" in labels.volumes else layers.pop("csf")
    layers = ({"white": brain.white} if brain.white else {}) | {"brain": grey} | layers
    meshes = [_placed(labels, mesh) for mesh in layers.values()]
    anatomy = Anatomy.nested(meshes, np.ones(len(meshes)).tolist(), list(layers))
    if shells.eyes:
        eyes, count = _placed(labels, join(shells.eyes, "eyes")), len(layers)
        wall = Interface(eyes, count, list(layers).index("scalp"), eyes)
        anatomy = replace(
            anatomy,
            tissues=(*anatomy.tissues, Tissue("eyes", 1.0)),
            interfaces=(*anatomy.interfaces, wall),
        )
    return VoxelHead(anatomy, _fates(labels, shells, brain), _opening(labels, shells))


def _placed(labels: Labels, mesh: Mesh) -> Mesh:
    """Take a mesh from the labels' own frame to the head's, which may mirror it."""
    turn = labels.affine[:3, :3] / labels.sizes
    moved = Mesh(mesh.rr @ turn.T + labels.affine[:3, 3], mesh.tris, mesh.name)
    return moved if np.linalg.det(turn) > 0 else moved.flipped()


def _opening(labels: Labels, shells: Shells) -> tuple[float, Array]:
    """Find the largest patch of the vault over which no voxel is bone."""
    inner, reach = shells.inner, _VAULT * labels.scale
    along = np.linspace(-reach / 4, reach, 60)[:, None, None]
    rays = (inner.rr + along * inner.vertex_normals) / labels.sizes
    bone = ndimage.map_coordinates(labels.mask(*BONE), rays.T, order=0).any(axis=1)
    bare = ~bone & (shells.skin.closest(inner.rr).distance < reach)
    tris = inner.tris[bare[inner.tris].all(axis=1)]
    if not len(tris):
        return 0.0, np.zeros(3)
    groups = label_pieces(len(inner.rr), tris)
    areas = np.bincount(groups, norm(Mesh(inner.rr, tris).area_vectors))
    centre = _placed(labels, inner).rr[tris[groups == areas.argmax()]].mean(axis=(0, 1))
    return float(areas.max()), centre


def _fates(labels: Labels, shells: Shells, brain: Brain) -> dict[str, dict[str, float]]:
    """Find the tissue of the head at a sample of the voxels."""
    voxels = np.random.default_rng(0).integers(labels.codes.size, size=_SAMPLES)
    points = np.c_[np.unravel_index(voxels, labels.codes.shape)] * labels.sizes
    grid = Grid.around(shells.skin.rr, 2e-3 * labels.scale, 1)

    def within(mesh: Mesh) -> Array:
        return grid.at(grid.filled_by(mesh), points) > 0.5

    inner = "csf" if "csf" in labels.volumes else "brain"
    found = np.full(len(points), LEFT_OUT)
    for name, mesh in (
        ("scalp", shells.skin),
        ("skull", shells.outer),
        (inner, shells.inner),
    ):
        found[within(mesh)] = name
    if shells.eyes:
        found[within(join(shells.eyes))] = "eyes"
    for name, level in zip(BRAIN[::-1], brain.levels, strict=False):
        found[brain.grid.at(level, points) > 0] = name

    codes, fates = labels.codes.flat[voxels], {}
    each = labels.codes.size * abs(np.linalg.det(labels.affine)) / _SAMPLES
    for name in *labels.volumes, "air":
        own = found[codes == TISSUES.index(name)]
        own = own[own != LEFT_OUT] if name == "air" else own
        hosts, counts = np.unique(own, return_counts=True)
        volumes = counts * labels.volumes.get(name, len(own) * each) / max(len(own), 1)
        fates[name] = {str(hosts[k]): float(volumes[k]) for k in np.argsort(-counts)}
    return {name: hosts for name, hosts in fates.items() if hosts}
