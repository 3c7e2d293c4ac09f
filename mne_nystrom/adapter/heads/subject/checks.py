"""Whether a subject's surfaces belong to its segmentation, and are plausible."""

from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import numpy as np
from mne.transforms import apply_trans

from ....anatomy.segmentation import Segmentation
from ....meshes.mesh import Mesh
from ....support.arrays import Array, norm
from ....support.wording import option
from ...log import warn
from ..thickness import depths
from .files import Aseg

_SAMPLES = 5000
# A surface that fits the labels at all fits them far worse when moved by these steps.
_SHIFTS = 3e-3 * np.r_[np.eye(3), -np.eye(3)]
# The shares of the brain outside the inner skull that earn a warning and an error.
_CLIPPED, _MISPLACED = 0.005, 0.03
# The least share of a white surface that lies in the brain.
_WITHIN = 0.93
# A person's pial surfaces hold nearly all of the labelled cortex.
_AVERAGED = 0.75
# In metres, between the centres of brain and inner skull.
_OFF_CENTRE = 4e-3
# From the skull to the brain beneath it, in the median.
_THICK_CSF = 4e-3

_OTHER = "Check that both files are of one subject and from one run of recon-all."
_SCANNER = (
    "It seems to be in scanner RAS: convert it to FreeSurfer's surface RAS, which is "
    "MNE's MRI frame."
)


def check_pial(aseg: Aseg, path: Path, pial: Mesh) -> None:
    """Raise unless an outward-wound pial surface follows the labelled cortex."""
    every = max(len(pial.rr) // _SAMPLES, 1)
    points, normals = pial.rr[::every], pial.vertex_normals[::every]
    below, above = points - 1e-3 * normals, points + 1e-3 * normals
    if _follows(aseg.segmentation, below, above):
        return
    moved = (apply_trans(aseg.from_scanner, each) for each in (below, above))
    remedy = _SCANNER if _follows(aseg.segmentation, *moved) else _OTHER
    raise ValueError(f"{path} does not match the cortex in {aseg.path}. {remedy}")


def _follows(labels: Segmentation, below: Array, above: Array) -> bool:
    """Tell whether pairs of points straddle the cortex's edge best as they are."""
    fits = [
        labels.at(labels.cortex, below + shift).mean()
        + labels.at(labels.brain, below + shift).mean()
        - labels.at(labels.brain, above + shift).mean()
        for shift in (np.zeros(3), *_SHIFTS)
    ]
    return bool(fits[0] > max(fits[1:]) + 0.1)


def check_white(aseg: Aseg, path: Path, white: Mesh, pials: Iterable[Mesh]) -> None:
    """Raise unless a white surface lies in the labelled brain, or in checked `pials`.

    Those may span a resection, which the labels leave out.
    """
    labels, points = aseg.segmentation, white.rr[:: max(len(white.rr) // _SAMPLES, 1)]
    inside = labels.at(labels.brain, points)
    for pial in pials if inside.mean() <= _WITHIN else ():
        inside |= pial.contains(points)
    if (share := inside.mean()) > _WITHIN:
        return
    moved = labels.at(labels.brain, apply_trans(aseg.from_scanner, white.rr))
    raise ValueError(
        f"{path} does not match {aseg.path}: {1 - share:.0%} of it lies outside the "
        f"brain. {_SCANNER if moved.mean() > _WITHIN else _OTHER}"
    )


def check_skull(aseg: Aseg, origin: str, skull: Mesh) -> None:
    """Raise unless the inner skull holds the brain, and warn if it barely does."""
    labels = aseg.segmentation
    voxels = np.flatnonzero(labels.brain)
    chosen = np.random.default_rng(0).choice(voxels, 4 * _SAMPLES)
    points = apply_trans(
        labels.affine, np.c_[np.unravel_index(chosen, labels.brain.shape)]
    )
    outside = 1 - skull.contains(points).mean()
    centre, own = points.mean(axis=0), _centre(skull)
    offset, converted = norm(
        np.array([own, apply_trans(aseg.from_scanner, own)]) - centre
    )
    whole = len(aseg.sides) == 2
    in_scanner = offset > max(2 * converted, _OFF_CENTRE)
    in_scanner &= whole or outside > _CLIPPED
    problem = (
        f"{outside:.1%} of the brain in {aseg.path} lies outside the inner skull "
        f"({origin}), and their centres are {offset * 1e3:.0f} mm apart."
    )
    if outside > (_CLIPPED if in_scanner else _MISPLACED):
        other = "Check that it is this subject's, and in FreeSurfer's surface RAS."
        raise ValueError(
            f"The inner skull does not match the brain: {problem} "
            f"{_SCANNER if in_scanner else other}"
        )
    ratio = skull.volume / aseg.volume
    if ratio > (2.5 if whole else 4.5):
        raise ValueError(
            f"The inner skull ({origin}) does not match the brain in {aseg.path}: it "
            f"holds {ratio:.1f} times as much. Check that it is this subject's, and "
            "that the segmentation is whole."
        )
    if in_scanner:
        warn(f"{problem} {_SCANNER}")
    elif outside > _CLIPPED:
        warn(
            f"{problem} That part is cut off. Look at the surfaces with "
            "mne.viz.plot_bem, and make them again if it matters."
        )


def check_thickness(shells: Sequence[Mesh], brain: Mesh | None) -> None:
    """Warn of the watershed algorithm's shells, and of too much CSF over `brain`."""
    findings = []
    if len(shells) == 3:
        # It lays the outer skull 3 mm under the skin, all over the face and neck.
        low, scalp, high = np.percentile(
            depths(shells[2], shells[1], False), [20, 50, 80]
        )
        usual, most = np.percentile(depths(shells[1], shells[0], False), [30, 95])
        if scalp < 4.5e-3 and high - low < 0.25 * scalp and most > 2.5 * usual:
            findings.append(
                f"The scalp is {scalp * 1e3:.1f} mm thick everywhere, as the watershed "
                "algorithm makes it, so the skull holds the scalp's fat and the face."
            )
    if brain and (csf := np.median(depths(shells[0], brain))) > _THICK_CSF:
        findings.append(
            f"The CSF over the brain is {csf * 1e3:.1f} mm thick in the median, which "
            "is implausible unless the brain has atrophied. An inner skull from the "
            "watershed algorithm often lies too far out."
        )
    if findings:
        warn(
            f"{' '.join(findings)} That distorts the lead field. Pass "
            f"{option('bem', 'T1')} to find skull and scalp in the subject's T1."
        )


def is_averaged(aseg: Aseg, pials: Collection[Mesh]) -> bool:
    """Tell whether pial surfaces hold too little of the cortex to be one person's."""
    labels = aseg.segmentation
    voxels = np.argwhere(labels.cortex)
    points = apply_trans(labels.affine, voxels[:: 1 + len(voxels) // 2000])
    held = [len(pials) * np.mean(pial.winding(points) > 0.5) for pial in pials]
    return max(held, default=1) < _AVERAGED


def _centre(mesh: Mesh) -> Array:
    """Return the centre of the volume that a closed mesh encloses."""
    middles = mesh.rr[mesh.tris].mean(axis=1)
    cones = (middles * mesh.area_vectors).sum(axis=1)
    return 0.75 * cones @ middles / cones.sum()
