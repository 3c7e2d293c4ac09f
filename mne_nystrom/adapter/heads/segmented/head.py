"""Build the head of a segmentation, and log what became of each tissue."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....anatomy.anatomy import Anatomy
from ....anatomy.voxel_head import LEFT_OUT, VoxelHead, build_head
from ....support.wording import option
from ....volumes.labels import BONE, BRAIN, TISSUES
from ...log import logger, warn
from ..conductivity import COMPACT, PUBLISHED, published_conductivity
from ..images import read_image, subject_image, surface_ras
from ..subject.files import find_subject
from ..thickness import report_thickness
from ..tissues import Conductivities, check_tissue_conductivity, with_conductivities
from .checks import check_same_head, name_voxels
from .reading import LabelNames, Segmented, check_labels, read_numbers

# A share of the inner skull: 7 cm² in an adult.
_OPENING = 0.01


def load_segmentation(
    image: Segmented,
    labels: LabelNames,
    subject: str | None,
    subjects_dir: str | os.PathLike[str] | None,
    conductivity: Conductivities | None,
) -> Anatomy:
    """Build the tissues, as `Head.from_segmentation` describes."""
    numbers = check_labels(labels)
    _check_names(conductivity)
    mri = None
    if subject is not None:
        mri = read_image(subject_image(find_subject(subject, subjects_dir)))
    read = read_numbers(image)
    named = name_voxels(read, numbers)
    frame = f"the image's world frame, since no {option('subject')} was given"
    if mri:
        check_same_head(named, read.name, mri)
        named = replace(named, affine=surface_ras(mri) @ named.affine)
        frame = f"the surface RAS of {subject}"
    logger.info(f"Building a head from {read.name}, in {frame}")
    head = build_head(named)
    _report(head, read.name)
    return report_thickness(_with_conductivities(head, conductivity))


def _check_names(conductivity: Conductivities | None) -> None:
    for name, value in (
        conductivity.items() if isinstance(conductivity, Mapping) else ()
    ):
        if name not in TISSUES:
            raise ValueError(
                f"{option('conductivity')} names an unknown tissue, {name!r}. A "
                f"segmentation has {', '.join(TISSUES)}."
            )
        check_tissue_conductivity(name, value)


def _with_conductivities(head: VoxelHead, given: Conductivities | None) -> Anatomy:
    names = head.anatomy.names
    anatomy = head.anatomy.with_conductivity(published_conductivity(names))
    if given is None or isinstance(given, Mapping):
        values = dict(given or {})
        if "spongy" in head.fates:
            values["skull"] = _whole_bone(
                head, values.get("skull"), values.pop("spongy", None)
            )
        for name in [name for name in values if name not in names]:
            if values.pop(name) != PUBLISHED[name]:
                warn(
                    f"The conductivity of {name!r} has no effect, since this head has "
                    f"only {', '.join(names)}."
                )
        given = values
    return with_conductivities(anatomy, given)


def _whole_bone(head: VoxelHead, skull: float | None, spongy: float | None) -> float:
    """Return the conductivity of a skull into which spongy bone is folded."""
    if spongy is None and skull is not None:
        return skull
    volumes = np.array([head.fates.get(name, {}).get("skull", 0) for name in BONE])
    parts = (
        COMPACT if skull is None else skull,
        PUBLISHED["spongy"] if spongy is None else spongy,
    )
    if not (min(parts) and volumes.any()):
        return parts[0]
    # The current crosses one after the other. The usual average allows for sutures too.
    whole = float(volumes.sum() / (volumes / parts).sum())
    whole = max(whole, PUBLISHED["skull"]) if spongy is None else whole
    logger.info(f"    With its spongy bone, the skull has {whole:.3g} S/m")
    return whole


def _cm3(volume: float) -> str:
    return f"{float(f'{1e6 * volume:.3g}'):g}"


def _report(head: VoxelHead, origin: str) -> None:
    for name, hosts in head.fates.items():
        whole = sum(hosts.values())
        parts = [
            f"{_cm3(volume)} "
            + {name: "kept", LEFT_OUT: "left out"}.get(host, f"to {host}")
            for host, volume in hosts.items()
            if volume > 0.002 * whole
        ]
        done = "kept" if name in head.anatomy.names else "folded in"
        logger.info(f"    {name}: {done}; of {_cm3(whole)} cm³, {', '.join(parts)}")
    area, centre = head.opening
    if area > _OPENING * head.anatomy.inner_skull.area:
        warn(
            f"The skull in {origin} has an opening of {1e4 * area:.0f} cm² around "
            f"{np.round(1e3 * centre).astype(int).tolist()} mm, which was closed. If "
            "it is real, as after a craniectomy, open it again with Head.with_hole."
        )
    brain = [head.fates.get(name, {}) for name in BRAIN]
    kept = sum(hosts.get(name, 0) for hosts in brain for name in (*BRAIN, "csf"))
    if (lost := 1 - kept / sum(sum(hosts.values()) for hosts in brain)) > 0.03:
        warn(
            f"{lost:.0%} of the brain in {origin} lies outside its smooth inner skull, "
            "and is cut off. Look at the head with mne_nystrom.viz.plot_head_model."
        )
