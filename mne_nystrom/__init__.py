"""Fast, accurate EEG and MEG forward solutions for MNE-Python."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__ as __version__

__all__ = [
    "Head",
    "NystromSolution",
    "analytic",
    "estimate_forward_error",
    "fit_dipole_nystrom",
    "make_forward_dipole_nystrom",
    "make_forward_nystrom",
    "make_head_model",
    "make_nystrom_solution",
    "read_head",
    "viz",
]

if TYPE_CHECKING:
    from . import analytic, viz
    from .dipole.fit import fit_dipole_nystrom
    from .dipole.simulation import make_forward_dipole_nystrom
    from .error_map import estimate_forward_error
    from .forward import make_forward_nystrom
    from .head import Head, read_head
    from .head_model import make_head_model
    from .solution import NystromSolution, make_nystrom_solution

# Like MNE, load a name on first use, so that importing the package costs nothing.
_HOMES = {
    "Head": "head",
    "read_head": "head",
    "NystromSolution": "solution",
    "estimate_forward_error": "error_map",
    "fit_dipole_nystrom": "dipole.fit",
    "make_forward_dipole_nystrom": "dipole.simulation",
    "make_forward_nystrom": "forward",
    "make_head_model": "head_model",
    "make_nystrom_solution": "solution",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
