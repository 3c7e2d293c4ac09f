"""Tell whether an output that exists is what its job would make."""

import struct
import warnings
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from ..adapter.sources.source_space import active_positions
from ..adapter.stored.record import ForwardRecord, read_record
from ..support.wording import option
from .head_solver import HeadSolver
from .job import Job, JobInputs

_LAST_FIF_TAG = struct.pack(">4i", FIFF.FIFF_NOP, 0, 0, FIFF.FIFFV_NEXT_NONE)


def _own_record(out: Path) -> ForwardRecord:
    """Return the record of an output, or refuse a file that another program made."""
    if (record := read_record(out)) is None:
        raise FileExistsError(
            f"{out} exists, but is no Forward of mne-nystrom, so it can be neither "
            f"checked nor renewed. Move it away, or pass {option('overwrite', True)}."
        )
    return record


def changes_since(job: Job, inputs: JobInputs, solver: HeadSolver) -> list[str]:
    """Name all that is no longer as it was when the job's output was made."""
    out = job.out
    record = _own_record(out)
    if _is_cut_short(out):
        return ["its length, as it is cut short"]
    changes = record.changes(solver.record(inputs))
    if changes or record.digests:
        return changes
    if not (changes := _changes_in_content(job, inputs, solver)):
        warnings.warn(
            f"{out} is kept, but mne-nystrom {record.release} did not record the "
            "head's surfaces. If they have changed, delete it to renew it.",
            RuntimeWarning,
            1,
        )
    return changes


def _is_cut_short(out: Path) -> bool:
    """Notice a plain FIF file whose copying was interrupted."""
    if out.suffix != ".fif":
        return False
    with out.open("rb") as file:
        file.seek(-len(_LAST_FIF_TAG), 2)
        return file.read() != _LAST_FIF_TAG


def _changes_in_content(job: Job, inputs: JobInputs, solver: HeadSolver) -> list[str]:
    """For a record without digests, compare what the Forward itself holds."""
    fwd = mne.read_forward_solution(job.out, verbose="error")
    names, src = solver.rehearse(job, inputs)
    held, given = fwd["info"], inputs.info
    same_channels = set(names) == set(held["ch_names"]) and all(
        ch["coil_type"] == now["coil_type"] and _close(ch["loc"], now["loc"])
        for ch in held["chs"]
        for now in [given["chs"][given["ch_names"].index(ch["ch_name"])]]
    )
    poses = held["dev_head_t"], given["dev_head_t"]
    if len(mne.pick_types(held, meg=True, exclude=[])) and all(poses):
        same_channels &= _close(poses[0]["trans"], poses[1]["trans"])
    # Both in the MRI frame, so that another coregistration is not other sources too.
    old, new = (
        apply_trans(np.linalg.inv(mri_head_t["trans"]), points)
        for mri_head_t, points in (
            (fwd["mri_head_t"], fwd["source_rr"]),
            (inputs.mri_head_t, active_positions(src)),
        )
    )
    same = {
        "the coregistration": _close(
            fwd["mri_head_t"]["trans"], inputs.mri_head_t["trans"]
        ),
        "the channels": same_channels,
        "the sources": len(old) == len(new) and _close(old, new),
    }
    return [name for name, holds in same.items() if not holds]


def _close(one: np.ndarray, other: np.ndarray) -> bool:
    return np.allclose(one, other, rtol=0, atol=1e-6, equal_nan=True)
