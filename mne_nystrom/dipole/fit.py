"""The drop-in replacement for ``mne.fit_dipole``."""

from numbers import Real

import mne
import numpy as np
from mne.transforms import apply_trans
from numpy.typing import ArrayLike

from ..adapter.heads.loading import Bem
from ..adapter.heads.tissues import TissueNames
from ..adapter.info_trans_src import CovarianceLike, TransLike
from ..adapter.log import logger, verbose, warn
from ..adapter.runtime import make_workers
from ..adapter.solving.pending_head import pending_head
from ..adapter.sources.source_checks import check_millimetres
from ..meshes.mesh import Mesh
from ..solver.settings import check_choice
from ..support.arrays import Array, norm
from .model import Model
from .recording import Rank, load_recording
from .region import Region
from .results import fixed_dipole, moving_dipole, rotating_dipole
from .search import find_positions
from .sensors import contact_positions, place_sensors, search_boundary


@verbose
def fit_dipole_nystrom(
    evoked: mne.Evoked,
    cov: CovarianceLike,
    bem: Bem,
    trans: TransLike = None,
    min_dist: float = 5.0,
    n_jobs: int | None = None,
    pos: ArrayLike | None = None,
    ori: ArrayLike | None = None,
    rank: Rank = None,
    accuracy: str = "normal",
    tol: float = 5e-5,
    verbose: bool | str | int | None = None,
    *,
    source_tissues: TissueNames | None = None,
) -> tuple[mne.Dipole | mne.DipoleFixed, mne.Evoked]:
    """Fit one dipole to each time point with the high-order boundary element solver.

    It takes the arguments of :func:`mne.fit_dipole`, and needs no
    ``mne.make_bem_solution`` first.

    Parameters
    ----------
    evoked : mne.Evoked
        The data. All good MEG, EEG, sEEG, ECoG and DBS channels are fitted, with every
        projection applied. EEG needs an average-reference projector.
    cov : mne.Covariance | path-like
        The noise covariance. As in MNE it is not divided by ``evoked.nave``, so
        ``conf`` and ``khi2`` refer to noise of exactly this covariance.
    bem : path-like | list of dict | ConductorModel | Head | NystromSolution
        The head, as for :func:`make_forward_nystrom`. A :class:`NystromSolution`
        saves time, and is the way to choose conductivities or resolution.
    trans : mne.transforms.Transform | path-like | "fsaverage" | None
        The coregistration between the head and MRI frames. None means the identity,
        and is accepted only if EEG electrodes then lie on the scalp. A sphere model
        needs none.
    min_dist : float
        The least distance, in millimetres, from a fitted dipole to the triangles
        that bound ``source_tissues``, or around a folded brain, to the inner skull's.
        For ``pos`` it is measured to the vertices, as in MNE.
    n_jobs : int | None
        Threads; -1 means all cores. None means one, unless
        :class:`joblib.parallel_config` says otherwise.
    pos : array-like, shape (3,) | None
        A position to hold fixed, in metres in the head frame. None fits one to each
        time point.
    ori : array-like, shape (3,) | None
        A unit vector in the head frame, to hold the orientation fixed as well. It
        needs ``pos``.
    rank : None | "info" | "full" | dict
        The rank of the noise covariance, as in :func:`mne.cov.compute_whitener`.
    accuracy : "normal" | "accurate"
        Which of MNE's coil definitions to use.
    tol : float
        The search ends when its steps are shorter than this many metres.
    verbose : bool | str | int | None
        The log level, as in MNE. False also hides the progress bars.
    source_tissues : str | sequence of str | None
        The tissues in which the dipole may lie, such as the eyes. None means the
        brain, with any white matter.

    Returns
    -------
    dip : mne.Dipole | mne.DipoleFixed
        The fits, in the head frame: a ``DipoleFixed`` if ``pos`` and ``ori`` are given.
        ``conf``, ``khi2`` and ``nfree`` are filled only if the position is fitted.
    residual : mne.Evoked
        The data less the dipole's field, with the projections applied.

    Notes
    -----
    As in MNE, the moment has no part along the orientation that the sensors see
    least, unless they see it at least a fifth as well as the best one. With
    intracranial channels it has all three.

    EEG with a custom reference is re-referenced to the average, in the residual too. So
    is each type of monopolar contact. A bipolar one is its anode less its cathode.

    A time point whose data are all zero gets a warning, zeros for whatever is fitted,
    and NaN for its confidence limits.
    """
    workers = make_workers(n_jobs)
    check_choice("accuracy", accuracy, ("normal", "accurate"))
    if not (isinstance(min_dist, Real) and 0 <= float(min_dist) < np.inf):
        raise ValueError(f"min_dist should be positive or 0, in mm; got {min_dist!r}.")
    if not (isinstance(tol, Real) and 0 < float(tol) < np.inf):
        raise ValueError(f"tol must be a positive number of metres, got {tol!r}.")
    pos, ori = _check_fixed(pos, ori)
    pending = pending_head(bem)
    recording = load_recording(evoked, cov, rank, pending.anatomy, trans)
    evoked, data = recording.evoked, recording.whitened()
    tissues = pending.source_tissues(source_tissues)
    sensors = place_sensors(recording, trans, pending.anatomy, accuracy)
    inner = search_boundary(pending.anatomy, tissues, sensors)
    check_millimetres("min_dist", float(min_dist), inner.radius)
    rr = apply_trans(np.linalg.inv(sensors.head_to_mri), inner.rr)
    region = Region(Mesh(rr, inner.tris, inner.name), float(min_dist) / 1000)
    if pos is None:
        grid = region.grid(contact_positions(sensors))
    else:
        region.check_fixed(pos)
    _check_rank(data.shape[1], 6 if pos is None else 3 if ori is None else 1)
    live = data.any(axis=1)
    if not live.all():
        warn(
            f"Zero field found for {np.count_nonzero(~live)} time point(s), the first "
            f"at {evoked.times[~live][0]:g} s. They get a dipole of zero amplitude."
        )

    model = Model.build(recording, sensors, pending, tissues, workers)
    if pos is None:
        positions = np.zeros((len(data), 3))
        if live.any():
            logger.info(f"Scanning {len(grid)} positions for starting points")
            found = find_positions(model, region, grid, data[live], float(tol), workers)
            positions[live] = model.within_folds(found)
            model.warn_if_inaccurate(positions[live])
        dipole, fields = moving_dipole(evoked, model, region, data, positions)
    else:
        model.warn_if_inaccurate(pos[None])
        if ori is None:
            dipole, fields = rotating_dipole(evoked, model, data, pos)
        else:
            dipole, fields = fixed_dipole(evoked, model, data, pos, ori)
    logger.info(f"Fitted {len(data)} time point(s)")
    return dipole, recording.residual(fields)


def _as_vector(name: str, value: ArrayLike | None) -> Array | None:
    if value is None:
        return None
    message = f"{name} must be None or three finite numbers, got {value!r}."
    try:
        vector = np.array(value, float)
    except (TypeError, ValueError):
        raise ValueError(message) from None
    if vector.shape != (3,) or not np.isfinite(vector).all():
        raise ValueError(message)
    return vector


def _check_fixed(
    pos: ArrayLike | None, ori: ArrayLike | None
) -> tuple[Array | None, Array | None]:
    pos, ori = _as_vector("pos", pos), _as_vector("ori", ori)
    if ori is not None:
        if pos is None:
            raise ValueError("pos must be provided to fix the orientation with ori.")
        if not np.isclose(norm(ori), 1):
            raise ValueError(f"ori must be a unit vector; its length is {norm(ori):g}.")
    return pos, ori


def _check_rank(rank: int, n_parameters: int) -> None:
    if rank < n_parameters:
        raise ValueError(
            f"The whitened data have rank {rank}, too low to determine a dipole's "
            f"{n_parameters} parameters. Use more channels, or fix pos and ori."
        )
