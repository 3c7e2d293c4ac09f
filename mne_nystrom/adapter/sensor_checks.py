"""Check that sensors have positions, and that those fit the head."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.utils import logger, warn

from ..meshes.mesh import Mesh
from ..meshes.smooth import SmoothSurface
from ..support.arrays import Array, dot, norm, unit
from ..support.wording import list_names, option

_SEE = "mne_nystrom.viz.plot_head_model shows the head with its sensors."


def inside_for_mne(mesh: Mesh, points: Array) -> Array:
    """Tell which `points` MNE takes to be inside `mesh`.

    That includes all that are nearer to the vertices' mean than any vertex is, even
    where a flat triangle cuts them off.
    """
    centre = mesh.rr.mean(axis=0)
    inside = norm(points - centre) < norm(mesh.rr - centre).min()
    inside[~inside] = mesh.contains(points[~inside])
    return inside


def require_positions(info: mne.Info, picks: Array, kind: str) -> None:
    """Raise unless the electrodes or contacts `picks` have head-frame positions."""
    chs = [info["chs"][k] for k in picks]
    missing = [
        ch["ch_name"]
        for ch in chs
        if not (np.isfinite(ch["loc"][:3]).all() and ch["loc"][:3].any())
    ]
    if missing:
        raise ValueError(
            f"{len(missing)} {kind} channel(s) have no position (it is zero or not "
            f"finite): {list_names(missing)}. Set a montage, or drop those channels."
        )
    frames = FIFF.FIFFV_COORD_HEAD, FIFF.FIFFV_COORD_UNKNOWN
    if strays := [ch["ch_name"] for ch in chs if ch["coord_frame"] not in frames]:
        raise ValueError(
            f"The positions of {list_names(strays)} are not in the head frame. Put "
            "them there with set_montage."
        )


def require_coil_positions(info: mne.Info, picks: Array) -> None:
    """Raise unless the MEG channels `picks` can be placed relative to the head."""
    transform = info["dev_head_t"]
    if transform is None or not np.isfinite(transform["trans"]).all():
        raise ValueError(
            'MEG needs a finite info["dev_head_t"], the device-to-head transform. Set '
            f"it, or pass {option('meg', False)}."
        )
    chs = [info["chs"][k] for k in picks]
    missing = [
        ch["ch_name"]
        for ch in chs
        if not (np.isfinite(ch["loc"]).all() and ch["loc"][9:].any())
    ]
    if missing:
        raise ValueError(
            f"{len(missing)} MEG channel(s) have no finite position and orientation: "
            f"{list_names(missing)}. Drop those channels."
        )


def check_coils(scalp: Mesh, centres: Array, on_inside: str) -> None:
    """Apply `on_inside` to coils within the outermost surface."""
    if (count := inside_for_mne(scalp, centres).sum()) and on_inside != "ignore":
        message = (
            f"Found {count} MEG sensor(s) inside the {scalp.name} surface. Check trans "
            f'and info["dev_head_t"]. {_SEE}'
        )
        if on_inside == "raise":
            raise RuntimeError(
                f"{message} To go on regardless, set {option('on_inside')}."
            )
        warn(message)
    if (closest := scalp.closest(centres).distance.min()) > 1:
        warn(
            f"The closest MEG sensor is {closest:.1f} m from the head. Positions and "
            f"transforms must be in metres. {_SEE}"
        )


def check_head_shape(meshes: Sequence[Mesh], info: mne.Info) -> None:
    """Warn if the digitised points show that the head and MRI frames are not one."""
    outermost, scale = meshes[-1], min(meshes[0].radius / 0.07, 1.0)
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
    if median > (0.01 if len(meshes) > 1 else 0.022) * scale:
        warn(
            f"The digitised head points lie a median of {1e3 * median:.1f} mm from the "
            f"{outermost.name}, and {option('trans', None)} means that the head and "
            "MRI frames are one. Pass the coregistration as trans."
        )


def onto_scalp(
    scalp: Mesh, labels: Sequence[str], points: Array, n_channels: int, has_trans: bool
) -> Array:
    """Move electrodes to the scalp's closest point, unless that hides a mistake."""
    foot = scalp.closest(points)
    median = np.median(foot.distance[:n_channels])
    finding = f"The EEG electrodes lie a median of {1e3 * median:.1f} mm from the scalp"
    # The limits are 10, 30 and 15 mm on an adult, and shrink with the head.
    scale = min(scalp.radius / 0.08, 1.0)
    if median > 0.03 * scale:
        raise ValueError(
            f"{finding}. Check that their positions are in metres, that trans is this "
            f"head's coregistration, and that the montage is for this head. {_SEE}"
        )
    if median > 0.01 * scale and not has_trans:
        raise ValueError(
            f"{finding}, and {option('trans', None)} means that the head and MRI "
            f"frames are one. Pass the coregistration as trans. {_SEE}"
        )
    logger.info(finding)
    far = np.argsort(-foot.distance)[: np.count_nonzero(foot.distance > 0.015 * scale)]
    if far.size:
        listed = list_names(
            [f"{labels[k]} ({1e3 * foot.distance[k]:.1f} mm)" for k in far]
        )
        warn(
            f"{far.size} EEG electrode(s) lie far from the scalp, and are moved onto "
            f"it: {listed}. Check the coregistration and the montage. {_SEE}"
        )
    return SmoothSurface.through(scalp).meet(points)


def _has_reference(ch: dict[str, Any]) -> bool:
    return bool(np.isfinite(ch["loc"][3:6]).all() and ch["loc"][3:6].any())


def report_bipolar_eeg(info: mne.Info, picks: Array) -> None:
    """Warn of bipolar EEG channels that do not say where their cathode is."""
    chs = [info["chs"][k] for k in picks]
    bipolar = [ch for ch in chs if ch["coil_type"] == FIFF.FIFFV_COIL_EEG_BIPOLAR]
    if names := [ch["ch_name"] for ch in bipolar if not _has_reference(ch)]:
        warn(
            f"{len(names)} EEG channel(s) are bipolar, but hold the position of one "
            f"electrode only, so their rows do not match the data: {list_names(names)}."
            " Use the channels as they were before set_bipolar_reference."
        )


def report_contact_references(info: mne.Info, picks: Array) -> None:
    """Warn of contacts that claim another reference than the one their rows have."""
    chs = [info["chs"][k] for k in picks]
    names = [
        ch["ch_name"]
        for ch in chs
        if ch["coil_type"] == FIFF.FIFFV_COIL_EEG_BIPOLAR or _has_reference(ch)
    ]
    if names:
        warn(
            f"{len(names)} intracranial channel(s) are bipolar or carry a reference "
            f"position, which their rows leave out: {list_names(names)}. Each row is "
            "the potential at one contact. Give every contact a channel, and "
            "re-reference the rows as you do the data."
        )


def check_contacts(outermost: Mesh, names: Sequence[str], points: Array) -> None:
    """Raise for contacts outside the head; one that is on its surface may stay."""
    outside = np.flatnonzero(~outermost.contains(points))
    if outside.size:
        # The smooth surface bulges over the flat triangles, and holds contacts too.
        on_surface = SmoothSurface.through(outermost).meet(points[outside])
        foot = outermost.closest(points[outside])
        bulge = dot(on_surface - foot.point, unit(points[outside] - foot.point))
        distances = foot.distance - np.maximum(bulge, 0)
        listed = [
            f"{names[k]} ({1e3 * distance:.1f} mm)"
            for k, distance in zip(outside.tolist(), distances, strict=True)
            if distance > 1e-3 * outermost.radius
        ]
        if listed:
            raise ValueError(
                f"{len(listed)} intracranial contact(s) lie outside the head, whose "
                f"outermost surface is the {outermost.name}: {list_names(listed)}. "
                f"Check their units and trans, or drop them. {_SEE}"
            )
