"""The drop-in replacement for ``mne.make_forward_dipole``."""

from collections.abc import Sequence
from typing import TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from ..adapter.heads.loading import Bem
from ..adapter.heads.tissues import TissueNames
from ..adapter.info_trans_src import InfoLike, TransLike, load_info, load_trans
from ..adapter.log import quiet_mne, verbose, warn
from ..adapter.runtime import make_workers
from ..adapter.sensors.sensor_array import make_sensor_array
from ..adapter.solving.pending_head import pending_head
from ..adapter.sources.placement import place_sources
from ..adapter.stored.record import record_for
from ..forward import compute_forward
from ..solver.settings import check_choice
from ..support.arrays import Array, norm, unit
from ..support.errors import InputError
from ..support.wording import list_names, option

TimeCourses: TypeAlias = mne.VolSourceEstimate | list[mne.VolSourceEstimate]


@verbose
def make_forward_dipole_nystrom(
    dipole: mne.Dipole | Sequence[mne.Dipole],
    bem: Bem,
    info: InfoLike,
    trans: TransLike = None,
    n_jobs: int | None = None,
    *,
    on_inside: str = "raise",
    ieeg: bool = False,
    source_tissues: TissueNames | None = None,
    verbose: bool | str | int | None = None,
) -> tuple[mne.Forward, TimeCourses]:
    """Turn dipoles into a Forward and a source estimate, to simulate or fit with.

    It takes the arguments of :func:`mne.make_forward_dipole`, with any head.

    Parameters
    ----------
    dipole : mne.Dipole | list of mne.Dipole
        In the head frame. Each time point of each becomes one source. One that lies
        outside ``source_tissues`` is an error, but one in a sulcus of a folded brain is
        computed just inside the brain.
    bem : path-like | list of dict | ConductorModel | Head | NystromSolution
        The head, as for :func:`make_forward_nystrom`.
    info : mne.Info | path-like
        The channels, or a FIF file that holds them.
    trans : mne.transforms.Transform | path-like | "fsaverage" | None
        The coregistration between the head and MRI frames. None means the identity.
    n_jobs : int | None
        Workers for the compiled stages, as in :func:`make_forward_nystrom`.
    on_inside : "raise" | "warn" | "ignore"
        What to do about MEG sensors inside the outermost surface.
    ieeg : bool
        Whether sEEG, ECoG and DBS channels get rows.
    source_tissues : str | sequence of str | None
        The tissues in which the dipoles may lie. None means the brain.
    verbose : bool | str | int | None
        The log level, as in MNE. False also hides the progress bars.

    Returns
    -------
    fwd : mne.Forward
        With one fixed orientation for each source, in the order given.
    stc : mne.VolSourceEstimate | list of mne.VolSourceEstimate
        Each source's amplitude at its own time, and zero at the others. If the times
        are unevenly spaced, there is one estimate for each, and a warning.
    """
    workers = make_workers(n_jobs)
    check_choice("on_inside", on_inside, ("raise", "warn", "ignore"))
    times, pos, ori, amplitude = _joined(dipole)
    pending = pending_head(bem, workers=workers)
    head, wanted = pending.anatomy, pending.source_tissues(source_tissues)
    with quiet_mne():
        src = mne.setup_volume_source_space(pos=dict(rr=pos, nn=ori))
    src[0]["coord_frame"] = FIFF.FIFFV_COORD_HEAD
    sensors = make_sensor_array(info, trans, src, head, ieeg=ieeg, on_inside=on_inside)
    positions, every = apply_trans(sensors.head_to_mri, pos), np.ones(len(pos), bool)
    placed = place_sources(head, wanted, positions, ori, ~every, in_brain=every)
    own = " and ".join(head.names[k] for k in wanted)
    _refuse(
        ~placed.inside,
        times,
        pos,
        f"outside the {own}",
        f"Check trans and their units, or set {option('source_tissues')}",
    )
    record = record_for(
        head,
        pending.settings,
        wanted,
        load_info(info)[0],
        load_trans(trans)[0],
        src,
        dict(meg=True, eeg=True, ieeg=ieeg, ignore_ref=False, mindist=0.0),
    )
    fwd = compute_forward(pending, sensors, placed, record, workers)
    lost = fwd["src"][0]["inuse"] == 0
    _refuse(lost, times, pos, "in too fine a detail", "Raise the solution's n_patches")
    with quiet_mne():
        mne.convert_forward_solution(fwd, force_fixed=True, copy=False, use_cps=False)
    return fwd, _time_courses(times, amplitude)


def _joined(dipole: mne.Dipole | Sequence[mne.Dipole]) -> list[Array]:
    """Return the times, positions, orientations and amplitudes of all dipoles."""
    dipoles = list(dipole) if isinstance(dipole, list | tuple) else [dipole]
    if wrong := [each for each in dipoles if not isinstance(each, mne.Dipole)]:
        raise TypeError(
            f"dipole must be an mne.Dipole or a list of them, got "
            f"{type(wrong[0]).__name__}."
        )
    if not sum(map(len, dipoles)):
        raise InputError("dipole holds no time point.")
    times, pos, ori, amplitude = (
        np.concatenate([getattr(each, key) for each in dipoles], dtype=float)
        for key in ("times", "pos", "ori", "amplitude")
    )
    finite = np.isfinite(np.c_[times, pos, ori, amplitude]).all(axis=1)
    _refuse(~finite, times, pos, "not finite", "Remove them")
    # A fit gives such a dipole for a time point whose data are all zero.
    aimless = norm(ori) == 0
    _refuse(aimless, times, pos, "without an orientation", "Remove them")
    return [times, pos, unit(ori), amplitude]


def _refuse(wrong: Array, times: Array, pos: Array, fault: str, remedy: str) -> None:
    if wrong.any():
        listed = [
            "at {:g} ms and ({:.0f}, {:.0f}, {:.0f}) mm".format(*1e3 * row)
            for row in np.c_[times, pos][wrong]
        ]
        raise InputError(
            f"{len(listed)} dipole(s) are {fault}: {list_names(listed, 4)}. {remedy}."
        )


def _time_courses(times: Array, amplitude: Array) -> TimeCourses:
    moments, columns = np.unique(times, return_inverse=True)
    sources, data = np.arange(len(times)), np.zeros((len(times), len(moments)))
    data[sources, columns] = amplitude
    steps = np.diff(moments) if len(moments) > 1 else np.array([0.001])
    if np.allclose(steps, steps[0]):
        return mne.VolSourceEstimate(data, [sources], moments[0], steps[0])
    warn("The dipoles' times are unevenly spaced, so stc is a list, with one for each.")
    return [
        mne.VolSourceEstimate(column[:, None], [sources], moment, 0.001)
        for column, moment in zip(data.T, moments, strict=True)
    ]
