"""The variables of a MATLAB file of any version, in one form."""

from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

#: Its values are arrays, numbers, text, structs, and lists for cell and struct arrays.
Struct: TypeAlias = dict[str, Any]

# FieldTrip's record of earlier steps, which holds copies of their meshes, and matrices.
_SKIPPED = ["cfg", "mat"]


def load_variables(path: Path) -> Struct:
    """Read version 7.3 with pymatreader, and those before it with SciPy."""
    from scipy.io import loadmat
    from scipy.io.matlab import matfile_version

    try:
        with path.open("rb") as file:
            if matfile_version(file)[0] < 2:
                return _fields(loadmat(file, simplify_cells=True))
        from pymatreader import read_mat

        return _fields(read_mat(str(path), ignore_fields=list(_SKIPPED)))
    except ImportError as error:
        raise ImportError(
            f"Reading {path}, a MATLAB file of version 7.3, needs pymatreader: pip "
            'install "mne-nystrom[matlab]".'
        ) from error
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in many ways
        raise ValueError(
            f"{path}: the file is truncated or damaged, or no MATLAB file ({error}). "
            "From Octave, save with -v7."
        ) from error


def _fields(struct: Struct) -> Struct:
    return {
        field: _plain(item)
        for field, item in struct.items()
        if field not in _SKIPPED and not field.startswith(("__", "#"))
    }


def _plain(value: Any) -> Any:
    if hasattr(value, "_fieldnames"):  # SciPy leaves structs so in some cell arrays
        value = {field: getattr(value, field) for field in value._fieldnames}
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.ravel(order="F"))
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    struct = _fields(value)
    # pymatreader gives an array of structs as one struct of lists.
    sizes = {len(item) if isinstance(item, list) else 0 for item in struct.values()}
    if len(struct) > 1 and len(sizes) == 1 and (size := sizes.pop()):
        return [_plain({key: struct[key][k] for key in struct}) for k in range(size)]
    return struct
