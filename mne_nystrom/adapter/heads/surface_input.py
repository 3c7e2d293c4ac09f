"""Surfaces as a user hands them over: files, arrays or MNE's dictionaries."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF
from numpy.typing import ArrayLike

from ...meshes.mesh import Mesh
from ...readers import Stored, read_surfaces
from ...support.errors import InputError
from ..log import private_level, quiet_mne

# A file, a pair (rr, tris), or one of MNE's dictionaries; a ConductorModel is one.
Surface: TypeAlias = (
    str | os.PathLike[str] | tuple[ArrayLike, ArrayLike] | Mapping[str, Any]
)
Surfaces: TypeAlias = Surface | Iterable[Surface]

MAX_TRIANGLES = 2_000_000
_BEM_SUFFIXES = (".fif", ".fif.gz", ".h5")


@dataclass(frozen=True, eq=False)
class InputSurface:
    """One surface, with well-formed arrays but otherwise unchecked.

    Attributes
    ----------
    mesh : Mesh
        The arrays, in the user's unit.
    origin : str
        How the user knows it: a file's name, or a position in a list.
    from_mne : bool
        Whether it is one of MNE's surfaces, which are meant to be in metres.
    sigma, id : float, int or None
        Its conductivity and MNE's id, if it came with them.
    unit : str
        The unit that its file names, if any.
    why_no_sigma : str
        Why its file gives no conductivity, if it should.
    frame : str
        "lps" or "ras", if its file says that it is in the scanner's frame.
    """

    mesh: Mesh
    origin: str
    from_mne: bool = False
    sigma: float | None = None
    id: int | None = None
    unit: str = ""
    why_no_sigma: str = ""
    frame: str = ""

    def scaled(self, factor: float) -> "InputSurface":
        """Return the same surface in metres, given the length of its unit."""
        return replace(self, mesh=Mesh(self.mesh.rr * factor, self.mesh.tris), unit="m")


@private_level()
def gather(surfaces: Surfaces) -> list[InputSurface]:
    """Read one surface, a list of them, a file of several or a ConductorModel."""
    if isinstance(surfaces, Mapping) and surfaces.get("is_sphere"):
        raise ValueError(
            "A sphere model has no surfaces to solve on. Pass it to "
            "make_forward_nystrom, or build its shells with "
            "mne_nystrom.analytic.make_sphere_surfaces."
        )
    if isinstance(surfaces, mne.SourceSpaces):
        raise TypeError("The head is a SourceSpaces. Check the order: src, then bem.")
    items: object = surfaces
    if isinstance(surfaces, Mapping):
        items = surfaces.get("surfs", [surfaces])
    elif isinstance(surfaces, str | os.PathLike) or _is_pair(surfaces):
        items = [surfaces]
    if not isinstance(items, Iterable):
        raise TypeError(
            "The head must be a path, a list of surfaces or a ConductorModel, got "
            f"{type(surfaces).__name__}."
        )
    given = [each for k, item in enumerate(items) for each in _read(item, f"item {k}")]
    if not given:
        raise ValueError("No surfaces were given; a head needs at least one.")
    return given


def _is_pair(item: Any) -> bool:
    """Tell ``(rr, tris)`` from a list of two surfaces."""
    if not (isinstance(item, tuple | list) and len(item) == 2):
        return False
    try:
        return bool(np.isscalar(item[0][0][0])) and not isinstance(item[0], str)
    except (TypeError, LookupError):
        return False


def _read(item: Any, origin: str) -> list[InputSurface]:
    if isinstance(item, Mapping):
        return [_from_dict(item, origin)]
    if isinstance(item, tuple | list) and len(item) == 2:
        return [InputSurface(_as_mesh(item[0], item[1], origin), origin)]
    if not isinstance(item, str | os.PathLike):
        raise TypeError(
            f"Each surface must be a path, a pair (rr, tris) or one of MNE's surface "
            f"dictionaries, but {origin} is of type {type(item).__name__}."
        )
    path = Path(item).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no surface file {path}.")
    if not path.name.lower().endswith(_BEM_SUFFIXES):
        found = read_surfaces(path)
        return [
            _from_file(each, f"{each.name} of {path.name}" if found[1:] else path.name)
            for each in found
        ]
    return [
        _from_dict(surface, f"item {k} of {path.name}")
        for k, surface in enumerate(_read_bem_file(path))
    ]


def _from_file(stored: Stored, origin: str) -> InputSurface:
    return InputSurface(
        _as_mesh(stored.rr, stored.tris, origin),
        origin,
        sigma=stored.sigma,
        unit=stored.unit,
        why_no_sigma=stored.why_no_sigma,
        frame=stored.frame,
    )


def _read_bem_file(path: Path) -> list[dict[str, Any]]:
    try:
        if path.suffix.lower() != ".h5":
            with quiet_mne():
                return mne.read_bem_surfaces(path, on_defects="ignore")
        from h5io import read_hdf5

        # MNE's own reader would load a solution's matrix as well.
        return read_hdf5(path, title="h5io/key_surfs")
    except ImportError as error:
        raise ImportError(
            f'Reading {path} needs h5io: pip install "mne-nystrom[hdf5]".'
        ) from error
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise ValueError(f"Cannot read BEM surfaces from {path}: {error}") from error


def _from_dict(surface: Mapping[str, Any], origin: str) -> InputSurface:
    if "rr" not in surface or "tris" not in surface:
        raise ValueError(f'Surface {origin} needs the keys "rr" and "tris".')
    frame = np.ravel(surface.get("coord_frame", FIFF.FIFFV_COORD_MRI))[0]
    if frame != FIFF.FIFFV_COORD_MRI:
        raise InputError(
            f"Surface {origin} is not in the MRI coordinate frame (its coord_frame is "
            f'{frame}). Move it there with mne.transform_surface_to(surf, "mri", '
            "trans, copy=True)."
        )
    mesh = _as_mesh(surface["rr"], surface["tris"], origin)
    return InputSurface(mesh, origin, True, surface.get("sigma"), surface.get("id"))


def _as_mesh(rr: Any, tris: Any, origin: str) -> Mesh:
    rr, tris = _as_table(rr, "rr", origin), _as_table(tris, "tris", origin)
    if len(tris) > MAX_TRIANGLES:
        raise ValueError(
            f"Surface {origin} has {len(tris):,} triangles, and the limit is "
            f"{MAX_TRIANGLES:,} (2 million). Decimate it; 20,000 are plenty."
        )
    if tris.dtype.kind == "f" and np.any(tris != np.round(tris)):
        raise ValueError(
            f"Surface {origin}: tris must hold whole numbers. Is the pair in the order "
            "(rr, tris)?"
        )
    low, high = tris.min(), tris.max()
    if low < 0 or high >= len(rr):
        from_one = low == 1 and high == len(rr)
        raise ValueError(
            f"Surface {origin}: vertex index {low if low < 0 else high:.0f} is out of "
            f"range for {len(rr)} vertices."
            + (" The indices seem to start at 1; pass tris - 1." if from_one else "")
        )
    return Mesh(rr.astype(np.float64), tris.astype(np.int64))


def _as_table(values: Any, name: str, origin: str) -> np.ndarray:
    need = f"Surface {origin}: {name} must be real numbers of shape (n, 3)"
    try:
        table = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{need}, but its rows differ in length.") from error
    if table.dtype.kind not in "iuf" or table.shape[1:] != (3,) or not len(table):
        raise ValueError(f"{need}, got {table.dtype} of shape {table.shape}.")
    return table
