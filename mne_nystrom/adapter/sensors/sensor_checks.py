"""Check that electrodes, contacts and digitised points fit the head."""

from collections.abc import Sequence

import mne
import numpy as np
from mne.io.constants import FIFF

from ...anatomy.anatomy import Anatomy
from ...meshes.mesh import Mesh
from ...support.arrays import Array, norm
from ...support.errors import InputError
from ...support.wording import list_names, option, or_pass
from ..log import logger, warn

SEE_THE_HEAD = "mne_nystrom.viz.plot_head_model shows the head with its sensors."


def inside_for_mne(mesh: Mesh, points: Array) -> Array:
    """Tell which `points` MNE takes to be inside `mesh`.

    That includes all that are nearer to the vertices' mean than any vertex is, even
    where a flat triangle cuts them off.
    """
    centre = mesh.rr.mean(axis=0)
    inside = norm(points - centre) < norm(mesh.rr - centre).min()
    inside[~inside] = mesh.contains(points[~inside])
    return inside


def check_head_shape(head: Anatomy, info: mne.Info) -> None:
    """Warn if the digitised points show that the head and MRI frames are not one."""
    outermost, scale = head.skin, min(head.inner.radius / 0.07, 1.0)
    # Above the ears and the face, even an inner skull runs close under the skin.
    points = [
        point["r"]
        for point in info["dig"] or []
        if point["coord_frame"] == FIFF.FIFFV_COORD_HEAD
        and np.isfinite(point["r"]).all()
        and point["r"][2] > 0.02 * scale
    ]
    if len(points) < 3:
        return
    median = np.median(outermost.closest(np.array(points)).distance)
    if median > (0.01 if head.n_intracranial < len(head.shells) else 0.022) * scale:
        warn(
            f"The digitised head points lie a median of {1e3 * median:.1f} mm from the "
            f"{outermost.name}, and {option('trans', None)} means that the head and "
            "MRI frames are one. Pass the coregistration as trans."
        )


def check_on_wall(head: Anatomy, points: Array) -> None:
    """Raise unless electrodes lie on a head without a skull, as on a phantom."""
    median = np.median(head.skin.closest(points).distance)
    # Scalp and skull together are twice as thick as this, in an infant too.
    if median > 0.04 * head.skin.radius:
        kind = "homogeneous (1-layer) head" if len(head.shells) == 1 else "bare brain"
        raise InputError(
            f"EEG cannot be computed on a {kind} unless the electrodes lie on its "
            f"wall, as on a phantom; these are a median of {1e3 * median:.1f} mm from "
            f"it. Use a head with skull and scalp{or_pass('eeg', False)}."
        )


def check_electrodes(
    scalp: Mesh,
    labels: Sequence[str],
    points: Array,
    n_channels: int,
    has_trans: bool,
    is_sphere: bool,
) -> None:
    """Raise or warn where moving electrodes onto the scalp would hide a mistake."""
    foot = scalp.closest(points)
    median = np.median(foot.distance[:n_channels])
    finding = f"The EEG electrodes lie a median of {1e3 * median:.1f} mm from the scalp"
    # The limits are 10, 30 and 15 mm on an adult, and shrink with the head.
    scale = min(scalp.radius / 0.08, 1.0)
    if median > 0.03 * scale:
        raise InputError(
            f"{finding}. Check that their positions are in metres, that trans is this "
            f"head's coregistration, and that the montage is for this head. "
            + SEE_THE_HEAD
        )
    if median > 0.01 * scale and not has_trans:
        raise InputError(
            f"{finding}, and {option('trans', None)} means that the head and MRI "
            f"frames are one. Pass the coregistration as trans. {SEE_THE_HEAD}"
        )
    logger.info(finding)
    # The nose, a usual reference, stands some 40 mm off the sphere that fits a head.
    limit = (0.06 if is_sphere else 0.015) * scale
    far = np.argsort(-foot.distance)[: np.count_nonzero(foot.distance > limit)]
    if far.size:
        listed = list_names(
            [f"{labels[k]} ({1e3 * foot.distance[k]:.1f} mm)" for k in far]
        )
        warn(
            f"{far.size} EEG electrode(s) lie far from the scalp, and are moved onto "
            f"it: {listed}. Check the coregistration and the montage. {SEE_THE_HEAD}"
        )
