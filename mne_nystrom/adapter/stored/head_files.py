"""A head's own file, ``-head.npz``."""

from pathlib import Path
from uuid import uuid4

import numpy as np

from ...anatomy import storage
from ...anatomy.anatomy import Anatomy
from ...anatomy.consistency import check_consistent
from ...support.wording import option
from ...support.writing import drafted

_ENDINGS = "-head.npz", "_head.npz"


def check_head_path(path: Path, overwrite: bool) -> None:
    """Raise unless a head may be written to `path`."""
    if not path.name.endswith(_ENDINGS):
        raise ValueError(f"The name of a head's file must end in -head.npz: {path}")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Choose another name.")
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} exists. Pass {option('overwrite', True)} to replace it."
        )
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist.")


def write_head_file(anatomy: Anatomy, path: Path, overwrite: bool) -> None:
    """Write beside `path`, then rename, so that it is never a partial file."""
    check_head_path(path, overwrite)
    draft = path.with_name(f".{path.name[:40]}.{uuid4().hex[:8]}.partial")
    with drafted(path, draft), draft.open("wb") as file:
        np.savez_compressed(file, **storage.to_arrays(anatomy))  # type: ignore[arg-type]


def read_head_file(path: Path) -> Anatomy:
    """Read what `write_head_file` of any release so far has written."""
    with path.open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as arrays:
                anatomy = storage.from_arrays(arrays)
            check_consistent(anatomy)
            return anatomy
        except storage.NewerFormat as error:
            raise ValueError(f"{path} is from a newer release. {error}") from None
        except MemoryError:
            raise
        except Exception as error:  # a damaged archive fails in many ways
            raise ValueError(
                f"{path} is damaged, or is no head that Head.save wrote ({error}). "
                "Copy it again, or make the head anew."
            ) from error
