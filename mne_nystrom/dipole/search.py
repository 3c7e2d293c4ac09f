"""Find each time point's best position: scan a grid, then descend from its peaks."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ..adapter.log import warn
from ..support.arrays import Array, norm, unit
from ..support.workers import Workers
from .descent import Optima, along_valleys, descend, residuals
from .model import Model
from .moments import decompose
from .region import Region

#: Time points that are fitted together.
BATCH = 64
# A grid can rank two optima wrongly, so lesser peaks get a descent too: this many at
# most, if they explain this share of what the highest does.
_STARTS = 4
_RIVAL = 0.8
_NEIGHBOURS = 10
# Every sulcus can stop a descent. So in a folded brain, grids of these steps, in radii,
# are scanned around each optimum.
_RESCANS = 0.04, 0.025
_CUBE = np.indices((5, 5, 5)).reshape(3, -1).T - 2
_BALL = _CUBE[(norm(_CUBE) > 0) & (norm(_CUBE) < 2.5)]


@dataclass(frozen=True)
class Scan:
    """A grid with, at each point, orthonormal fields and the nearest other points."""

    points: Array
    fields: Array
    neighbours: Array

    @classmethod
    def over(cls, model: Model, points: Array) -> "Scan":
        """Compute the fields at those of `points` where they can be trusted."""
        gain, sound = model.whitened(points)
        if not sound.any():
            raise ValueError(
                "The patches do not enclose any position that min_dist allows. Raise "
                "n_patches in make_nystrom_solution."
            )
        points, gain = points[sound], gain[sound]
        nearest = np.arange(min(_NEIGHBOURS + 1, len(points))) + 1
        neighbours = KDTree(points).query(points, nearest)[1]
        return cls(points, decompose(gain, model.weakest).moments @ gain, neighbours)

    def peaks(self, data: Array) -> tuple[Array, Array]:
        """Return starting positions, and the row of `data` that each is for."""
        parts = self.fields.reshape(-1, data.shape[1]) @ data.T
        explained = (parts.reshape(-1, 3, len(data)) ** 2).sum(axis=1)
        peak = explained >= explained[self.neighbours].max(axis=1)
        height = np.where(peak, explained, -1).T
        highest = np.argsort(-height, axis=1)[:, :_STARTS]
        height = np.take_along_axis(height, highest, axis=1)
        rows, ranks = np.nonzero(height >= _RIVAL * height[:, :1])
        return self.points[highest[rows, ranks]], rows


def _fit_batch(
    model: Model, region: Region, scan: Scan, tol: float, data: Array
) -> Optima:
    starts, rows = scan.peaks(data)
    optima = descend(model, region, starts, data[rows], tol)
    if model.implanted:
        optima = along_valleys(model, region, optima, data[rows], tol)
    optima = _best(optima, rows)
    for step in _RESCANS if model.folded else ():
        starts, rows = _around(model, region, optima.positions, step, data)
        found = descend(model, region, starts, data[rows], tol)
        both = Optima(*map(np.concatenate, zip(optima, found, strict=True)))
        optima = _best(both, np.r_[np.arange(len(data)), rows])
    return optima


def _best(optima: Optima, rows: Array) -> Optima:
    """Keep the best optimum of each row."""
    order = np.lexsort((optima.misfit, rows))
    best = order[np.unique(rows[order], return_index=True)[1]]
    return Optima(*(values[best] for values in optima))


def _around(
    model: Model, region: Region, positions: Array, step: float, data: Array
) -> tuple[Array, Array]:
    """Return the best points of a small grid around each position, and their rows."""
    points = positions[:, None] + step * region.radius * _BALL
    allowed = region.room(points.reshape(-1, 3))[0].reshape(len(points), -1) >= 0
    points = np.where(allowed[..., None], points, positions[:, None])
    left, _, sound = residuals(model, points, data[:, None])
    ranks = np.argsort(np.where(sound & allowed, norm(left), np.inf))[:, : _STARTS - 1]
    rows = np.arange(len(data)).repeat(ranks.shape[1])
    return points[rows, ranks.ravel()], rows


def find_positions(
    model: Model, region: Region, grid: Array, data: Array, tol: float, workers: Workers
) -> Array:
    """Return the best position for each row of the whitened `data`, none all zero."""
    job = partial(_fit_batch, model, region, Scan.over(model, grid), tol)
    batches = np.split(unit(data), np.arange(BATCH, len(data), BATCH))
    optima = list(workers.map(job, batches, "Dipoles"))
    if count := sum(np.count_nonzero(~batch.converged) for batch in optima):
        warn(
            f"The position did not settle to tol={tol:g} m at {count} time point(s), "
            "which get the best one found."
        )
    return np.vstack([batch.positions for batch in optima])
