# ruff: noqa: F401
"""Every private name of MNE that this package uses, and nothing else.

MNE has no hook for another solver, so its own preparation is the only way to be sure
of the same channels, coils, compensation and frames.
"""

from operator import attrgetter

from mne._fiff.proj import make_projector
from mne.forward._make_forward import _prep_meg_channels as prep_meg_channels
from mne.forward._make_forward import _prepare_for_forward as prepare_for_forward
from mne.source_space._source_space import _adjust_patch_info as adjust_patch_info
from mne.source_space._source_space import _ensure_src as ensure_src
from mne.transforms import _get_trans as get_trans

#: The FIFF code of an Evoked's kind, which the constructor of DipoleFixed asks for.
aspect_kind = attrgetter("_aspect_kind")
