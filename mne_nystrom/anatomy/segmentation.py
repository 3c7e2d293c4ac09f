"""What the labels of FreeSurfer's segmentation mean to the current."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..support.arrays import Array
from ..volumes.labels import bounds

# Numbers of FreeSurfer's colour table. The thousands are parcels of the cortex.
_CORTEX = np.r_[3, 42, 1000:3000, 11100:12200]
# The lateral, third, fourth and fifth, with the choroid plexus that floats in them.
_VENTRICLES = np.r_[4, 5, 43, 44, 14, 15, 72, 31, 63]
# Deep structures, cerebellum, brain stem, corpus callosum and parcels of white matter.
# Among the first hundred are CSF, dura and the spaces around cerebrum and cerebellum.
_OTHER = np.r_[
    np.setdiff1d(np.arange(100), [0, 1, 6, 24, 40, 45, 98]),
    100:118,
    170:180,
    192,
    250:256,
    3000:5003,
]
# Of those, the white matter of the cerebrum, which its white surfaces can stand for,
_CEREBRAL = np.r_[2, 41, 77:80, 100, 109, 3000:5003]
# and that of the cerebellum, the brain stem with its peduncles, and the commissures.
_TRACTS = np.r_[7, 46, 16, 28, 60, 85, 170:180, 192, 250:256]


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Masks over the smallest box of voxels that holds the brain.

    Attributes
    ----------
    brain : array of bool, shape (nx, ny, nz)
        All tissue of the brain, and the ventricles.
    cortex, ventricles, cerebral, tracts : array of bool, shape (nx, ny, nz)
        Parts of it; the last two are the cerebrum's white matter and all other.
    affine : array, shape (4, 4)
        From these arrays' indices to metres.
    """

    brain: Array
    cortex: Array
    ventricles: Array
    cerebral: Array
    tracts: Array
    affine: Array

    @classmethod
    def from_labels(cls, labels: Array, affine: Array) -> "Segmentation":
        """Sort a volume of whole numbers, whose indices `affine` takes to metres."""
        low, high = bounds(labels != 0)
        labels = np.ascontiguousarray(labels[tuple(map(slice, low, high + 1))])
        kinds = np.zeros(_CORTEX.max() + 2, np.int8)
        kinds[_OTHER], kinds[_CORTEX], kinds[_VENTRICLES] = 1, 2, 3
        kinds[_CEREBRAL], kinds[_TRACTS] = 4, 5
        kind = kinds.take(labels.astype(np.int32), mode="clip")
        moved = np.array(affine, float)
        moved[:3, 3] += moved[:3, :3] @ low
        return cls(kind > 0, kind == 2, kind == 3, kind == 4, kind == 5, moved)

    @property
    def nuclei(self) -> Array:
        """The grey matter that is not cerebral cortex."""
        return self.brain & ~(
            self.cortex | self.ventricles | self.cerebral | self.tracts
        )

    def corners(self, mask: Array) -> Array:
        """Return the corners of a box around the voxels of `mask`, shape (8, 3)."""
        low, high = bounds(mask)
        indices = np.array(list(product(*zip(low - 0.5, high + 0.5, strict=True))))
        return indices @ self.affine[:3, :3].T + self.affine[:3, 3]

    def at(self, mask: Array, points: Array) -> Array:
        """Tell which of `points`, shape (n, 3), lie in a voxel of `mask`."""
        inverse = np.linalg.inv(self.affine)
        indices = np.rint(points @ inverse[:3, :3].T + inverse[:3, 3]).astype(np.int64)
        return np.pad(mask, 1)[tuple(np.clip(indices + 1, 0, np.add(mask.shape, 1)).T)]
