"""A head from any one file that the command takes, and the memory that it needs."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import mne

from ..adapter.heads.loading import Bem
from ..adapter.heads.surface_input import gather
from ..adapter.stored.head_files import read_head_file
from ..anatomy.anatomy import Anatomy
from ..head import read_head
from ..head_model import make_head_model
from ..meshes.mesh import Mesh
from ..patches.layout import EQUILATERAL
from ..readers.openmeeg import read_geom
from ..solver.cost import Load, expected_cost
from ..solver.settings import SolverSettings, make_settings
from .job import LibraryKeywords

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


def peek_at_head(path: Path) -> Anatomy:
    """Return a head unchecked and in any unit, with bare surfaces taken for layers."""
    if path.suffix.lower() == ".npz":
        return read_head_file(path)
    if path.suffix.lower() == ".geom":
        meshes = [Mesh(one.rr, one.tris) for one in read_geom(path).boundaries]
    else:
        meshes = [surface.mesh for surface in gather(path)]
    return Anatomy.nested(sorted(meshes, key=lambda m: m.radius), [1.0] * len(meshes))


# The interpreter with MNE and numba, and a usual gain's copies while it is written.
_OVERHEAD = 2**30
# The channels that are allowed for, which count on a folded head.
_CHANNELS = 400


def check_keywords(keywords: LibraryKeywords) -> None:
    """Raise if the keywords suit no head."""
    _settings(3, keywords)


def process_memory(bem: Path, keywords: LibraryKeywords) -> float:
    """Estimate the peak bytes of the worker that takes this head."""
    try:
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
            head = peek_at_head(bem)
            shells = head.shells
            folded = sum(m.area for m in head.folded_sheets) / head.inner.radius**2
    except Exception:  # the worker will tell each of its rows
        return _OVERHEAD
    settings = _settings(len(shells), keywords)
    goals = settings.goals
    # The patches of a sphere, and all that a poor fit may add.
    count = goals.count or goals.growth * goals.on_sphere
    # An eye or a hole is small, but its patches are too.
    counts = [round(count)] * len(shells) + [round(count / 2)] * (
        len(head.tissues) - len(shells)
    )
    # Sources beyond the skull need a second system.
    systems = 2 if "source_tissues" in keywords.forward else 1
    vertices = round(folded / (2 * EQUILATERAL * goals.graded(True).flat_edge ** 2))
    isolated = 1 / len(shells) if len(shells) > 1 else 0
    need = expected_cost(settings, counts, isolated, vertices, Load(_CHANNELS))[1]
    return systems * need + _OVERHEAD


def _settings(n_layers: int, keywords: LibraryKeywords) -> SolverSettings:
    of_the_head = "conductivity", "skull_layer"  # only the head itself can judge these
    choices = {k: v for k, v in keywords.solution.items() if k not in of_the_head}
    return make_settings(n_layers, **choices)
