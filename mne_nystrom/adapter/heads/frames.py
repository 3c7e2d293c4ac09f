"""From the scanner's frames, in which viewers save what is drawn, to the head's."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ...meshes.mesh import Mesh
from ...support.arrays import Array
from ...support.wording import list_names, option
from ..log import logger, warn
from .images import scanner_to_mri
from .subject.files import find_subject
from .surface_input import InputSurface

_TO_RAS = dict(ras=np.eye(4), lps=np.diag([-1.0, -1, 1, 1]))
_NAMES = dict(ras="scanner coordinates (RAS)", lps="scanner coordinates (LPS)")


@dataclass(frozen=True)
class Frames:
    """What a caller has said about frames.

    Attributes
    ----------
    folder : Path | None
        The subject, in whose MRI frame the head is.
    stated : str
        The frame of all surfaces, or "auto" for the one that each file names.
    """

    folder: Path | None = None
    stated: str = "auto"

    @classmethod
    def of(
        cls,
        subject: str | None,
        subjects_dir: str | os.PathLike[str] | None,
        frame: str = "auto",
    ) -> "Frames":
        """Check the arguments of a public call."""
        if not isinstance(frame, str) or frame.lower() not in (
            "auto",
            "head",
            *_TO_RAS,
        ):
            raise ValueError(
                f'frame must be "auto", "lps", "ras" or "head", got {frame!r}.'
            )
        if subject is None and subjects_dir is not None:
            raise ValueError(f"{option('subjects_dir')} needs a {option('subject')}.")
        folder = None if subject is None else find_subject(subject, subjects_dir)
        return cls(folder, frame.lower())

    @cached_property
    def _from_scanner(self) -> Array:
        return np.eye(4) if self.folder is None else scanner_to_mri(self.folder)

    def place(self, given: Sequence[InputSurface]) -> list[InputSurface]:
        """Move surfaces in metres into the head's frame, or warn that it is unknown.

        Without a subject, only a stated frame is undone: the head may be in LPS too.
        """
        if self.stated != "auto":
            given = [
                s if s.frame == "head" else replace(s, frame=self.stated) for s in given
            ]
        elif self.folder is None:
            _warn_of_frames(given)
            return list(given)
        return [self._placed(surface) for surface in given]

    def _placed(self, surface: InputSurface) -> InputSurface:
        if surface.frame not in _TO_RAS:
            if not surface.from_mne:
                logger.info(f"{surface.origin} is taken to be in the head's frame")
            return surface
        goal = "scanner RAS, which is taken for the head's frame"
        if self.folder:
            goal = f"the MRI frame of {self.folder.name}"
        logger.info(f"Moving {surface.origin} from {surface.frame.upper()} to {goal}")
        move, mesh = self._from_scanner @ _TO_RAS[surface.frame], surface.mesh
        moved = Mesh(mesh.rr @ move[:3, :3].T + move[:3, 3], mesh.tris)
        return replace(surface, mesh=moved, frame="")


def _warn_of_frames(given: Sequence[InputSurface]) -> None:
    for frame, name in _NAMES.items():
        if origins := [*dict.fromkeys(s.origin for s in given if s.frame == frame)]:
            effect = "shifted, often by centimetres"
            if frame == "lps":
                effect = "in the other hemisphere, with front and back swapped"
            warn(
                f"{list_names(origins)}: its {name} are used as they are. Against "
                f"FreeSurfer's and MNE's surfaces, it then lies {effect}. To move it, "
                f"pass {option('subject')}. If all else is in its frame too, pass "
                f"{option('frame', 'head')}."
            )
