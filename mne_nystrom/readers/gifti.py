"""GIFTI surfaces."""

from pathlib import Path
from typing import Any

from .stored import Stored, parsing

_SCANNER_SPACE = 1  # NIFTI_XFORM_SCANNER_ANAT


def read_gifti(path: Path) -> list[Stored]:
    """Read the stored coordinates; as for FreeSurfer, no transform is applied."""
    from nibabel.gifti import GiftiImage

    with parsing(path), path.open("rb") as file:
        image = GiftiImage.from_stream(file)
        points = image.get_arrays_from_intent("NIFTI_INTENT_POINTSET")
        triangles = image.get_arrays_from_intent("NIFTI_INTENT_TRIANGLE")
    if len(points) != 1 or len(triangles) != 1:
        raise ValueError(
            f"{path}: a surface has one array of points and one of triangles, but "
            f"this file has {len(points)} and {len(triangles)}."
        )
    frame = "ras" if _is_off_centre(points[0]) else ""
    return [Stored(points[0].data, triangles[0].data, frame=frame)]


def _is_off_centre(points: Any) -> bool:
    """Tell whether the file says that its frame is not FreeSurfer's surface frame."""
    in_scanner = getattr(points.coordsys, "dataspace", None) == _SCANNER_SPACE
    centre = (points.meta.get(f"VolGeomC_{axis}") or 0 for axis in "RAS")
    return in_scanner and any(float(value) for value in centre)
