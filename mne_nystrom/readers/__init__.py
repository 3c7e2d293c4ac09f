"""Other tools' files as arrays."""

from pathlib import Path

from .formats import read_meshes
from .openmeeg import check_apart, read_nested_geom
from .stored import Stored

__all__ = ["Stored", "read_surfaces"]


def read_surfaces(path: Path) -> list[Stored]:
    """Read a file of meshes, or the shells that a ``.geom`` file names."""
    if path.suffix.lower() == ".geom":
        return read_nested_geom(path)
    surfaces = read_meshes(path)
    if path.suffix.lower() == ".vtp":
        check_apart(path, surfaces)
    return surfaces
