"""The drop-in replacement for ``mne.make_forward_solution``."""

from numbers import Real

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.spatial import KDTree

from .adapter.heads.loading import Bem
from .adapter.heads.tissues import Conductivities, TissueNames
from .adapter.info_trans_src import (
    InfoLike,
    SourcesLike,
    TransLike,
    load_info,
    load_src,
    load_trans,
)
from .adapter.log import logger, verbose, warn
from .adapter.runtime import make_workers
from .adapter.sensors.channels import Contacts
from .adapter.sensors.movement import HeadPosLike, load_movement
from .adapter.sensors.sensor_array import SensorArray, make_sensor_array
from .adapter.solving.fitting import warn_if_shallow
from .adapter.solving.pending_head import (
    NORMAL,
    PendingHead,
    PendingSphere,
    pending_head,
)
from .adapter.sources.placement import Placed
from .adapter.sources.source_checks import check_subjects
from .adapter.sources.source_space import active_positions, keep_sources, prune_sources
from .adapter.stored.record import ForwardRecord, record_for, store_record
from .solver.cost import Load
from .solver.settings import check_choice
from .support.arrays import Array
from .support.errors import InputError
from .support.memory import format_bytes, free_memory
from .support.wording import list_names
from .support.workers import Workers


@verbose
def make_forward_nystrom(
    info: InfoLike,
    trans: TransLike,
    src: SourcesLike,
    bem: Bem,
    meg: bool = True,
    eeg: bool = True,
    *,
    mindist: float = 0.0,
    ignore_ref: bool = False,
    n_jobs: int | None = None,
    on_inside: str = "raise",
    conductivity: Conductivities | None = None,
    resolution: str = NORMAL,
    ieeg: bool = False,
    source_tissues: TissueNames | None = None,
    head_pos: HeadPosLike = None,
    verbose: bool | str | int | None = None,
) -> mne.Forward:
    """Compute a forward solution with the high-order boundary element solver.

    It takes the arguments of :func:`mne.make_forward_solution`, with the same
    meanings, and needs no ``mne.make_bem_solution`` first.

    Parameters
    ----------
    info : mne.Info | path-like
        The channels, or a FIF file that holds them.
    trans : mne.transforms.Transform | path-like | "fsaverage" | None
        The coregistration between the head and MRI frames. None means the identity.
    src : mne.SourceSpaces | path-like
        Surface, volume, discrete or mixed sources. Those outside ``source_tissues``
        are dropped.
    bem : path-like | list of dict | ConductorModel | Head | NystromSolution
        A ``-bem.fif`` or ``-bem-sol.fif`` file, MNE's surfaces, a ``ConductorModel``
        with surfaces (its own solution is ignored), a :class:`Head` or its file, or
        the result of :func:`make_nystrom_solution`, which is not assembled again.
        The result of :func:`mne.make_sphere_model` gives the exact solutions.
    meg : bool
        Whether MEG channels get rows.
    eeg : bool
        Whether EEG channels get rows. They need a scalp, or a phantom's wall.
    mindist : float
        Drop sources closer than this many millimetres to a vertex of the innermost
        smooth surface. Accuracy does not call for it.
    ignore_ref : bool
        Leave MEG reference channels and their compensation out. KIT data need True.
    n_jobs : int | None
        Workers for the compiled stages; -1 means all cores. None means one, unless
        :class:`joblib.parallel_config` says otherwise.
    on_inside : "raise" | "warn" | "ignore"
        What to do about MEG sensors inside the outermost surface.
    conductivity : array-like of float | dict | None
        In S/m: for the layers, inner to outer, or for some tissues by name. None
        takes the head's own.
    resolution : "normal" | "high"
        "high" is several times more accurate near the skull, and several times slower.
        With a :class:`NystromSolution`, leave it out to use the solution's own.
    ieeg : bool
        Whether sEEG, ECoG and DBS channels get rows, after the others. Save such a
        Forward as ``-fwd.h5``: MNE leaves these rows out of a ``-fwd.fif`` file.
    source_tissues : str | sequence of str | None
        The tissues in which sources are kept, such as the eyes, or ``"scalp"`` for
        muscles. None means the brain, with any white matter.
    head_pos : array, shape (n_positions, 10) | path-like | None
        What :func:`mne.chpi.read_head_pos` returns, or its file. The result is the mean
        Forward: each position counts for as long as it holds, and the last as long as
        the one before it. One row replaces ``info["dev_head_t"]``.
    verbose : bool | str | int | None
        The log level, as in MNE. False also hides the progress bars.

    Returns
    -------
    fwd : mne.Forward
        In the head frame, with three free orientations for each source.

    Notes
    -----
    Potentials are relative to their mean over the outermost surface, except for EEG
    channels that carry the position of a reference electrode. An intracranial row is
    always the potential at one contact, also for a bipolar channel.

    On a head with white matter, the sources of a surface are computed 1 mm into the
    grey matter. They keep their positions in the Forward.

    A bipolar EEG channel's row is its anode's less its cathode's, with a warning if
    the cathode cannot be found. A bad channel without a position gets a row of zeros.
    """
    workers = make_workers(n_jobs)
    check_choice("on_inside", on_inside, ("raise", "warn", "ignore"))
    if not isinstance(mindist, Real) or not np.isfinite(float(mindist)):
        raise ValueError(f"mindist must be a finite number of mm, got {mindist!r}.")
    movement = load_movement(head_pos)
    pending = pending_head(bem, conductivity, workers, resolution=resolution)
    wanted = pending.source_tissues(source_tissues)
    src = load_src(src)
    check_subjects(src, bem)
    sensors = make_sensor_array(
        info,
        trans,
        src,
        pending.anatomy,
        meg=meg,
        eeg=eeg,
        ieeg=ieeg,
        ignore_ref=ignore_ref,
        on_inside=on_inside,
        movement=movement,
        workers=workers,
    )
    record = record_for(
        pending.anatomy,
        pending.settings,
        wanted,
        load_info(info)[0],
        load_trans(trans)[0],
        src,
        dict(meg=meg, eeg=eeg, ieeg=ieeg, ignore_ref=ignore_ref, mindist=mindist),
        movement,
    )
    placed = prune_sources(
        sensors.fields["src"],
        pending.anatomy,
        wanted,
        sensors.head_to_mri,
        float(mindist),
    )
    return compute_forward(pending, sensors, placed, record, workers)


def compute_forward(
    pending: PendingHead,
    sensors: SensorArray,
    placed: Placed,
    record: ForwardRecord,
    workers: Workers,
) -> mne.Forward:
    """Do the long work, for the sources that `sensors` hold in use."""
    src, (positions, tissues, _) = sensors.fields["src"], placed
    contacts = [kind for kind in sensors.channels if isinstance(kind, Contacts)]
    load = Load(len(sensors.names), len(tissues), sum(len(c.names) for c in contacts))
    _check_gain_fits(load)
    for kind in contacts:
        if not isinstance(pending, PendingSphere):
            _check_contacts_fit(load)
        _report_contacts(kind, positions)

    field = pending.lead_field(sensors.channels, set(tissues.tolist()), workers, load)
    logger.info(f"Computing {len(sensors.names)} channels at {len(positions)} sources")
    gain, sound = field.gain(positions, tissues, sensors.head_to_mri[:3, :3], workers)
    if not sound.all():
        _report_unsound(sound, {pending.anatomy.names[k] for k in tissues[~sound]})
        keep_sources(src, sound)
        gain = gain[:, np.repeat(sound, 3)]
    warn_if_shallow(field, positions[sound], "source")
    fwd = _as_forward(sensors.all_rows(gain), sensors, workers)
    store_record(fwd, record)
    return fwd


def _check_gain_fits(load: Load) -> None:
    n_channels, n_sources, _ = load
    need, free = load.gain_bytes, free_memory()
    if need > free:
        raise MemoryError(
            f"A Forward of {n_channels} channels and {n_sources:,} sources needs "
            f"{format_bytes(need)}, and {format_bytes(free)} is free. A source space "
            f"of {int(0.8 * n_sources * free / need):,} sources fits."
        )


def _check_contacts_fit(load: Load) -> None:
    count, need, free = load.contacts, load.contact_bytes, free_memory()
    if need > free:
        raise MemoryError(
            f"{count:,} intracranial contacts need up to {format_bytes(need)}, and "
            f"{format_bytes(free)} is free. Free some memory, or compute fewer "
            "channels at a time."
        )


def _report_unsound(sound: Array, names: set[str]) -> None:
    message = (
        f"{(~sound).sum()} source(s) lie in detail of the {list_names(sorted(names))} "
        "that is too fine for its patches, and are dropped. To keep them, raise "
        "n_patches in make_nystrom_solution."
    )
    if not sound.any():
        raise InputError(f"No sources are left. {message}")
    warn(message)


def _report_contacts(contacts: Contacts, positions: Array) -> None:
    logger.info(
        f"Save this Forward as -fwd.h5: a -fwd.fif file would lose its "
        f"{len(contacts.names)} intracranial rows."
    )
    close = KDTree(positions).query(contacts.points)[0] < 1e-3
    if names := [name for name, hit in zip(contacts.names, close, strict=True) if hit]:
        warn(
            f"A source lies within 1 mm of the contact(s) {list_names(names)}. A point "
            "dipole's potential there is huge and not physical; consider removing "
            "such sources."
        )


def _copy(gain: Array, workers: Workers) -> Array:
    """Copy side by side, since fresh memory can be slow to fill."""
    twin = np.empty_like(gain)
    parts = [np.array_split(array, 8, axis=1) for array in (twin, gain)]
    list(workers.map(lambda k: np.copyto(parts[0][k], parts[1][k]), range(8), ""))
    return twin


def _as_forward(gain: Array, sensors: SensorArray, workers: Workers) -> mne.Forward:
    """Wrap the gain in the entries of MNE's own Forward."""
    n_channels, n_columns = gain.shape
    fwd = mne.Forward(
        sol=dict(
            data=gain,
            nrow=n_channels,
            ncol=n_columns,
            row_names=sensors.row_names,
            col_names=[],
        ),
        source_ori=FIFF.FIFFV_MNE_FREE_ORI,
        coord_frame=FIFF.FIFFV_COORD_HEAD,
        sol_grad=None,
        _orig_source_ori=FIFF.FIFFV_MNE_FREE_ORI,
        _orig_sol=_copy(gain, workers),
        _orig_sol_grad=None,
    )
    fwd.update(
        sensors.fields,
        nsource=n_columns // 3,
        source_rr=active_positions(sensors.fields["src"]),
        source_nn=np.tile(np.eye(3), (n_columns // 3, 1)),
    )
    return fwd
