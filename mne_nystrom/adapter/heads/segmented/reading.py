"""From the arguments ``image`` and ``labels`` to numbered voxels and their names."""

import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ....support.arrays import norm
from ....support.wording import option
from ....volumes.labels import CONVENTIONS, TISSUES, Numbers
from ..images import Image, ImageLike, is_scan, read_image

#: A label volume, SimNIBS's folder, or a probability map for each number from 1 up.
Segmented: TypeAlias = ImageLike | Sequence[ImageLike]
#: The name of a convention, or the number or numbers of each tissue.
LabelNames: TypeAlias = str | Mapping[str, int | Sequence[int]]

# In metres. Voxels far smaller than this are thinned out, unless the head is small too.
_FINEST, _FEWEST = 1.05e-3, 160
_MOST_LABELS = 2**16


def check_labels(labels: LabelNames) -> Numbers:
    """Return the numbers of each tissue."""
    if isinstance(labels, str) and labels.lower() in CONVENTIONS:
        return CONVENTIONS[labels.lower()]
    if not isinstance(labels, Mapping):
        raise (ValueError if isinstance(labels, str) else TypeError)(
            f"{option('labels')} must be {', '.join(map(repr, CONVENTIONS))}, or the "
            f"number of each tissue by its name; got {labels!r}."
        )
    numbers: dict[str, tuple[int, ...]] = {}
    for name, given in labels.items():
        if name not in TISSUES:
            raise ValueError(
                f"{option('labels')} names an unknown tissue, {name!r}. It goes from "
                f"names to numbers, and the names are {', '.join(TISSUES)}; grey "
                "matter is brain."
            )
        own = list(given) if isinstance(given, Iterable) else [given]
        if not all(_is_number(n) and (n or name == "air") for n in own):
            raise ValueError(
                f"The label of {name!r} must be a positive whole number, or a list of "
                f"them, got {given!r}. 0 is air."
            )
        for other, taken in numbers.items():
            if shared := {*taken} & {*own}:
                raise ValueError(
                    f"{option('labels')} gives the number {shared.pop()} to both "
                    f"{other!r} and {name!r}. Give it to one."
                )
        numbers[name] = tuple(map(int, own))
    return numbers


def _is_number(value: object) -> bool:
    real = isinstance(value, Real) and not isinstance(value, bool)
    return real and 0 <= value < _MOST_LABELS and value % 1 == 0  # type: ignore[operator]


def read_numbers(image: Segmented) -> Image:
    """Return a volume of whole numbers that are not negative."""
    if isinstance(image, list | tuple):
        if len(image) != 1:
            return _most_probable(image)
        (image,) = image
    if isinstance(image, str | os.PathLike) and Path(image).expanduser().is_dir():
        image = _final_tissues(Path(image).expanduser())
    read = _thinned(read_image(image))  # type: ignore[arg-type]
    values = read.values
    whole = np.rint(values) if values.dtype.kind == "f" else values
    low, high = whole.min(), whole.max()
    # A scale factor in the header leaves labels a little off.
    fractions = whole is not values and np.abs(values - whole).max() > 0.1
    if fractions and low >= 0 and high <= 1:
        raise ValueError(
            f"{read.name} is one probability map, not a volume of labels. Pass the "
            "maps of all tissues as a list."
        )
    if fractions or low < 0 or high >= _MOST_LABELS or is_scan(whole, 0.4):
        raise ValueError(
            f"{read.name} holds intensities, as a T1 does, not labels of tissues. "
            "Segment it first, with SimNIBS, SPM or ROAST. If labels were resampled, "
            "do that again with nearest-neighbour interpolation."
        )
    kind = np.min_scalar_type(int(high))
    return Image(whole.astype(kind, copy=False), read.affine, read.name)


def _final_tissues(folder: Path) -> Path:
    for name in "final_tissues.nii.gz", "final_tissues.nii":
        if (folder / name).is_file():
            return folder / name
    raise FileNotFoundError(
        f"There is no final_tissues.nii.gz in {folder}. Name the m2m_ folder that "
        "SimNIBS's charm has filled, or a label volume."
    )


def _thinned(image: Image) -> Image:
    sizes = norm(image.affine[:3, :3].T)
    finest = min(_FINEST, (sizes * image.values.shape).max() / _FEWEST)
    strides = np.maximum(finest // sizes, 1).astype(int)
    values = image.values[tuple(slice(None, None, k) for k in strides)]
    return Image(values, image.affine * np.r_[strides, 1], image.name)


def _most_probable(maps: Sequence[ImageLike]) -> Image:
    """Give each voxel the number of its likeliest map, or 0 if none is likely."""
    if not maps:
        raise ValueError("The list of probability maps is empty.")
    for number, given in enumerate(maps, 1):
        one = _thinned(read_image(given))
        if number == 1:
            first, numbers = one, np.zeros(one.values.shape, np.uint8)
            best, total = numbers.astype(np.float32), numbers.astype(np.float32)
        elif one.values.shape != numbers.shape or not np.allclose(
            one.affine, first.affine, atol=1e-6
        ):
            raise ValueError(
                f"The map {number} ({one.name}) has another shape or affine "
                f"than the first ({first.name}). Pass the maps of one segmentation."
            )
        values = one.values.astype(np.float32)
        numbers[values > best] = number
        np.maximum(best, values, out=best)
        total += values
    # Maps may be in percent or in bytes. What they leave over is the background.
    full = float(np.quantile(total[total > 0], 0.9)) if total.any() else 1.0
    if total.max() > 2.1 * full or not np.isclose(full, (1, 100, 255), 0.3).any():
        raise ValueError(
            f"The images from {first.name} on are no probability maps, which add up to "
            f"1: these add up to as much as {total.max():.3g}. Pass one map for each "
            "tissue, or one volume of labels."
        )
    numbers[full - total > best] = 0
    return Image(numbers, first.affine, f"{first.name} and {len(maps) - 1} more maps")
