"""How much memory a process needs for one head, told before the head is checked."""

import math
from pathlib import Path

from ..patches.layout import EQUILATERAL
from ..solver.settings import SolverSettings, make_settings
from ..solver.system import memory_need
from .keywords import LibraryKeywords

# The interpreter with MNE and numba, and a usual gain's copies while it is written.
_OVERHEAD = 2**30


def check_keywords(keywords: LibraryKeywords) -> None:
    """Raise if the keywords suit no head."""
    _settings(3, keywords)


def process_memory(bem: Path, keywords: LibraryKeywords) -> float:
    """Estimate the peak bytes of the worker that takes this head."""
    n_layers = len(keywords.solution.get("conductivity", range(3)))
    settings = _settings(n_layers, keywords)
    goals = settings.plan
    # The patches of a sphere, and all that a poor fit may add.
    count = goals.count or goals.growth * 4 * math.pi / (EQUILATERAL * goals.spacing**2)
    return memory_need(settings, [round(count)] * n_layers) + _OVERHEAD


def _settings(n_layers: int, keywords: LibraryKeywords) -> SolverSettings:
    of_the_head = "conductivity", "skull_layer"  # only the head itself can judge these
    choices = {k: v for k, v in keywords.solution.items() if k not in of_the_head}
    return make_settings(n_layers, **choices)
