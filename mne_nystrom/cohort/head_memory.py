"""How much memory a process needs for one head, told before the head is checked."""

import math
import warnings
from pathlib import Path

import mne

from ..meshes.wrinkles import is_folded
from ..patches.layout import EQUILATERAL
from ..solver.cost import memory_need
from ..solver.settings import SolverSettings, make_settings
from .head_file import peek_at_head
from .keywords import LibraryKeywords

# The interpreter with MNE and numba, and a usual gain's copies while it is written.
_OVERHEAD = 2**30
# The most that a whole process takes for a folded brain, by resolution.
_FOLDED_BRAIN = dict(normal=4 * 2**30, high=12 * 2**30)


def check_keywords(keywords: LibraryKeywords) -> None:
    """Raise if the keywords suit no head."""
    _settings(3, keywords)


def process_memory(bem: Path, keywords: LibraryKeywords) -> float:
    """Estimate the peak bytes of the worker that takes this head."""
    try:
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
            shells, n_tissues = peek_at_head(bem)
            folded = any(is_folded(mesh, len(shells) > 3) for mesh in shells)
    except Exception:  # the worker will tell each of its rows
        return _OVERHEAD
    settings = _settings(len(shells), keywords)
    goals = settings.goals
    # The patches of a sphere, and all that a poor fit may add.
    count = goals.count or goals.growth * 4 * math.pi / (EQUILATERAL * goals.spacing**2)
    # An eye or a hole is small, but its patches are too.
    counts = [round(count)] * len(shells) + [round(count / 2)] * (
        n_tissues - len(shells)
    )
    # Sources beyond the skull need a second system.
    systems = 2 if "source_tissues" in keywords.forward else 1
    need = systems * memory_need(settings, counts) + _OVERHEAD
    return max(need, _FOLDED_BRAIN[settings.resolution] * folded)


def _settings(n_layers: int, keywords: LibraryKeywords) -> SolverSettings:
    of_the_head = "conductivity", "skull_layer"  # only the head itself can judge these
    choices = {k: v for k, v in keywords.solution.items() if k not in of_the_head}
    return make_settings(n_layers, **choices)
