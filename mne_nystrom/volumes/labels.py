"""A head as voxels of named tissues, and the numbers that other tools give them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import ndimage

from ..support.arrays import Array, norm
from .grid import Grid

#: A voxel holds its tissue's place in this list.
TISSUES = "air white brain csf skull spongy scalp eyes blood muscle".split()
BRAIN, BONE = ("white", "brain"), ("skull", "spongy")

#: The numbers of each tissue. SimNIBS's 11 and 12 are cartilage and fat.
Numbers = Mapping[str, tuple[int, ...]]
_SHARED = dict(csf=(3,), skull=(4,), scalp=(5,))
CONVENTIONS: dict[str, Numbers] = dict(
    simnibs=dict(
        white=(1,),
        brain=(2,),
        csf=(3,),
        skull=(4, 7),
        scalp=(5, 11, 12),
        eyes=(6,),
        spongy=(8,),
        blood=(9,),
        muscle=(10,),
    ),
    spm=dict(brain=(1,), white=(2,), **_SHARED, air=(6,)),
    roast=dict(white=(1,), brain=(2,), **_SHARED, air=(6,)),
)

# The radius of a ball that holds as much as an adult's brain and CSF.
_ADULT = 0.072


@dataclass(frozen=True, eq=False)
class Labels:
    """Voxels of `TISSUES`, in a frame of their own: indices times `sizes`.

    Attributes
    ----------
    codes : array of uint8, shape (nx, ny, nz)
        Each voxel's tissue.
    affine : array, shape (4, 4)
        From its indices to metres, in the head's frame.
    """

    codes: Array
    affine: Array

    @classmethod
    def named(cls, values: Array, affine: Array, numbers: Numbers) -> "Labels":
        """Name whole `values` that are not negative, and crop them to the head."""
        table = np.zeros(int(values.max()) + 1, np.uint8)
        for name, own in numbers.items():
            table[[n for n in own if n < len(table)]] = TISSUES.index(name)
        codes = table[values]
        low, high = bounds(codes > 0)
        moved = np.array(affine, float)
        moved[:3, 3] += moved[:3, :3] @ low
        return cls(np.ascontiguousarray(codes[tuple(map(slice, low, high + 1))]), moved)

    @cached_property
    def sizes(self) -> Array:
        """A voxel's three sides."""
        return norm(self.affine[:3, :3].T)

    @cached_property
    def volumes(self) -> dict[str, float]:
        """That of each tissue which exists, in m³. Air is left out."""
        one = abs(np.linalg.det(self.affine))
        counts = {name: np.count_nonzero(self.mask(name)) for name in TISSUES[1:]}
        return {name: float(one * n) for name, n in counts.items() if n}

    @cached_property
    def scale(self) -> float:
        """The head's size over an adult's."""
        volume = sum(self.volumes.get(name, 0) for name in (*BRAIN, "csf"))
        return float(np.cbrt(volume * 3 / (4 * np.pi))) / _ADULT

    def mask(self, *names: str) -> Array:
        """Mark the voxels of some tissues."""
        marked = np.zeros(self.codes.shape, bool)
        for name in names:
            marked |= self.codes == TISSUES.index(name)
        return marked

    def grid(self, mask: Array, step: float, margin: int) -> Grid:
        """Return a grid around the voxels of `mask`, in their own frame."""
        return Grid.around(bounds(mask) * self.sizes, step, margin)

    def shares(self, grid: Grid, mask: Array) -> Array:
        """Return how much of each voxel of such a grid `mask` fills."""
        return grid.resampled(mask, np.diag([*self.sizes, 1]))

    @cached_property
    def _contacts(self) -> Array:
        n, counts = len(TISSUES), np.zeros(len(TISSUES) ** 2)
        for axis in range(3):
            rows = np.moveaxis(self.codes, axis, 0)[:, ::3, ::3]
            counts += np.bincount((n * rows[1:] + rows[:-1]).ravel(), minlength=n * n)
        return counts.reshape(n, n) + counts.reshape(n, n).T

    def contact(self, these: tuple[str, ...], those: tuple[str, ...]) -> float:
        """Return a measure of the area in which two sets of tissues touch."""
        pairs = product(map(TISSUES.index, these), map(TISSUES.index, those))
        return float(sum(self._contacts[pair] for pair in pairs))

    def balls(self, name: str) -> list["Ball"]:
        """Return the pieces of a tissue that have about an eye's size and shape."""
        mask, found = self.mask(name), []
        low, high = bounds(mask)
        # Without the optic nerves, and with the lenses, whatever their labels.
        mask = ndimage.binary_fill_holes(mask[tuple(map(slice, low, high + 1))])
        if rounds := round(3e-3 * self.scale / self.sizes.max()):
            core = ndimage.binary_erosion(mask, iterations=rounds)
            mask &= ndimage.binary_dilation(core, iterations=2 * rounds)
        pieces, _ = ndimage.label(mask)
        volumes = np.bincount(pieces.ravel())[1:] * self.sizes.prod()
        radii = np.cbrt(volumes * 3 / (4 * np.pi)) / (_ADULT * self.scale)
        boxes = ndimage.find_objects(pieces)
        for k in np.flatnonzero((radii > 0.06) & (radii < 0.3)):
            corner = low + [cut.start for cut in boxes[k]]
            points = (np.argwhere(pieces[boxes[k]] == k + 1) + corner) * self.sizes
            squares, axes = np.linalg.eigh(
                np.cov(points.T) + np.diag(self.sizes**2) / 12
            )
            ball = Ball(points.mean(axis=0), np.sqrt(5 * squares), axes, volumes[k])
            full = ball.volume > 0.75 * 4 / 3 * np.pi * ball.radii.prod()
            if full and ball.radii[2] < 2.5 * ball.radii[0]:
                found.append(ball)
        return found


@dataclass(frozen=True, eq=False)
class Ball:
    """The ellipsoid with a piece's moments, and the piece's own volume."""

    centre: Array
    radii: Array
    axes: Array
    volume: float


def bounds(mask: Array) -> Array:
    """Return the lowest and the highest indices in `mask`, or zeros if it is empty."""
    used = [np.flatnonzero(mask.any(axis=axes)) for axes in ((1, 2), (0, 2), (0, 1))]
    return np.transpose([each[[0, -1]] if len(each) else [0, 0] for each in used])
