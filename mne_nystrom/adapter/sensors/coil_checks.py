"""Check that MEG coils can be as they are described, around this head."""

import mne
import numpy as np
from mne.io.constants import FIFF

from ...meshes.mesh import Mesh
from ...support.arrays import Array, dot, norm, unit
from ...support.errors import InputError
from ...support.wording import has_option, list_names, option
from ..log import warn
from .channels import Meg
from .sensor_checks import SEE_THE_HEAD, inside_for_mne

# Metres from the head. A helmet is 0.25 m across, so these hold for a head of any size
# anywhere in one. Reference coils sit some 0.2 m above it.
_FAR_FOR_MOST, _FAR_FOR_ONE, _FAR_FOR_A_REFERENCE = 0.2, 0.3, 0.7
_IN_METRES = (
    "Positions and transforms must be in metres: check the channels, the translation "
    f'of info["dev_head_t"], and trans. {SEE_THE_HEAD}'
)


def check_axes(info: mne.Info, picks: Array) -> None:
    """Raise for axes that would scale a coil's row, and warn of lesser faults."""
    wrong, skewed = [], []
    for ch in (info["chs"][k] for k in picks):
        axes = np.reshape(ch["loc"][3:], (3, 3))
        faults = np.abs(axes @ axes.T - np.eye(3)) > 0.02
        # A planar gradiometer's baseline lies along its first axis. For other coils the
        # first two only spread the points, and CTF leaves some references' at zero.
        planar = ch["kind"] == FIFF.FIFFV_MEG_CH and ch["unit"] == FIFF.FIFF_UNIT_T_M
        point = ch["coil_type"] == FIFF.FIFFV_COIL_POINT_MAGNETOMETER
        if faults[2, 2] or (planar and faults[0].any()):
            wrong.append(ch["ch_name"])
        elif faults.any() and axes[:2].any() and not point:
            skewed.append(ch["ch_name"])
    if names := wrong or skewed:
        message = (
            f"The axes of {len(names)} MEG coil(s) are not orthonormal: "
            f"{list_names(names)}. loc[3:12] must hold three perpendicular unit "
            "vectors, the normal last. A change of units applies to loc[:3] only."
        )
        if wrong:
            raise InputError(message)
        warn(message)


def check_outside(scalp: Mesh, meg: Meg, on_inside: str) -> None:
    """Apply `on_inside` to coils within the outermost surface."""
    if (count := inside_for_mne(scalp, meg.centres).sum()) and on_inside != "ignore":
        message = f"Found {count} MEG sensor(s) inside the {scalp.name} surface. "
        if on_inside == "raise":
            anyway = f" To go on regardless, set {option('on_inside')}."
            raise InputError(message + _IN_METRES + anyway * has_option("on_inside"))
        warn(message + _IN_METRES)


def check_layout(meg: Meg, distances: Array, centre: Array) -> None:
    """Warn of coils that no instrument holds so, at `distances` from the head."""
    own, sizes = meg.centres[meg.measuring], meg.sizes[meg.measuring]
    finding = (
        _far_away(meg, distances)
        or _heaped(own, float(np.median(sizes)), centre)
        or _beside_the_helmet(own, centre)
    )
    if finding:
        warn(f"{finding} {_IN_METRES}")


def _far_away(meg: Meg, distances: Array) -> str | None:
    if (median := np.median(distances[meg.measuring])) > _FAR_FOR_MOST:
        return f"The MEG sensors lie a median of {median:.2f} m from the head."
    far = distances > np.where(meg.measuring, _FAR_FOR_ONE, _FAR_FOR_A_REFERENCE)
    listed = [f"{meg.labels[k]} ({distances[k]:.2f} m)" for k in np.flatnonzero(far)]
    if listed:
        return (
            f"{len(listed)} MEG sensor(s) lie far from the head: {list_names(listed)}."
        )
    return None


def _spread(points: Array, centre: Array) -> float:
    """Return 1 for points all around `centre`, 1/2 for a hemisphere, 0 for a spot."""
    return 1 - float(norm(unit(points - centre).mean(axis=0)))


def _beside_the_helmet(points: Array, centre: Array) -> str | None:
    if len(points) < 20:
        return None
    mean = points.mean(axis=0)
    rr = points - mean
    middle = mean + np.linalg.lstsq(2 * rr, dot(rr, rr), rcond=None)[0]
    radii, offset = norm(points - middle), norm(centre - middle)
    # Only an array that is round and encloses something says where the head belongs.
    is_helmet = radii.std() < 0.15 * radii.mean() and _spread(points, middle) > 0.35
    if is_helmet and offset > radii.mean() and _spread(points, centre) < 0.25:
        return (
            f"The head is outside the MEG helmet: their centres are {offset:.2f} m "
            f"apart, and the helmet's radius is {radii.mean():.2f} m."
        )
    return None


def _heaped(points: Array, size: float, centre: Array) -> str | None:
    points = np.unique(points.round(5), axis=0)
    width = np.ptp(points, axis=0).max()
    if len(points) >= 10 and width < 2.5 * size and _spread(points, centre) < 0.2:
        return (
            f"{len(points)} MEG coils, each {1e3 * size:.2g} mm wide, lie within "
            f"{1e3 * width:.2g} mm of each other."
        )
    return None
