"""The info, coregistration and sources, from objects or from their files."""

import os
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .mne_private import ensure_src, get_trans


def read_as(role: str, path: Any, reader: Callable[[Any], Any]) -> Any:
    """Name the file, which MNE's errors about a damaged or mistaken one often omit."""
    try:
        return reader(path)
    except (MemoryError, PermissionError):
        raise
    except Exception as error:
        worded = isinstance(error, ValueError | TypeError | RuntimeError | OSError)
        cause = str(error) if worded else repr(error)
        raise ValueError(f"Cannot use {path} as {role}: {cause}") from error


def load_info(info: Any) -> tuple[mne.Info, str]:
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
    return read_as("info", path, partial(mne.io.read_info, verbose=False)), path.name


def load_trans(trans: Any) -> tuple[mne.Transform, Any]:
    """Return a copy of the MRI-to-head transform, and how a Forward records it."""
    if isinstance(trans, dict) and trans.keys() == {"from", "to", "trans"}:
        # A Forward from an HDF5 file holds its transform as a plain dict.
        trans = mne.Transform(trans["from"], trans["to"], trans["trans"])
    mri_head_t, origin = get_trans(trans)
    matrix = mri_head_t["trans"]
    rotation = matrix[:3, :3]
    if not (
        np.isfinite(matrix).all()
        and np.allclose(rotation @ rotation.T, np.eye(3), atol=1e-2)
        and np.linalg.det(rotation) > 0
        and np.allclose(matrix[3, :3], 0, atol=1e-6)
    ):
        raise ValueError(
            "trans must be a finite rotation and translation, the translation in its "
            "last column. To scale a template, scale its surfaces and sources instead "
            "(mne.scale_mri)."
        )
    return deepcopy(mri_head_t), origin


def load_src(src: Any) -> mne.SourceSpaces:
    """Return the source spaces, of which there is at least one."""
    reader = partial(ensure_src, verbose="warning")
    is_file = isinstance(src, str | os.PathLike) and Path(src).is_file()
    src = read_as("src", src, reader) if is_file else reader(src)
    if not len(src):
        raise ValueError("src holds no source space.")
    return src
