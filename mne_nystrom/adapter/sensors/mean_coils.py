"""The mean of a coil over many poses, as one coil of few points.

A coil measures the fields of currents within the skin, and those fields are smooth
outside it. So a few of the places that the coil visits, each with its own direction and
weight, can be fitted to measure the same as all of them do, of test currents under the
skin. Before that, a few of the poses are fitted to stand for all.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...integrals.kernels import CURL, GRAD_SINGLE, SOFTENING, evaluate, sum_points
from ...linalg.sparse_fit import sparse_fit
from ...meshes.mesh import Mesh
from ...support.arrays import Array, cross, dot, norm, unit
from ...support.jit import kernel
from ...support.jit.lanes import LANES, aligned, load, padded, store

# What the fit of a coil, and that of the poses, may miss of a reading.
_COIL_TOLERANCE, _POSE_TOLERANCE = 3e-4, 1e-4
# The noise that a fit expects of each term, over its tolerance: it keeps weights small.
_NOISE = 0.03
# The scalp's own currents are smooth, so tests lie this far under it, over its radius.
_DEPTH = 0.06
# Fits try so many candidates in turn. They have several tests to each unknown, and so
# hold between the tests too.
_N_CANDIDATES = 36, 72, 144
_N_PLACES, _N_PROBES, _N_POSES = 6144, 400, 256
# Powers of the plastic number, whose multiples fill a square evenly.
_STRIDES = 0.7548776662466927, 0.5698402909980532


def scatter(skin: Mesh, inner: Mesh) -> Array:
    """Return places for test currents, a little way from the `skin` to `inner`.

    The first so many of them, for any number, are evenly spread.
    """
    heights, turns = np.outer(_STRIDES, np.arange(0.5, _N_PLACES)) % 1 * 2 - 1
    rings = np.sqrt(1 - heights**2) * np.exp(1j * np.pi * turns)
    rays, centre = np.c_[rings.real, rings.imag, heights], inner.rr.mean(axis=0)
    nearest = skin.rr[KDTree(unit(skin.rr - centre)).query(rays)[1]]
    places = skin.closest(centre + rays * norm(nearest - centre)[:, None]).point
    foot = inner.closest(places)
    depths = np.minimum(foot.distance / 2, _DEPTH * skin.radius)
    return places + depths[:, None] * unit(foot.point - places)


def _tests_around(tests: Array, places: Array, count: int) -> tuple[Array, Array]:
    """Draw some `tests`, most near `places`, and weigh each by what it stands for."""
    squares = np.maximum(cdist(places, tests, "sqeuclidean").min(axis=0), 1e-8)
    costs = squares * np.sqrt(squares)
    # Their numbers serve as lots, which leaves no gaps.
    keys = np.arange(0.5, len(tests)) * costs
    order = keys.argpartition(count)
    drawn, limit = order[:count], keys[order[count]] / len(tests)
    return tests[drawn], np.sqrt(np.maximum(costs[drawn] / limit, 1))


def _fit(
    gram: Array, overlaps: Array, wanted: Array, tolerance: float, most: int
) -> tuple[Array, Array] | None:
    gram.flat[:: len(gram) + 1] += (_NOISE * tolerance) ** 2 * gram.diagonal().mean()
    return sparse_fit(gram, overlaps, (1 - tolerance**2) * np.sum(wanted**2), most)


@dataclass(frozen=True)
class MovingPoints:
    """Points and weighted directions, shape (n, 3), in weighted `poses`, (m, 4, 4)."""

    points: Array
    directions: Array
    poses: Array
    weights: Array

    def among(self, chosen: Array) -> "MovingPoints":
        """Return the part of the mean that the `chosen` poses make."""
        return MovingPoints(
            self.points, self.directions, self.poses[chosen], self.weights[chosen]
        )

    def _moved(self) -> tuple[Array, Array]:
        """Return the points and directions, shape (3, n_poses, n_points)."""
        axes = self.poses[:, :3].transpose(1, 0, 2)
        points = axes @ np.c_[self.points, np.ones(len(self.points))].T
        return points, axes[..., :3] @ self.directions.T

    def cloud(self) -> Array:
        """Return all points over their weighted directions: shape (6, n * m)."""
        points, directions = self._moved()
        return np.vstack([points, directions * self.weights[:, None]]).reshape(6, -1)

    def few_poses(self, tests: Array) -> tuple[Array, Array]:
        """Return poses and weights with the same mean field at all the points."""
        if len(self.poses) <= 8:
            return self.poses, self.weights
        rng = np.random.default_rng(0)
        some = rng.integers(len(self.points), size=_N_PROBES)
        points, directions = self.points[some], self.directions[some]
        # Each is tried on a current near some place that it visits.
        turns = rng.choice(self.poses, _N_PROBES)[:, :3]
        places = dot(turns, np.c_[points, np.ones(_N_PROBES)][:, None])
        tree = KDTree(tests)
        gaps = tree.query(places)[0][:, None]
        tests = tests[tree.query(places + gaps * rng.normal(0, 0.5, places.shape))[1]]
        directions = unit(directions) * dot(places - tests, places - tests)[:, None]
        probes = MovingPoints(points, directions, self.poses, self.weights)
        count = np.inf
        while len(probes.poses) < 0.8 * count:
            count = len(probes.poses)
            runs = np.array_split(np.arange(count), -(count // -_N_POSES))
            parts = [probes.among(run)._few_poses(tests) for run in runs]
            poses, weights = map(np.concatenate, zip(*parts, strict=True))
            probes = MovingPoints(points, directions, poses, weights)
        return probes.poses, probes.weights

    def _few_poses(self, tests: Array) -> tuple[Array, Array]:
        points, directions = (part.transpose(1, 2, 0) for part in self._moved())
        apart = points - tests
        squares = dot(apart, apart)[..., None]
        seen = cross(apart, directions) / (squares * np.sqrt(squares))
        seen = seen.reshape(len(seen), -1)
        wanted, most = self.weights @ seen, len(seen) * 3 // 4
        fit = _fit(seen @ seen.T, seen @ wanted[:, None], wanted, _POSE_TOLERANCE, most)
        return (self.poses[fit[0]], fit[1][:, 0]) if fit else (self.poses, self.weights)

    def measure(self, tests: Array) -> Array:
        """Return the mean reading of a current along each axis, shape (3, n_tests)."""
        origin = tests.mean(axis=0)  # which single precision must not be spent on
        poses = self.poses[:, :3].copy()
        poses[..., 3] -= origin
        packed = padded((tests - origin).T.astype(np.float32))
        out, count = aligned(packed.shape, np.float32), len(self.points)
        _sum_poses(
            poses,
            self.weights / (4 * np.pi),
            np.c_[self.points, self.directions].copy(),
            packed,
            np.zeros((7, count), np.float32),
            aligned((3, count, LANES), np.float32),
            out,
        )
        return out[:, : len(tests)]

    def few_points(self, tests: Array) -> Array:
        """Return a `cloud` of few points that measures the same of currents."""
        n_poses, count = len(self.poses), len(self.points)
        if n_poses <= 1:
            return self.cloud()
        order = np.random.default_rng(0).permutation(n_poses)
        for size in _N_CANDIDATES:
            if size >= n_poses * count:
                return self.cloud()
            # Each of the coil's points in turn, and in a pose of its own.
            turns, which = np.divmod(np.arange(size), count)
            poses = self.poses[order[(turns + which * n_poses // count) % n_poses], :3]
            candidates = dot(poses[..., :3], self.points[which, None]) + poses[..., 3]
            if (fitted := _few_points(self, candidates, tests)) is not None:
                return fitted
        # It moves far, for its distance from the head: take each half of its way.
        middles = (self.poses[:, :3] @ np.r_[self.points.mean(axis=0), 1]).T
        halves = np.array_split(middles[middles.var(axis=1).argmax()].argsort(), 2)
        return np.hstack([self.among(half).few_points(tests) for half in halves])


@kernel
def _sum_poses(
    poses: Array,
    weights: Array,
    coil: Array,
    targets: Array,
    moved: Array,
    values: Array,
    out: Array,
) -> None:
    """Add to `out` the CURL of a `coil`'s points and directions in all `poses`."""
    for p in range(len(poses)):
        for q in range(len(coil)):
            for a in range(3):
                point, direction = poses[p, a, 3], 0.0
                for b in range(3):
                    point += poses[p, a, b] * coil[q, b]
                    direction += poses[p, a, b] * coil[q, 3 + b]
                moved[a, q], moved[3 + a, q] = point, weights[p] * direction
        for t in range(0, out.shape[1], LANES):
            at = load(targets, (0, t)), load(targets, (1, t)), load(targets, (2, t))
            evaluate(CURL, moved, len(coil), at, SOFTENING, values)
            for c in range(3):
                total = load(values, (c, 0))
                for q in range(1, len(coil)):
                    total = total + load(values, (c, q))
                store(out, (c, t), load(out, (c, t)) + total)


def _few_points(coil: MovingPoints, candidates: Array, tests: Array) -> Array | None:
    """Return those `candidates` and directions that do for `coil`, if a few do."""
    n = len(candidates)
    tests, weights = _tests_around(tests, candidates[:: n // 18], 3 * n)
    wanted = coil.measure(tests) * weights
    charges = np.vstack([candidates.T, np.full((4, n), -1.0)])
    # A point with the direction d measures this, crossed with d.
    fields = sum_points(GRAD_SINGLE, charges, np.arange(n), tests) * weights
    flat = fields.reshape(3 * n, -1)
    pairs = (flat @ flat.T).reshape(n, 3, n, 3)
    gram = -pairs.transpose(0, 3, 2, 1).copy()
    trace = np.einsum("iaja->ij", pairs)
    for axis in range(3):
        gram[:, axis, :, axis] += trace
    products = fields @ wanted.T
    overlaps = (products.swapaxes(1, 2) - products)[:, [1, 2, 0], [2, 0, 1]]
    fit = _fit(gram.reshape(3 * n, -1), overlaps, wanted, _COIL_TOLERANCE, 3 * n // 4)
    return np.c_[candidates[fit[0]], fit[1]].T if fit else None
