"""The library's keywords, which hold for every job of a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

#: Those of ``make_forward_nystrom``.
FORWARD_KEYWORDS = (
    "meg",
    "eeg",
    "ieeg",
    "mindist",
    "ignore_ref",
    "on_inside",
    "source_tissues",
)
#: Those of ``make_nystrom_solution``.
SOLUTION_KEYWORDS = (
    "conductivity",
    "resolution",
    "order",
    "geometry_order",
    "n_patches",
    "formulation",
    "coupling",
    "skull_layer",
)
ALL_KEYWORDS = *FORWARD_KEYWORDS, *SOLUTION_KEYWORDS, "repair"


@dataclass(frozen=True)
class LibraryKeywords:
    """The keywords for a head's solution and each Forward, and whether to repair."""

    solution: dict[str, Any]
    forward: dict[str, Any]
    repair: bool = False

    @classmethod
    def pick(cls, values: Mapping[str, Any]) -> "LibraryKeywords":
        """Collect them; those that are None keep the library's defaults."""
        solution, forward = (
            {name: values[name] for name in names if values.get(name) is not None}
            for names in (SOLUTION_KEYWORDS, FORWARD_KEYWORDS)
        )
        return cls(solution, forward, values.get("repair", False))
