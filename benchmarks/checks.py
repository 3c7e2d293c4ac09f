"""Figures that are neither a Forward's time nor its error against a reference."""

import time
from pathlib import Path

import jobs
import mne
import numpy as np
from mne.transforms import apply_trans, quat_to_rot
from segmented import read_labels

from mne_nystrom import (
    Head,
    analytic,
    fit_dipole_nystrom,
    make_forward_nystrom,
    make_nystrom_solution,
)
from mne_nystrom.adapter.heads.images import scanner_to_mri
from mne_nystrom.adapter.heads.subject import files, shells


def shells_time(folder: str) -> dict[str, float]:
    """Time the three surfaces, from a subject's T1 and ``aseg.mgz`` on the disk."""
    start = time.perf_counter()
    shells.shells_from_t1(Path(folder), files.read_aseg(Path(folder)))
    return dict(seconds=time.perf_counter() - start)


def skull_dice(folder: str, image: str) -> dict[str, float]:
    """Compare the T1's skull with the `image`'s, above the white matter's centre."""
    path, (labels, affine) = Path(folder), read_labels(image)
    head = Head.from_freesurfer(path.name, path.parent, bem="T1")
    floor = apply_trans(affine, np.argwhere(labels == 1).mean(axis=0))[2]
    voxels = np.random.default_rng(0).integers(labels.shape, size=(400_000, 3))
    voxels = voxels[apply_trans(affine, voxels)[:, 2] > floor]
    true = np.isin(labels[tuple(voxels.T)], (4, 7, 8))
    ours = head.tissue_at(apply_trans(scanner_to_mri(path) @ affine, voxels)) == "skull"
    return dict(dice=float(2 * (true & ours).sum() / (true.sum() + ours.sum())))


def mean_forward(folder: str, triangles: int) -> dict[str, float]:
    """Return the worst source's error of ``head_pos``, against separate Forwards."""
    job = jobs.real_head(folder, triangles)
    job.with_sources(jobs.N_CHECKED)
    src, bem = job.src(), make_nystrom_solution(job.head(), n_jobs=jobs.N_JOBS)
    positions = jobs.head_positions(job.info, 6)

    def gain(**more: np.ndarray) -> np.ndarray:
        options = dict(eeg=False, n_jobs=jobs.N_JOBS, **more)
        fwd = make_forward_nystrom(job.info, job.trans, src, bem, **options)
        return fwd["sol"]["data"]

    ours, separate = gain(head_pos=positions), []
    for row in positions:
        pose = job.info["dev_head_t"]["trans"]
        pose[:3] = np.c_[quat_to_rot(row[1:4]), row[4:7]]
        separate.append(gain())
    errors = analytic.compare_gains(ours, np.mean(separate, axis=0)).relative_error
    return dict(worst=float(errors.max()))


def dipoles() -> dict[str, float]:
    """Return the worst miss of dipoles that are fitted to exact sEEG in a sphere."""
    shafts, rng = analytic.sphere_points(16)[:8], np.random.default_rng(0)
    contacts = np.vstack([shafts * r for r in np.linspace(0.03, 0.08, 8)])
    rr = contacts[::7] + 0.005 * np.cross(contacts[::7], [0.6, 0.8, 0]) / 0.03
    rr = rr[np.linalg.norm(rr[:, None] - contacts, axis=2).min(axis=1) >= 0.005]
    rr = rr[np.linalg.norm(rr, axis=1) < 0.08]
    gain = analytic.sphere_eeg_gain(contacts, rr, jobs.RADII, jobs.SIGMA)
    data = (gain.reshape(len(gain), -1, 3) * rng.normal(0, 2e-8, rr.shape)).sum(axis=2)
    info = jobs.point_sensors(contacts, kind="seeg")
    evoked = mne.EvokedArray(data, info).set_eeg_reference(ch_type="seeg")
    cov = mne.Covariance(np.full(len(gain), 1e-12), info.ch_names, [], [], 1000)
    bem = analytic.make_sphere_surfaces(jobs.RADII, jobs.SIGMA)
    trans = mne.Transform("head", "mri")
    fitted, _ = fit_dipole_nystrom(evoked, cov, bem, trans, n_jobs=jobs.N_JOBS)
    misses = np.linalg.norm(fitted.pos - rr, axis=1)
    return dict(worst_mm=float(1e3 * misses.max()), count=len(rr))
