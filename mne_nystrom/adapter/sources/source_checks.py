"""Warn of sources that are not this head's, or not in its units."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy.spatial import ConvexHull, KDTree

from ...analytic import sphere_points
from ...anatomy.anatomy import Anatomy
from ...anatomy.roles import Role
from ...meshes.mesh import Mesh
from ...support.arrays import Array, norm
from ...support.wording import option
from ..heads.sphere_anatomy import SphereAnatomy
from ..log import warn

CHECK_SOURCES = (
    "Check that the source space is in metres, belongs to this head, and is in the "
    "frame that it declares."
)
# In radii of the innermost surface: 5 mm and 12 mm in an adult. A head's own cortex
# leaves a coarse inner skull by 3 mm at most, and a watershed surface stands 7 mm off.
_POKING, _RATTLING = 0.065, 0.16
_DIRECTIONS = sphere_points(200)


def check_millimetres(name: str, value: float, radius: float) -> None:
    """Warn of a distance so small for a head of this `radius` that it is in metres."""
    if 0 < value / 1000 < 1e-3 * radius:
        warn(
            f"{option(name, value)} is in millimetres, and so small that it has no "
            f"effect. If that is metres, pass {option(name, round(1e3 * value, 9))}."
        )


def check_subjects(src: mne.SourceSpaces, bem: object) -> None:
    """Compare the subjects that the spaces name, and the folder of the head's file."""
    subjects = sorted({s["subject_his_id"] for s in src if s.get("subject_his_id")})
    if len(subjects) > 1:
        warn(
            f"The source spaces belong to different subjects: {', '.join(subjects)}. "
            "Make them all from this head's subject."
        )
    elif subjects and isinstance(bem, str | os.PathLike):
        path = Path(bem).expanduser().absolute()
        folder = path.parent.parent
        is_subject = (folder / "surf").is_dir() or (folder / "mri").is_dir()
        # A link to a subject's folder may have another name than its target.
        named = subjects[0] in (folder.name, folder.resolve().name)
        if path.parent.name == "bem" and is_subject and not named:
            warn(
                f"The source space belongs to the subject {subjects[0]}, and the head "
                f"to {folder.name}. Pass both of one subject."
            )


def _reach(points: Array) -> Array:
    """Return how far the `points` extend in each of many directions."""
    return np.array([(points @ direction).max() for direction in _DIRECTIONS])


@dataclass(frozen=True, eq=False)
class _Cloud:
    """The active sources of one space, and which are `inside` the wanted tissues."""

    points: Array
    inside: Array
    inner: Mesh

    @cached_property
    def spacing(self) -> float | None:
        """The distance between neighbours, if the points form a grid."""
        if len(self.points) < 27:
            return None
        some = self.points[:: len(self.points) // 500 + 1]
        low, high = np.percentile(KDTree(self.points).query(some, [2])[0], [10, 90])
        return float(high) if high < 1.001 * low else None

    @cached_property
    def is_wide_grid(self) -> bool:
        """Whether this is a grid of a head's scale that fills most of the surface."""
        centre, radius = self.inner.rr.mean(axis=0), self.inner.radius
        if self.spacing is None or self.spacing > 0.6 * radius:
            return False
        # Most of a grid in the wrong unit is further away than an MRI's corners.
        if np.median(norm(self.points - centre)) > max(4 * radius, 0.02):
            return False
        probes = centre + 0.7 * (self.inner.rr - centre)
        gaps = KDTree(self.points).query(probes)[0]
        return bool(np.mean(gaps < max(self.spacing, 0.2 * radius)) > 0.5)

    def _is_cut_to_another_head(self, spacing: float) -> bool:
        """Tell a grid with a head's outline that misses part of this head."""
        reach, radius = _reach(self.points), self.inner.radius
        if (reach - _reach(self.inner.rr)).min() > -spacing - _RATTLING * radius:
            return False
        ball = np.c_[_DIRECTIONS, np.ones(len(reach))]
        off_round = reach - ball @ np.linalg.lstsq(ball, reach, rcond=None)[0]
        corners = {(self.points @ direction).argmax() for direction in _DIRECTIONS}
        is_ball = off_round.std() < 0.12 * spacing + 0.012 * radius
        return not is_ball and len(corners) > 20

    def poking(self) -> Array:
        """Return how far out those sources are that should have been inside."""
        outside = self.points[~self.inside]
        if not len(outside) or (
            self.spacing is not None and not self._is_cut_to_another_head(self.spacing)
        ):
            return np.zeros(0)
        # Those in other tissues than the wanted ones may still be within the surface.
        outside = outside[~self.inner.contains(outside)]
        heights = self.inner.closest(outside).distance
        return heights[heights > _POKING * self.inner.radius]


def _cortex(src: mne.SourceSpaces) -> Array | None:
    """Return some vertices of the folded surfaces, whether in use or not."""
    folded = []
    for space in src:
        if space["type"] == "surf" and space.get("tris") is not None:
            rr = np.asarray(space["rr"], float)
            some = rr[:: len(rr) // 2000 + 1]
            if len(rr) > 1000 and np.isfinite(rr).all():
                hull = ConvexHull(some, qhull_options="QJ")
                if Mesh(rr, space["tris"]).area > 1.2 * hull.area:
                    folded.append(some)
    return np.vstack(folded) if folded else None


def _in_head(inner: Mesh, skin: Mesh, points: Array) -> Array:
    """Tell which points lie within the scalp; a lone inner skull is given one."""
    within = skin.contains(points)
    if skin is inner:
        within |= inner.closest(points).distance < 0.25 * inner.radius
    return within


def _outside_the_head(clouds: Sequence[_Cloud], skin: Mesh) -> str | None:
    if np.concatenate([cloud.inside for cloud in clouds]).mean() >= 0.5:
        return None
    if doubtful := [cloud.points for cloud in clouds if not cloud.is_wide_grid]:
        points = np.vstack(doubtful)
        within = _in_head(clouds[0].inner, skin, points)
        if len(points) and within.mean() < 0.5:
            return (
                f"Most sources, {(~within).sum()} of {len(points)}, lie outside the "
                "head. Their units or coordinate frame may be wrong."
            )
    return None


def _poking(clouds: Sequence[_Cloud]) -> str | None:
    for cloud in clouds:
        if len(heights := cloud.poking()) >= max(15, 0.01 * len(cloud.points)):
            return (
                f"The source space may be another head's: {len(heights)} of "
                f"{len(cloud.points)} sources lie well outside the {cloud.inner.name}, "
                f"by up to {1e3 * heights.max():.1f} mm."
            )
    return None


def _rattling(src: mne.SourceSpaces, head_to_mri: Array, inner: Mesh) -> str | None:
    if (cortex := _cortex(src)) is None:
        return None
    cortex = apply_trans(head_to_mri, cortex)
    # The cerebellum, and a missing hemisphere, keep a cortex away in many directions.
    gap = np.percentile(_reach(inner.rr) - _reach(cortex), 10)
    if gap > _RATTLING * inner.radius:
        return (
            "The source space may be another head's: its cortex stays "
            f"{1e3 * gap:.1f} mm or more from the {inner.name} nearly all around."
        )
    return None


def has_cortex(anatomy: Anatomy) -> bool:
    """Tell whether a cortex should fit a head; a sphere, or a phantom, holds none."""
    return not isinstance(anatomy, SphereAnatomy) and bool(anatomy.with_role(Role.GREY))


def check_fit(
    src: mne.SourceSpaces,
    head_to_mri: Array,
    positions: Array,
    anatomy: Anatomy,
    inside: Array,
) -> bool:
    """Tell whether `src` suits the head, and warn if not.

    `positions` are those of its active sources in the head's own frame, and `inside`
    tells which are in the wanted tissues.
    """
    ends = np.cumsum([np.count_nonzero(space["inuse"]) for space in src])[:-1]
    parts = zip(np.split(positions, ends), np.split(inside, ends), strict=True)
    clouds = [_Cloud(*part, anatomy.inner) for part in parts]
    finding = _outside_the_head(clouds, anatomy.skin)
    if has_cortex(anatomy):
        finding = (
            finding or _poking(clouds) or _rattling(src, head_to_mri, anatomy.inner)
        )
    if finding:
        warn(f"{finding} {CHECK_SOURCES}")
    return not finding
