"""Earlier solutions of one system, from which an iteration starts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..support.arrays import Array

# The most that are kept. A helmet in many positions and a cap need about 400.
_MOST = 640


class Recycled:
    """Columns X and their images A X. A guess from them has a known residual.

    So whatever they are, the iteration ends at the same tolerance. They are replaced
    as a whole, which is safe between threads, and are left out of a pickle.
    """

    def __init__(self) -> None:
        self._held: tuple[Array, Array, Array] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Recycled, ()

    def guess(self, right: Array) -> tuple[Array, Array]:
        """Return the best sum of X for each column of `right`, and its residual."""
        if (held := self._held) is None:
            return np.zeros_like(right), right
        x, images, inverse = held
        weights = inverse @ (images.T @ right)
        return x @ weights, right - images @ weights

    def extend(self, pairs: Sequence[tuple[Array, Array]], least: float) -> None:
        """Keep, if there is room, the columns whose image is longer than `least`."""
        parts = [held[:2]] if (held := self._held) else []
        room = before = _MOST - sum(x.shape[1] for x, _ in parts)
        for x, images in pairs:
            lengths = np.sqrt(np.einsum("nk,nk->k", images, images))
            new = np.flatnonzero(lengths > least)[:room]
            parts.append((x.take(new, axis=1), images.take(new, axis=1)))
            room -= len(new)
        if room < before:
            x, images = map(np.hstack, zip(*parts, strict=True))
            gram = (images.T @ images).astype(float)
            scale = np.outer(*2 * [np.diag(gram) ** -0.5])
            inverse = scale * np.linalg.pinv(scale * gram, 1e-4, hermitian=True)
            self._held = x, images, inverse.astype(np.float32)
