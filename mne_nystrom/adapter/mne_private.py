"""Every private name of MNE that this package uses, and nothing else.

MNE has no hook for another solver, so its own preparation is the only way to be sure
of the same channels, coils, compensation and frames. Any release of MNE may move or
change these names, so each is looked up by the call that needs it.
"""

import inspect
import pkgutil
from dataclasses import dataclass
from typing import Any

import mne

from .._version import __version__
from .log import quiet_mne


def _changed(name: str, how: str) -> ImportError:
    return ImportError(
        f"mne-nystrom {__version__} needs {name} for this call, and in MNE "
        f"{mne.__version__} it {how}. Upgrade mne-nystrom, or install an earlier "
        "release of MNE."
    )


@dataclass(frozen=True)
class _Function:
    """A private function, and the length of its result if that is a tuple."""

    name: str
    n_results: int | None = None

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            function = pkgutil.resolve_name(self.name)
        except (ImportError, AttributeError) as error:
            raise _changed(self.name, "is missing") from error
        try:
            inspect.signature(function).bind(*args, **kwargs)
        except TypeError as error:
            raise _changed(self.name, f"takes other arguments ({error})") from error
        with quiet_mne():
            result = function(*args, **kwargs)
        if self.n_results and not (
            isinstance(result, tuple) and len(result) == self.n_results
        ):
            raise _changed(self.name, "returns something else")
        return result


make_projector = _Function("mne._fiff.proj.make_projector", 3)
prep_meg_channels = _Function("mne.forward._make_forward._prep_meg_channels")
prepare_for_forward = _Function("mne.forward._make_forward._prepare_for_forward", 5)
adjust_patch_info = _Function("mne.source_space._source_space._adjust_patch_info")
get_trans = _Function("mne.transforms._get_trans", 2)


def aspect_kind(evoked: mne.Evoked) -> int:
    """Return the FIFF code of an Evoked's kind, which DipoleFixed asks for."""
    try:
        return evoked._aspect_kind
    except AttributeError as error:
        raise _changed("mne.Evoked._aspect_kind", "is missing") from error
