"""The info, coregistration and sources, from objects or from their files."""

import os
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import TypeAlias, TypeVar

import mne
import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError
from .log import quiet_mne
from .mne_private import get_trans

FilePath: TypeAlias = str | os.PathLike[str]
InfoLike: TypeAlias = mne.Info | FilePath
#: A string may also be "fsaverage", and None is the identity.
TransLike: TypeAlias = mne.Transform | FilePath | None
SourcesLike: TypeAlias = mne.SourceSpaces | FilePath
CovarianceLike: TypeAlias = mne.Covariance | FilePath
ForwardLike: TypeAlias = mne.Forward | FilePath

_Path = TypeVar("_Path")
_Read = TypeVar("_Read")


@quiet_mne()
def read_as(role: str, path: _Path, reader: Callable[[_Path], _Read]) -> _Read:
    """Name the file, which MNE's errors about a damaged or mistaken one often omit."""
    try:
        return reader(path)
    except (MemoryError, PermissionError):
        raise
    except Exception as error:
        worded = isinstance(error, ValueError | TypeError | RuntimeError | OSError)
        cause = str(error) if worded else repr(error)
        raise InputError(f"Cannot use {path} as {role}: {cause}") from error


def load_info(info: InfoLike) -> tuple[mne.Info, str]:
    """Return the measurement info, and how a Forward records its origin."""
    if isinstance(info, mne.Info):
        return info, "instance of Info"
    if not isinstance(info, str | os.PathLike):
        raise TypeError(
            f"info must be an mne.Info or a path, got {type(info).__name__}."
        )
    path = Path(info).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"The info file does not exist: {path}")
    return read_as("info", path, mne.io.read_info), path.name


def is_rigid(matrix: Array) -> bool:
    """Tell whether a matrix of shape (4, 4) only turns and shifts."""
    rotation = matrix[:3, :3]
    return bool(
        np.isfinite(matrix).all()
        and np.allclose(rotation @ rotation.T, np.eye(3), atol=1e-2)
        and np.linalg.det(rotation) > 0
        and np.allclose(matrix[3], [0, 0, 0, 1], atol=1e-6)
    )


def load_trans(trans: TransLike) -> tuple[mne.Transform, str | Path]:
    """Return a copy of the MRI-to-head transform, and how a Forward records it."""
    if isinstance(trans, dict) and trans.keys() == {"from", "to", "trans"}:
        # A Forward from an HDF5 file holds its transform as a plain dict.
        trans = mne.Transform(trans["from"], trans["to"], trans["trans"])
    mri_head_t, origin = get_trans(trans)
    if not is_rigid(mri_head_t["trans"]):
        raise InputError(
            "trans must be a finite rotation and translation, the translation in its "
            "last column. To scale a template, scale its surfaces and sources instead "
            "(mne.scale_mri)."
        )
    return deepcopy(mri_head_t), origin


def load_src(src: SourcesLike) -> mne.SourceSpaces:
    """Return the source spaces, of which there is at least one."""
    if isinstance(src, str | os.PathLike):
        if not (path := Path(src).expanduser()).is_file():
            raise FileNotFoundError(f"The source space file does not exist: {path}")
        src = read_as("src", path, mne.read_source_spaces)
    if not isinstance(src, mne.SourceSpaces):
        raise InputError(
            f"src must be an mne.SourceSpaces or a path, got {type(src).__name__}."
        )
    if not len(src):
        raise InputError("src holds no source space.")
    return src
