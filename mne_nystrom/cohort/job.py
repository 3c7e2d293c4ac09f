"""One forward solution: its files, the library's keywords, and its cores."""

import os
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from joblib import cpu_count, parallel_config
from threadpoolctl import threadpool_limits

from ..adapter.info_trans_src import load_trans, read_as
from ..adapter.sensors.movement import Movement, load_movement

INPUTS = "info", "trans", "src", "bem"
COLUMNS = *INPUTS, "out"
#: An input that a job may lack.
HEAD_POS = "head_pos"
_NAMED_TRANSFORMS = {"fsaverage": "fsaverage", "identity": None}


@dataclass(frozen=True)
class JobInputs:
    """What a job's files hold, but for the head, which jobs share."""

    info: mne.Info
    mri_head_t: mne.Transform
    src: mne.SourceSpaces
    movement: Movement | None


@dataclass(frozen=True)
class Job:
    """Absolute paths; `trans` may instead be "fsaverage", or None for the identity."""

    info: Path
    trans: Path | str | None
    src: Path
    bem: Path
    out: Path
    head_pos: Path | None = None

    @classmethod
    def from_text(cls, names: Mapping[str, str], folder: Path) -> "Job":
        """Interpret what the user wrote, with paths relative to `folder`."""
        if empty := [column for column in COLUMNS if not names[column]]:
            hint = ' For no transform, write "identity".' * (empty == ["trans"])
            raise ValueError(f"Nothing is given for {', '.join(empty)}.{hint}")
        info, trans, src, bem, out = (locate(names[c], folder) for c in COLUMNS)
        named = _NAMED_TRANSFORMS.get(names["trans"].lower(), trans)
        head_pos = locate(names[HEAD_POS], folder) if names.get(HEAD_POS) else None
        return cls(info, named, src, bem, out, head_pos)

    @property
    def inputs(self) -> dict[str, Path]:
        """The files that are read, by their role."""
        given = {role: getattr(self, role) for role in (*INPUTS, HEAD_POS)}
        return {role: path for role, path in given.items() if isinstance(path, Path)}

    def check_inputs(self) -> None:
        """Raise unless every input is a file."""
        for role, path in self.inputs.items():
            if not path.is_file():
                state = "is a folder" if path.is_dir() else "does not exist"
                raise FileNotFoundError(f"The {role} file {state}: {path}")

    def read_inputs(self) -> JobInputs:
        """Read the channels, the coregistration, the sources and the head's path."""
        with mne.use_log_level("error"):
            return JobInputs(
                read_as("info", self.info, mne.io.read_info),
                self._read_trans(),
                read_as("src", self.src, mne.read_source_spaces),
                load_movement(self.head_pos),
            )

    def _read_trans(self) -> mne.Transform:
        if isinstance(self.trans, Path):
            return read_as("trans", self.trans, load_trans)[0]
        return load_trans(self.trans)[0]


def locate(name: str, folder: Path) -> Path:
    """Return the absolute path of a file named relative to `folder`."""
    # macOS takes accents apart, and Linux then sees another name.
    forms = name, *(unicodedata.normalize(form, name) for form in ("NFC", "NFD"))
    paths = [(folder / os.path.expanduser(n)).absolute() for n in dict.fromkeys(forms)]
    return next(filter(os.path.exists, paths), paths[0]) if paths[1:] else paths[0]


def canonical_name(path: Path) -> str:
    """Return one text for all names of a file, on any file system.

    macOS and Windows ignore letter case, and so does this, wherever it runs.
    """
    return unicodedata.normalize("NFC", os.path.realpath(path)).casefold()


#: Those of ``make_forward_nystrom``.
FORWARD_KEYWORDS = (
    "meg",
    "eeg",
    "ieeg",
    "mindist",
    "ignore_ref",
    "on_inside",
    "source_tissues",
)
#: Those of ``make_nystrom_solution``.
SOLUTION_KEYWORDS = (
    "conductivity",
    "resolution",
    "order",
    "geometry_order",
    "n_patches",
    "formulation",
    "coupling",
    "skull_layer",
)
ALL_KEYWORDS = *FORWARD_KEYWORDS, *SOLUTION_KEYWORDS, "repair"


@dataclass(frozen=True)
class LibraryKeywords:
    """The keywords for a head's solution and each Forward, and whether to repair."""

    solution: dict[str, Any]
    forward: dict[str, Any]
    repair: bool = False

    @classmethod
    def pick(cls, values: Mapping[str, Any]) -> "LibraryKeywords":
        """Collect them; those that are None keep the library's defaults."""
        solution, forward = (
            {name: values[name] for name in names if values.get(name) is not None}
            for names in (SOLUTION_KEYWORDS, FORWARD_KEYWORDS)
        )
        return cls(solution, forward, values.get("repair", False))


def count_cores(n_jobs: int | None) -> int:
    """Return how many cores `n_jobs` means here; None means all."""
    n_jobs = n_jobs or -1
    return n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)


@contextmanager
def computing(n_jobs: int | None, quiet: bool) -> Iterator[None]:
    """Hold the solver and BLAS to these cores, whichever backend runs the caller."""
    cores = count_cores(n_jobs)
    with (
        parallel_config(backend="threading", n_jobs=cores),
        threadpool_limits(min(cores, cpu_count())),
        mne.use_log_level("warning" if quiet else "info"),
        np.errstate(all="ignore"),  # as within a public call
    ):
        yield
