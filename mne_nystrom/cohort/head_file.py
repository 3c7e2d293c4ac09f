"""A head from any one file that the command takes."""

from collections.abc import Mapping
from pathlib import Path

from ..adapter.heads.loading import Bem
from ..adapter.heads.surface_input import gather
from ..adapter.stored.head_files import read_head_file
from ..head import read_head
from ..head_model import make_head_model
from ..meshes.mesh import Mesh
from ..readers.openmeeg import read_geom

_OF_MNE = ".fif", ".fif.gz", ".h5"


def read_any_head(
    path: Path, conductivity: list[float] | Mapping[str, float] | None, repair: bool
) -> Bem:
    """Return what the library takes as ``bem``.

    The `conductivity` stands in for a file that has none that can be used.
    """
    if (suffix := path.suffix.lower()) in (".npz", ".geom"):
        try:
            return read_head(path)
        except ValueError:
            # Only layers can be repaired, and a head that was saved is sound.
            if not repair or suffix == ".npz":
                raise
    of_mne = path.name.lower().endswith(_OF_MNE)
    if of_mne and not repair:
        return path
    return make_head_model(
        [path],
        None if isinstance(conductivity, Mapping) else conductivity,
        unit="m" if of_mne else "auto",
        repair=repair,
    )


def peek_at_head(path: Path) -> tuple[list[Mesh], int]:
    """Return a head's main surfaces, unchecked and in any unit; count its tissues."""
    if path.suffix.lower() == ".npz":
        anatomy = read_head_file(path)
        return list(anatomy.shells), len(anatomy.tissues)
    if path.suffix.lower() == ".geom":
        meshes = [Mesh(one.rr, one.tris) for one in read_geom(path).boundaries]
    else:
        meshes = [surface.mesh for surface in gather(path)]
    return meshes, len(meshes)
