"""A head that moves under the MEG helmet, and the mean sensors that result."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import quat_to_rot
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ...anatomy.anatomy import Anatomy
from ...meshes.mesh import Mesh
from ...solver.coils import Coils
from ...support.arrays import Array, norm
from ...support.errors import InputError
from ...support.wording import list_names, option
from ...support.workers import Workers
from ..heads.sphere_anatomy import SphereAnatomy
from ..info_trans_src import FilePath, read_as
from ..log import logger, warn
from .channels import Meg
from .mean_coils import MovingPoints, scatter

HeadPosLike: TypeAlias = ArrayLike | FilePath | None

# No head is so far from the origin of its helmet, in metres.
_FAR = 0.5
# Nor does it get this far from its usual place while it stays in the helmet.
_ASTRAY = 0.05


@dataclass(frozen=True)
class Movement:
    """Checked head positions: each one's time, share of all time, and dev_head_t."""

    times: Array
    weights: Array
    poses: Array

    @property
    def mean(self) -> Array:
        """The mean of the poses."""
        mean = np.tensordot(self.weights, self.poses, 1)
        mean[:3, :3] = (
            Rotation.from_matrix(self.poses[:, :3, :3]).mean(self.weights).as_matrix()
        )
        mean[3] = 0, 0, 0, 1
        return mean

    def placed(self, info: mne.Info) -> mne.Info:
        """Return a copy of `info` with the head in its mean position."""
        info = info.copy()
        info["dev_head_t"] = mne.Transform("meg", "head", self.mean)
        return info


def _at(times: Array) -> str:
    return f"{option('head_pos')} at {list_names([f'{t:.10g} s' for t in times])}"


def _rows(head_pos: ArrayLike | FilePath) -> Array:
    if isinstance(head_pos, str | os.PathLike):
        if not (path := Path(head_pos).expanduser()).is_file():
            raise FileNotFoundError(f"The head position file does not exist: {path}")
        return read_as(option("head_pos"), path, _read)
    try:
        rows = np.array(head_pos, float, ndmin=2)
    except (TypeError, ValueError):
        got = type(head_pos).__name__
    else:
        if rows.ndim == 2 and rows.shape[1] == 10:
            return rows
        got = f"shape {np.shape(head_pos)}"
    raise InputError(
        "head_pos must be what mne.chpi.read_head_pos returns, of shape "
        f"(n_positions, 10), or its file; got {got}."
    )


def _read(path: Path) -> Array:
    """Read as MNE does, which refuses a NaN without saying where."""
    lines = [line for line in path.read_text("latin1").splitlines() if line.strip()]
    # The first line is a heading, unless it has been left out.
    if lines and not lines[0].lstrip()[0].isdigit():
        del lines[0]
    rows = np.loadtxt(lines, ndmin=2) if lines else np.zeros((0, 10))
    if rows.shape[1] != 10:
        raise ValueError(f"it has {rows.shape[1]} columns, where MaxFilter writes 10.")
    return rows


def load_movement(head_pos: HeadPosLike) -> Movement | None:
    """Check head positions, from an array or its file."""
    if head_pos is None:
        return None
    rows = _rows(head_pos)
    if not len(rows):
        raise InputError(f"{option('head_pos')} holds no position. Leave it out.")
    times, turns, shifts = rows[:, 0], rows[:, 1:4], rows[:, 4:7]
    if (untimed := np.flatnonzero(~np.isfinite(times))).size:
        raise InputError(
            f"The time in row {untimed[0]} of {option('head_pos')} is not finite. "
            "Remove such rows."
        )
    for wrong, fault in (
        (~np.isfinite(rows[:, :7]).all(axis=1), "is not finite. Remove those rows"),
        (
            np.diff(times, prepend=times[0]) < 0,
            "goes back in time. To join runs, shift each one's times past the last's",
        ),
        (
            norm(turns) > 1 + 1e-4,
            "is no rotation. Columns 1 to 3 must be those of a unit quaternion",
        ),
        (norm(shifts) > _FAR, "is far from any helmet. Columns 4 to 6 are in metres"),
    ):
        if wrong.any():
            raise InputError(f"{_at(times[wrong])} {fault}.")
    lasting = np.diff(times) if len(times) > 1 else np.ones(1)
    if not lasting.any():
        raise InputError(
            f"All of {_at(times[:1])} lasts no time. Give each row the time at which "
            "its position begins."
        )
    weights = np.r_[lasting, lasting[-1]][: len(times)]
    poses = np.tile(np.eye(4), (len(times), 1, 1))
    poses[:, :3, :3] = quat_to_rot(turns / np.maximum(norm(turns), 1)[:, None])
    poses[:, :3, 3] = shifts
    return Movement(times, weights / weights.sum(), poses)


def _inside(scalp: Mesh, paths: Array) -> Array:
    """Tell where `paths`, shape (n_coils, n_poses, 3), lie within `scalp`."""
    inside, unknown = np.zeros(paths.shape[:2], bool), np.ones(paths.shape[:2], bool)
    # A point decides for all that are nearer to it than the scalp is.
    for _ in range(6):
        coils = np.flatnonzero(unknown.any(axis=1))
        points = paths[coils, unknown[coils].argmax(axis=1)]
        near = norm(paths[coils] - points[:, None])
        near = near <= scalp.closest(points).distance[:, None]
        inside[coils] |= near & scalp.contains(points)[:, None]
        unknown[coils] &= ~near
    inside[unknown] = scalp.contains(paths[unknown])
    return inside


def _report_inside(times: Array, inside: Array, scalp: Mesh, on_inside: str) -> None:
    if inside.any() and on_inside != "ignore":
        message = (
            f"{_at(times[inside.any(axis=0)])} puts {inside.any(axis=1).sum()} MEG "
            f"sensor(s) inside the {scalp.name} surface. Remove those rows, or check "
            "trans."
        )
        if on_inside == "raise":
            raise InputError(
                f"{message} To go on regardless, set {option('on_inside')}."
            )
        warn(message)


def _report_astray(movement: Movement, inside: Array) -> None:
    """Warn of positions such as a failed fit of the head coils leaves."""
    origins = np.linalg.inv(movement.poses)[:, :3, 3]
    apart = norm(origins - np.median(origins, axis=0))
    if (astray := ~inside.any(axis=0) & (apart > _ASTRAY)).any():
        warn(
            f"{_at(movement.times[astray])} lies up to {1e3 * apart[astray].max():.0f} "
            "mm from the median position. Unless the head left the helmet, the fit of "
            "its coils failed: remove those rows."
        )


def mean_sensors(
    meg: Meg,
    declared: mne.Info,
    movement: Movement,
    head_to_mri: Array,
    head: Anatomy,
    on_inside: str,
    workers: Workers,
) -> Meg:
    """Take `meg` from the head's mean position to its mean over all positions.

    A coil that is `declared` in a frame of the head's is worn, and does not move.
    """
    frames = {ch["ch_name"]: ch["coord_frame"] for ch in declared["chs"]}
    in_helmet = FIFF.FIFFV_COORD_DEVICE, FIFF.FIFFV_COORD_UNKNOWN
    moves = np.isin([frames[name] for name in meg.labels], in_helmet)
    if not moves.any():
        warn(
            f"{option('head_pos')} has no effect: the MEG sensors are not in the "
            "device frame, so they move with the head."
        )
    poses = head_to_mri @ movement.poses @ np.linalg.inv(head_to_mri @ movement.mean)
    turned = meg.centres @ poses[:, :3, :3].reshape(-1, 3).T
    paths = turned.reshape(len(moves), -1, 3) + poses[:, :3, 3]
    paths[~moves] = meg.centres[~moves, None]
    skin, inner = head.skin, head.inner
    if isinstance(head, SphereAnatomy) and not head.radii:
        skin = inner = head.ball(0.9 * norm(paths - head.centre).min())
    inside = _inside(skin, paths)
    _report_inside(movement.times, inside, skin, on_inside)
    _report_astray(movement, inside)

    # Among the currents their field is not smooth, so nothing is fitted there.
    points, directions, owners = meg.coils
    whole = MovingPoints(points, directions, poses, movement.weights)
    clear, tests = ~inside.any(axis=0), scatter(skin, inner)
    few, weights = whole.among(clear & (whole.weights > 0)).few_poses(tests)
    poses, weights = np.r_[few, poses[~clear]], np.r_[weights, whole.weights[~clear]]
    inside = np.c_[np.zeros((len(moves), len(few)), bool), inside[:, ~clear]]

    def mean_of(k: int) -> Array:
        coil = MovingPoints(
            points[owners == k], directions[owners == k], poses, weights
        )
        if not moves[k]:
            return np.c_[coil.points, coil.directions].T
        outside = coil.among(~inside[k] & (weights != 0)).few_points(tests)
        return np.hstack([outside, coil.among(inside[k]).cloud()])

    clouds = list(workers.map(mean_of, range(len(moves)), "Head positions"))
    counts, cloud = [cloud.shape[1] for cloud in clouds], np.hstack(clouds).T
    coils = Coils(
        cloud[:, :3].copy(), cloud[:, 3:].copy(), np.arange(len(moves)).repeat(counts)
    )
    reach = norm(paths - meg.centres[:, None])[meg.measuring].max()
    logger.info(
        f"Averaging {len(movement.times)} head position(s), which take the MEG sensors "
        f"up to {1e3 * reach:.1f} mm from their mean"
    )
    return replace(meg, coils=coils)
