"""The numerical error of any Forward, source by source."""

import os
from dataclasses import replace
from typing import TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF

from .adapter.heads.loading import Bem
from .adapter.info_trans_src import ForwardLike, InfoLike, load_info, load_trans
from .adapter.log import quiet_mne, verbose, warn
from .adapter.runtime import make_workers
from .adapter.sensors.channel_frames import in_usual_frames
from .adapter.sensors.channel_picks import compensation_grades
from .adapter.sensors.channels import has_position, is_coil
from .adapter.sensors.movement import HeadPosLike, Movement, load_movement
from .adapter.sensors.sensor_array import SensorArray, make_sensor_array
from .adapter.solving.pending_head import PendingSolution, pending_head
from .adapter.sources.source_space import place_spaces
from .adapter.stored.record import movement_digests, record_of
from .analytic import compare_gains
from .anatomy.anatomy import Anatomy
from .anatomy.roles import Role
from .solver.settings import REFERENCE, settings_for
from .support.arrays import Array
from .support.wording import list_names

Estimate: TypeAlias = (
    mne.SourceEstimate | mne.VolSourceEstimate | mne.MixedSourceEstimate
)
_ESTIMATES = dict(surface=mne.SourceEstimate, mixed=mne.MixedSourceEstimate)


@verbose
def estimate_forward_error(
    fwd: ForwardLike,
    info: InfoLike,
    bem: Bem,
    *,
    head_pos: HeadPosLike = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> dict[str, Estimate]:
    """Map the numerical error of a forward solution over its sources.

    The lead field is computed again on the same head, more finely than at
    ``resolution="high"``, and compared with the given one. This measures the error of
    the solver alone, not that of the anatomy, the conductivities or the coregistration.

    Parameters
    ----------
    fwd : mne.Forward | path-like
        From any solver, with fixed or free orientations.
    info : mne.Info | path-like
        The measurement info that `fwd` was made from.
    bem : path-like | list of dict | ConductorModel | Head | NystromSolution
        The head that `fwd` was made from, with the same conductivities. A Forward
        of this package records its own, which are then used.
    head_pos : array, shape (n_positions, 10) | path-like | None
        The head positions that `fwd` is the mean over, if it is one.
    n_jobs : int | None
        Workers for the compiled stages, as in :func:`make_forward_nystrom`.
    verbose : bool | str | int | None
        The log level, as in MNE. False also hides the progress bars.

    Returns
    -------
    errors : dict
        For each channel type in `fwd`, such as ``"eeg"``, ``"mag"`` or ``"seeg"``, a
        :class:`mne.SourceEstimate`, :class:`mne.VolSourceEstimate` or
        :class:`mne.MixedSourceEstimate` with one time point. A value is the norm of the
        difference over that type's channels and the source's orientations, divided by
        the norm of the finer lead field. Potentials are average-referenced first.
    """
    workers = make_workers(n_jobs)
    if isinstance(fwd, str | os.PathLike):
        with quiet_mne():
            fwd = mne.read_forward_solution(fwd)
    if not isinstance(fwd, mne.Forward):
        raise TypeError(f"fwd must be an mne.Forward, got {type(fwd).__name__}.")
    pending = pending_head(bem, workers=workers)
    head = _as_recorded(pending.anatomy, fwd)
    movement = _recorded_movement(head_pos, fwd)
    info = load_info(info)[0]
    info = movement.placed(info) if movement else info
    picks = _matching_channels(fwd, info)
    names = [info["ch_names"][k] for k in picks]
    row_in_fwd = {name: row for row, name in enumerate(fwd["sol"]["row_names"])}
    given = fwd["sol"]["data"][[row_in_fwd[name] for name in names]]
    # Without compensation data the references play no part, and KIT's can't be used.
    compensated = bool(info["comps"] and compensation_grades(info, picks))
    setup = _setup(fwd, info, picks, head, movement, ignore_ref=not compensated)
    in_head = fwd["coord_frame"] == FIFF.FIFFV_COORD_HEAD
    to_mri = setup.head_to_mri @ (np.eye(4) if in_head else fwd["mri_head_t"]["trans"])
    positions, tissues = _placed(head, fwd, to_mri)
    if isinstance(pending, PendingSolution):
        settings = replace(settings_for(head), **REFERENCE._asdict())
        pending.change(head, settings)
        pending.solved = pending.solve(workers)
    else:
        pending.anatomy = head
    row_of = {name: row for row, name in enumerate(setup.names)}
    order = [row_of[name] for name in names]

    def recompute(sensors: SensorArray) -> tuple[Array, Array]:
        field = pending.lead_field(sensors.channels, set(tissues.tolist()), workers)
        gain, sound = field.gain(positions, tissues, to_mri[:3, :3], workers)
        return _orient(gain[order], fwd), sound

    finer, sound = recompute(setup)
    if compensated:
        # A Forward does not record whether ignore_ref left its compensation out.
        bare = recompute(_setup(fwd, info, picks, head, movement, ignore_ref=True))[0]
        misses = [np.abs(given - g).sum(axis=0) for g in (bare, finer)]
        if np.mean(misses[0] < misses[1]) > 0.5:
            finer = bare
            warn(
                "The Forward lacks the MEG compensation that info has, as after "
                "ignore_ref=True. The map leaves that difference out."
            )
    if not sound.all():
        warn(
            f"{(~sound).sum()} source(s) lie outside their fitted tissue, "
            "so their error is NaN. Check that bem is the Forward's head."
        )

    errors = {}
    kinds = np.array(info.get_channel_types(picks=names))
    for kind in dict.fromkeys(kinds.tolist()):
        rows = np.flatnonzero(kinds == kind)
        values = compare_gains(
            given[rows],
            finer[rows],
            average_reference=kind not in ("mag", "grad") and len(rows) > 1,
            n_orient=finer.shape[1] // len(positions),
        ).relative_error
        errors[kind] = _as_estimate(np.where(sound, values, np.nan), fwd["src"])
    return errors


def _placed(head: Anatomy, fwd: mne.Forward, to_mri: Array) -> tuple[Array, Array]:
    """Return where each source is computed and its tissue, if they are this head's."""
    # Other solvers have sources in the brain alone.
    record = record_of(fwd)
    names = record.options.get("source_tissues", ()) if record else ()
    allowed = [k for k, name in enumerate(head.names) if name in names]
    allowed = allowed or head.with_role(Role.GREY, Role.WHITE) or [0]
    positions, tissues, inside = place_spaces(fwd["src"], head, allowed, to_mri)
    if (near := inside | np.isin(tissues, head.with_sulci(allowed))).mean() < 0.9:
        raise ValueError(
            f"{(~near).sum()} of the Forward's {len(near)} sources lie outside the "
            f"{head.inner.name}. Pass the head that it was made from as bem."
        )
    tissues[~inside] = head.closest_tissue(positions[~inside], allowed)
    return positions, tissues


def _as_recorded(head: Anatomy, fwd: mne.Forward) -> Anatomy:
    """Give the head the conductivities that a Forward of ours was made with."""
    if (record := record_of(fwd)) is None:
        return head
    if record.conductivity.keys() != set(head.names):
        raise ValueError(
            f"The Forward was made from {len(record.conductivity)} layer(s) or tissues "
            f"({list_names(list(record.conductivity))}), and bem has "
            f"{len(head.names)} ({list_names(head.names)}). Pass the head that it was "
            "made from as bem."
        )
    values = tuple(record.conductivity[name] for name in head.names)
    if not np.allclose(values, head.conductivity, rtol=1e-6, atol=0):
        warn(
            f"The Forward was made with the conductivities {values}, and bem has "
            f"{head.conductivity}. The map uses the Forward's."
        )
    return head.with_conductivity(values)


def _recorded_movement(head_pos: HeadPosLike, fwd: mne.Forward) -> Movement | None:
    """Return the head positions, if they are those that a Forward of ours records."""
    movement, record = load_movement(head_pos), record_of(fwd)
    given = movement_digests(movement).get("head_pos")
    if record and (own := record.digests.get("head_pos")) != given:
        raise ValueError(
            "The Forward is a mean over head positions. Pass the same as head_pos."
            if own
            else "The Forward was made without head_pos. Leave it out."
        )
    return movement


def _matching_channels(fwd: mne.Forward, info: mne.Info) -> Array:
    """Pick the Forward's channels, which must not have moved, but no unplaced bads."""
    names = fwd["sol"]["row_names"]
    remedy = "Pass the info that the Forward was made from."
    if missing := [name for name in names if name not in info["ch_names"]]:
        raise ValueError(f"info lacks the channel(s) {list_names(missing)}. {remedy}")
    picks = np.flatnonzero(
        [
            ch["ch_name"] in names
            and (has_position(ch) or ch["ch_name"] not in fwd["info"]["bads"])
            for ch in info["chs"]
        ]
    )
    # Our Forwards hold channels in the usual frames, and MNE's as they were declared.
    usual = in_usual_frames(info, picks, load_trans(fwd["mri_head_t"])[0])
    held = {ch["ch_name"]: ch for ch in fwd["info"]["chs"]}
    moved = [
        name
        for k in picks
        if (name := info["ch_names"][k]) in held
        and not any(_is_same(held[name], each["chs"][k]) for each in (info, usual))
    ]
    if moved:
        raise ValueError(
            f"The position, coil or compensation of {list_names(moved)} differs "
            f"between info and the Forward. {remedy}"
        )
    poses = usual["dev_head_t"], fwd["info"]["dev_head_t"]
    if any(is_coil(info["chs"][k]) for k in picks) and all(poses):
        if not np.allclose(poses[0]["trans"], poses[1]["trans"], atol=1e-6):
            raise ValueError(
                f"dev_head_t differs between info and the Forward. {remedy}"
            )
    return picks


def _is_same(a: dict, b: dict) -> bool:
    close = np.allclose(a["loc"][:3], b["loc"][:3], atol=1e-6)
    return close and a["coil_type"] == b["coil_type"]


def _setup(
    fwd: mne.Forward,
    info: mne.Info,
    picks: Array,
    head: Anatomy,
    movement: Movement | None,
    ignore_ref: bool,
) -> SensorArray:
    return make_sensor_array(
        info,
        fwd["mri_head_t"],
        None,
        head,
        ieeg=True,
        ignore_ref=ignore_ref,
        on_inside="ignore",
        among=picks,
        movement=movement,
    )


def _orient(gain: Array, fwd: mne.Forward) -> Array:
    """Turn three columns a source into the Forward's own one or three."""
    n = fwd["nsource"]
    axes = fwd["source_nn"].reshape(n, -1, 3)
    return np.einsum("cnk,nok->cno", gain.reshape(-1, n, 3), axes).reshape(
        len(gain), -1
    )


def _as_estimate(values: Array, src: mne.SourceSpaces) -> Estimate:
    return _ESTIMATES.get(src.kind, mne.VolSourceEstimate)(
        values[:, None],
        [space["vertno"].copy() for space in src],
        tmin=0.0,
        tstep=1.0,
        subject=src[0].get("subject_his_id"),
    )
