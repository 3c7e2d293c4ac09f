"""Whether named voxels make a head, and whether that is a subject's."""

from pathlib import Path

import numpy as np

from ....anatomy.segmentation import Segmentation
from ....support.arrays import Array
from ....support.wording import list_names, option
from ....volumes.labels import BONE, BRAIN, CONVENTIONS, TISSUES, Labels, Numbers
from ..images import Image

_INTRACRANIAL = (*BRAIN, "csf")
# A head's size over an adult's, from a mouse to well beyond any human.
_SCALES = 0.04, 2.0
# In an adult. Labels that fit an image at all fit it worse when moved by these steps.
_SHIFTS = 5e-3 * np.r_[np.eye(3), -np.eye(3)]
_SAMPLES = 40_000


def name_voxels(image: Image, numbers: Numbers) -> Labels:
    """Return the labels, or raise if they make no head by these `numbers`."""
    counts = np.zeros(int(image.values.max()) + 1, np.int64)
    for plane in image.values.T if image.values.flags.f_contiguous else image.values:
        counts += np.bincount(plane.ravel(), minlength=len(counts))
    present = {*np.flatnonzero(counts).tolist()} - {0}

    def attempt(numbers: Numbers) -> Labels | str:
        if unnamed := sorted(present.difference(*numbers.values())):
            listed = list_names([*map(str, unnamed)])
            return (
                f"has the number(s) {listed}, to which {option('labels')} gives no name"
            )
        labels = Labels.named(image.values, image.affine, numbers)
        fault = _fault(labels)
        if not fault and 6 in present and numbers in CONVENTIONS.values():
            fault = _sixth(image, labels)
        return fault or labels

    if isinstance(result := attempt(numbers), Labels):
        return result
    others = (name for name, other in CONVENTIONS.items() if other is not numbers)
    better = next(
        (n for n in others if isinstance(attempt(CONVENTIONS[n]), Labels)), ""
    )
    remedy = (
        f"Its numbers fit {option('labels', better)}."
        if better
        else f"Check that it segments the whole head, and give {option('labels')} the "
        "number of each tissue by its name."
    )
    raise ValueError(f"The segmentation ({image.name}) {result}. {remedy}")


def _fault(labels: Labels) -> str | None:
    """Say what keeps the tissues from being a head, if anything does."""
    for name, own in ("brain", BRAIN), ("skull", BONE), ("scalp", ("scalp",)):
        if not labels.volumes.keys() & own:
            return f"has no {name}"
    if not _SCALES[0] < labels.scale < _SCALES[1]:
        width = 1e3 * (labels.sizes * labels.codes.shape).max()
        return f"is {width:.3g} mm wide, so the voxel size in its header is wrong"
    bone = labels.contact(_INTRACRANIAL, BONE)
    bare = labels.contact(_INTRACRANIAL, ("scalp", "air"))
    # Without a label for CSF, nothing need touch the bone.
    if bone < bare - labels.contact(BRAIN, ("air",)) * ("csf" not in labels.volumes):
        return (
            f"has a skull around only {bone / (bone + bare):.0%} of its brain and CSF"
        )
    around = tuple(name for name in TISSUES if name not in BRAIN)
    white, grey = (labels.contact((name,), around) for name in BRAIN)
    if white > grey > 0 or (white and not grey and "brain" in labels.volumes):
        return "has its white matter around the grey"
    return None


def _sixth(image: Image, labels: Labels) -> str | None:
    """Tell if the number 6, which is the eyes in one tool and air in others, is not."""
    if not (as_eyes := "eyes" in labels.volumes):
        labels = Labels.named(image.values, image.affine, CONVENTIONS["simnibs"])
    volume = labels.volumes["eyes"]
    if volume > 2e-4 * labels.scale**3:  # as all the air around the head is
        return "has air where the number 6 should be the eyes" if as_eyes else None
    balls = labels.balls("eyes")
    round_ = sum(ball.volume for ball in balls) > 0.5 * volume
    soft = labels.contact(("eyes",), ("scalp", "muscle")) > labels.contact(
        ("eyes",), BONE
    )
    if not as_eyes and round_ and soft and len(balls) == 2:
        return "has two eyes where the number 6 should be air"
    # Defacing can leave scraps of the eyes, which are no balls.
    if as_eyes and not (soft and (round_ or volume < 2e-5 * labels.scale**3)):
        return "has air where the number 6 should be the eyes"
    return None


def check_same_head(labels: Labels, origin: str, mri: Image) -> None:
    """Raise unless the tissues explain a subject's volume best just where they are."""
    if Path(mri.name).stem == "aseg":
        aseg = Segmentation.from_labels(mri.values, mri.affine)
        kinds = (aseg.brain & ~aseg.ventricles).astype(np.uint8) + aseg.cerebral
        mri = Image(kinds, aseg.affine, mri.name)
    voxels = np.flatnonzero(labels.mask(*_INTRACRANIAL, *BONE))
    chosen = np.random.default_rng(0).choice(voxels, _SAMPLES)
    points = np.c_[np.unravel_index(chosen, labels.codes.shape)]
    points = points @ labels.affine[:3, :3].T + labels.affine[:3, 3]
    codes = labels.codes.flat[chosen]
    own, *moved = (
        _explained(codes, mri.at(points + shift * labels.scale))
        for shift in (np.zeros(3), *_SHIFTS)
    )
    if not (own > 0.25 and own > max(moved) and own > 1.15 * np.mean(moved)):
        raise ValueError(
            f"The segmentation ({origin}) does not match the subject's {mri.name}: its "
            f"tissues explain only {own:.0%} of that image. It is of another head, or "
            "of another scan that is not registered to this one. Segment the subject's "
            f"own MRI, or leave out {option('subject')}."
        )


def _explained(codes: Array, values: Array) -> float:
    """Return the share of the variance of `values` that lies between tissues."""
    centred = values - values.mean(dtype=float)
    between = np.bincount(codes, centred) ** 2 / np.maximum(np.bincount(codes), 1)
    return float(between.sum() / (centred @ centred or 1))
