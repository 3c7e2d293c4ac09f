"""The inner skull, outer skull and scalp in a T1-weighted image.

Outward from the brain's envelope come dark CSF, a faint line of dura, darker bone that
may hold bright marrow, bright scalp, and air. Each ray votes for the place of each
edge, and each surface is one smooth function through the votes. Brightness counts in
units of the nearby brain's, so that neither the scale nor a bias field matters.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..meshes.mesh import Mesh
from ..support.arrays import Array
from ..support.workers import SERIAL_BLAS
from .rays import Rays

MM = 1e-3
# The envelope bridges what a ball cannot enter. At the base, bone rises into hollows.
_VAULT_BALL, _BASE_BALL = 25 * MM, 10 * MM
# Over the brain's length, how far from its centre the scalp reaches into face and neck.
_REACH = 0.8
# The least thickness of CSF, skull and scalp, and an adult's typical skull and scalp.
_LEAST_CSF, _LEAST_SKULL, _LEAST_SCALP = 0.8 * MM, 2 * MM, 2.5 * MM
_SKULL, _SCALP = 6.5 * MM, 7 * MM
# The CSF's typical share of the way from the envelope to the outer skull.
_CSF = 0.2
# No bone is this thick, so a dark stretch of this length holds a cavity.
_CAVITY = 22 * MM
# Air and bone are darker than this, and soft tissue is brighter than twice as much.
_DARK = 0.25
# An edge that scores less than this does not vote.
_CLEAR = 0.08
_STEP = 0.5 * MM
# Over the brain's radius. Face and neck reach beyond it by 0.55 or more, even in a
# tight field of view, and a margin of 13 mm by 0.37. An adult's scalp has about 0.11.
_FACE, _THIN_SCALP = 0.45, 0.07


class NoScalp(ValueError):
    """The image shows no dark skull under a bright scalp."""


@dataclass(frozen=True, eq=False)
class Shells:
    """Three nested surfaces, inner to outer, and how much of them the image shows.

    Attributes
    ----------
    meshes : tuple of Mesh
        The inner skull, outer skull and scalp.
    guessed : tuple of float
        The share of each one's upper half that rests on typical thicknesses.
    hollow : float
        The share of the upper half that has a cavity under it instead of brain.
    trimmed : bool
        Whether the image ends close around the brain, and not with a scalp all over.
    """

    meshes: tuple[Mesh, ...]
    guessed: tuple[float, ...]
    hollow: float
    trimmed: bool


@dataclass(frozen=True, eq=False)
class _Image:
    """A T1 along rays, in units of the brain's brightness on each."""

    rays: Rays
    values: Array
    affine: Array
    brain: Array

    def at(self, radii: Array) -> Array:
        return self.rays.sample(self.values, self.affine, radii) / self.brain[:, None]

    def across(self, radii: Array, heights: Array) -> Array:
        """Sample at `heights` over a surface, shape (n_rays, n_heights)."""
        return self.at(radii[:, None] + self.rays.slant(radii)[:, None] * heights)


@SERIAL_BLAS
def find_shells(
    t1: Array, affine: Array, brain: Array, brain_affine: Array, sphere: Mesh
) -> Shells:
    """Find the three surfaces, which are smooth, closed and nested in any image.

    Parameters
    ----------
    t1, brain : array, shape (nx, ny, nz)
        The image, and a mask of the brain on any grid.
    affine, brain_affine : array, shape (4, 4)
        From the indices of each to metres, in a frame whose z is roughly up.
    sphere : Mesh
        The unit sphere in about 10,000 even vertices. All surfaces get its triangles.
    """
    points = np.argwhere(brain[::2, ::2, ::2]) @ (2 * brain_affine[:3, :3].T)
    centre = points.mean(axis=0)
    # This stays near the midline even if a hemisphere is missing.
    centre[0] = (points[:, 0].min() + points[:, 0].max()) / 2
    rays = Rays(centre + brain_affine[:3, 3], sphere)
    radii = np.arange(0, _REACH * np.ptp(points, axis=0).max() + 5 * MM, MM)
    inside = rays.sample(brain.view(np.uint8), brain_affine, radii[None])
    edge = radii[_last(inside > 0.5)] + MM / 2

    along = rays.sample(t1, affine, radii[None])
    rind = inside * (radii > edge[:, None] - 10 * MM)
    sums = rays.blurred(np.c_[(along * rind).sum(axis=1), rind.sum(axis=1)], 60)
    light, count = (sums + 0.03 * sums.mean(axis=0)).T
    if not light.min() > 0:
        raise NoScalp
    image = _Image(rays, t1, affine, light / count)
    along = rays.blurred(along / image.brain[:, None], 1)

    skin, shown = _skin(rays, along, radii, edge)
    cavity = _cavity(rays, along, radii, edge, skin)
    envelope = _envelope(rays, np.maximum(edge, cavity))
    outer, bone_seen = _outer_skull(image, envelope, skin)
    trimmed = _is_trimmed(envelope, skin, bone_seen)
    upper = rays.up > 0
    if trimmed and np.median((skin - outer)[upper]) < _THIN_SCALP * np.median(envelope):
        raise NoScalp
    inner, dura_seen = _inner_skull(image, envelope, outer)
    outer = _above(rays, outer, inner, _LEAST_SKULL)
    skin, skin_seen = _scalp(rays, skin, shown, outer)
    names = "inner skull", "outer skull", "scalp"
    return Shells(
        tuple(map(rays.mesh, (inner, outer, skin), names)),
        tuple(1 - float(s[upper].mean()) for s in (dura_seen, bone_seen, skin_seen)),
        float(np.mean(cavity[upper] > 0)),
        trimmed,
    )


def _is_trimmed(envelope: Array, skin: Array, bone_seen: Array) -> bool:
    """Tell an image that was stripped with a margin; a phantom has no face either."""
    room = (skin - envelope) / np.median(envelope)
    faceless = np.percentile(room, 95) < _FACE
    return bool(faceless and np.mean(~bone_seen & (room > 0.05)) > 0.05)


def _last(mask: Array) -> Array:
    """Return the last true column of each row, or 0."""
    return (mask * np.arange(mask.shape[1])).max(axis=1)


def _vault(rays: Rays) -> Array:
    """Return 1 on the rays that meet the vault, falling to 0 towards the base."""
    return np.clip(rays.up / 0.3 + 1.3, 0, 1)


def _skin(rays: Rays, along: Array, radii: Array, edge: Array) -> tuple[Array, Array]:
    """Return where each ray leaves the head for good, and whether that is skin."""
    level = float(np.median(along[rays.up > 0, -8:])) + _DARK
    # Bone and sinuses are dark too, so darkness counts less than tissue. Yet it counts,
    # which leaves out ghosts, headphones and markers that lie apart from the head.
    tally = np.cumsum(np.where(along > level, 1, -0.15) * (radii > edge[:, None]), 1)
    last = _last((tally == tally.max(axis=1, keepdims=True)) & (along > level))
    # The edge is blurred, and lies where sharp skin of the same brightness would end.
    steps = np.clip(last[:, None] + np.arange(-1, 3), 0, len(radii) - 1)
    around = np.take_along_axis(along, steps, axis=1)
    filled = (around - level + _DARK) / np.clip(around[:, :1], 2 * _DARK, 4 * _DARK)
    reach = np.clip(filled, 0, 1).sum(axis=1) - 1.5
    # The neck may go on for ever. Air as bright as tissue, as MP2RAGE's, hides skin.
    shown = ((last < len(radii) - 1) | (rays.up <= 0)) & (level < 3 * _DARK)
    return radii[last] + reach * MM, shown


def _cavity(rays: Rays, along: Array, radii: Array, edge: Array, skin: Array) -> Array:
    """Return how far out a large cavity reaches on each ray, or 0."""
    between = (radii > edge[:, None]) & (radii < skin[:, None] - _LEAST_SCALP)
    dark = between & (along < 2 * _DARK)
    wide = (dark.sum(axis=1) * MM > _CAVITY) & (rays.up > -0.2)
    # Sinuses are as dark and as deep, but small and low.
    core = (rays.blurred(1.0 * wide, 12) > 0.9) & (rays.up > 0.2)
    wide &= rays.blurred(1.0 * core, 12) > 0
    return wide * (radii[_last(dark)] - _SKULL / (1 - _CSF))


def _envelope(rays: Rays, edge: Array) -> Array:
    """Wrap the brain smoothly, without the tail of its stem."""
    vault = _vault(rays)
    edge = np.where(
        rays.up < -0.7, np.minimum(edge, rays.blurred(edge, 30) + 8 * MM), edge
    )
    wide, tight = rays.closed(edge, _VAULT_BALL), rays.closed(edge, _BASE_BALL)
    return rays.smoothed(vault * wide + (1 - vault) * tight, 6)


def _outer_skull(image: _Image, envelope: Array, skin: Array) -> tuple[Array, Array]:
    """Find the last rise from dark to bright; also tell on which rays it is seen."""
    rays, heights = image.rays, np.arange(-1 * MM, 26 * MM, _STEP)
    slant = rays.slant(envelope)
    depth = ((skin - envelope) / slant)[:, None] - heights
    values = rays.blurred(image.across(envelope, heights), 1)
    # Fat is far brighter than muscle, but it is the rise out of darkness that counts.
    capped = np.minimum(values, 4 * _DARK)
    lasting = ndimage.minimum_filter1d(capped, 4, origin=-2)
    rise = _shifted(lasting, 2) - _shifted(capped, -2)
    # Marrow has more bone outside it: dark, or if thin, a valley between bright sides.
    sides = np.minimum(ndimage.grey_closing(values, (1, 9)), 1)
    dark = np.maximum(2 - values / _DARK, 3 - 4 * values / np.maximum(sides, _DARK))
    dark = np.clip(dark, 0, 1) * (depth > _LEAST_SCALP)
    later = _shifted(np.cumsum(dark[:, ::-1], axis=1)[:, ::-1], 2) * _STEP
    score = rise * (1 - 0.6 * np.minimum(_shifted(values, -2), 1)) - later / (3 * MM)
    score = np.maximum(score, 0) * ((heights > 1.5 * MM) & (depth > _LEAST_SCALP))
    # Under the base of the skull, face and neck have many such edges.
    score *= np.clip(4 - depth / (10 * MM), 0, 1)
    found, strength = _peaks(rays.blurred(score, 3), heights)
    seen, upper = strength > _CLEAR, rays.up > 0
    if seen[upper].mean() < 0.25:
        raise NoScalp
    # Above the temples' muscles the scalp is even, which tells it from bright marrow.
    scalp = np.median(((skin - envelope) / slant - found)[seen & upper])
    crown = np.clip(rays.up / 0.3 - 1, 0, 1)[:, None]
    score *= 1 - 0.8 * crown * (1 - _bell(np.maximum(depth - scalp, 0), 2.5 * MM))
    found = _peaks(rays.blurred(score, 3), heights)[0]
    typical = float(np.median(found[seen & upper]))
    height, seen = _membrane(rays, found, seen, typical, 2 * MM, 1.5)

    # The steepest place of that rise is where it is half done, whatever it leads to.
    outer = rays.smoothed(envelope + slant * height, 3)
    near = np.arange(-2.5 * MM, 2.6 * MM, _STEP)
    values = rays.blurred(np.sqrt(np.abs(image.across(outer, near))), 2)
    steep = (_shifted(values, 1) - _shifted(values, -1)) * _bell(near, 1.2 * MM)
    move = rays.fitted(_peaks(steep, near)[0], seen + 0.05, 2) * rays.blurred(
        1.0 * seen, 4
    )
    return rays.smoothed(outer + slant * move, 6), seen


def _inner_skull(image: _Image, envelope: Array, outer: Array) -> tuple[Array, Array]:
    """Find the fall from dura and CSF into bone, near where it typically is."""
    rays = image.rays
    slant, vault = rays.slant(outer), _vault(rays)
    room = (outer - envelope) / slant
    typical = np.maximum(_CSF * room, (room - 1.5 * _SKULL) * (rays.up > 0.2))
    # It runs along the outer skull more closely than along the brain.
    guess = outer - slant * rays.blurred(room - typical, 12)
    near = np.arange(-4 * MM, 6.1 * MM, _STEP)
    heights = ((guess - envelope) / slant)[:, None] + near
    values = np.log(rays.blurred(np.abs(image.across(guess, near)), 3) + _DARK / 2)
    fall = np.maximum(_shifted(values, -1) - _shifted(values, 1), 0)
    # The cortex ends in such a fall too, and so does marrow.
    fall *= np.clip(heights / MM - 0.5, 0, 1) * vault[:, None]
    fall *= np.clip((room[:, None] - heights - 3 * MM) / MM, 0, 1)
    found, strength = _peaks(rays.blurred(fall, 3) * _bell(near, 2.5 * MM), near)
    move, seen = _membrane(rays, found, strength > _CLEAR, 0.0, 1.5 * MM, 4)
    inner = np.minimum(guess + slant * move, outer - slant * _LEAST_SKULL)
    inner = vault * inner + (1 - vault) * envelope
    return _above(rays, rays.smoothed(inner, 8), envelope, _LEAST_CSF), seen


def _scalp(rays: Rays, skin: Array, shown: Array, outer: Array) -> tuple[Array, Array]:
    """Smooth the skin, and put it back where it was cut away."""
    slant, upper = rays.slant(outer), rays.up > 0
    thickness = (skin - outer) / slant
    there = (thickness > _LEAST_SCALP) & shown
    # No scalp is this thick: that is bright air, and the edge is the field of view's.
    there &= np.median(thickness[rays.up > 0.3]) < 2.5 * _SCALP
    typical = (
        np.median(thickness[there & upper]) if there[upper].mean() > 0.1 else _SCALP
    )
    # A cut thins the scalp before it reaches the bone.
    there &= rays.blurred(1.0 * (thickness > typical / 2), 3) > 0.9
    tolerance = np.maximum(2 * MM, 0.3 * (rays.blurred(thickness, 20) - typical))
    fitted, seen = _membrane(rays, thickness, there, float(typical), tolerance, 0.5)
    skin = outer + slant * fitted
    # Face and neck need no detail.
    deep = rays.blurred(np.clip(fitted / (15 * MM) - 1, 0, 1), 6)
    skin = (1 - deep) * rays.smoothed(skin, 6) + deep * rays.smoothed(skin, 30)
    return _above(rays, skin, outer, _LEAST_SCALP), seen


def _membrane(
    rays: Rays,
    found: Array,
    seen: Array,
    typical: float,
    tolerance: Array | float,
    stiffness: float,
) -> tuple[Array, Array]:
    """Fit the votes that are `seen`, and return the fit and those that agree with it.

    Far from any, the fit is `typical`.
    """
    weights = 1.0 * seen
    for slack in 8, 3, 1:
        fit = typical + rays.fitted(
            (found - typical) * weights / (weights + 0.02),
            weights + 0.02,
            slack * stiffness,
        )
        weights = seen * _bell(found - fit, tolerance * np.sqrt(slack) / 1.5)
    return fit, seen & (np.abs(found - fit) < tolerance)


def _above(rays: Rays, radii: Array, below: Array, gap: float) -> Array:
    """Raise a surface smoothly until it is `gap` outside another everywhere."""
    floor = np.maximum(below + gap * rays.slant(below), rays.grown(below, gap))
    for _ in range(6):
        radii = radii + 1.5 * rays.blurred(np.maximum(floor - radii, 0), 4)
    return np.maximum(radii, floor)


def _peaks(score: Array, places: Array) -> tuple[Array, Array]:
    """Return where each row is highest, between even `places`, and its value there."""
    best = np.clip(score.argmax(axis=1), 1, len(places) - 2)
    a, b, c = (score[np.arange(len(score)), best + k] for k in (-1, 0, 1))
    shift = np.clip((c - a) / np.maximum(2 * (2 * b - a - c), 1e-9), -1, 1)
    return places[best] + shift * _STEP, b


def _shifted(values: Array, steps: int) -> Array:
    """Return in each column what lies `steps` further out."""
    return values.take(np.arange(values.shape[1]) + steps, axis=1, mode="clip")


def _bell(values: Array, width: Array | float) -> Array:
    return np.exp(-0.5 * (values / width) ** 2)
