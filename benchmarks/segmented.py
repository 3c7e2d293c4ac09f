"""Jobs on whole segmented heads, and the finite elements that are their peer."""

import runpy
import time
from typing import Any

import mne
import nibabel as nib
import numpy as np
from anatomies import N_SOURCES, stored_job
from jobs import N_JOBS, Job, Surfaces, read_channels, real_head, to_mri
from mne.transforms import apply_trans, invert_transform, translation
from plan import GREY, LAYERS
from scipy.ndimage import binary_erosion

from mne_nystrom import Head, make_head_model
from mne_nystrom.volumes.labels import CONVENTIONS

# In S/m, for SimNIBS's numbers from 0 up.
_SIGMA = np.array([0, 0.126, 0.275, 1.654, 0.01, 0.465, 0.5, 0.008, 0.025, 0.6, 0.16])
_GREY = 2


def model(stored: str, image: str, labels: str, kind: str) -> Job:
    """Repeat a segmented head's `stored` lead field with one `kind` of model."""
    numbers = dict(CONVENTIONS[labels])
    numbers["brain"] += numbers.pop("white")

    def head() -> Head | Surfaces:
        whole = Head.from_segmentation(image, numbers if kind == GREY else labels)
        if kind != LAYERS:
            return whole
        # Bare meshes get MNE's conductivities.
        return make_head_model([(one["rr"], one["tris"]) for one in whole.as_bem()])

    return stored_job(np.load(stored), head)


def read_labels(image: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a volume's numbers, and the move from their indices to metres."""
    volume: Any = nib.load(image)
    labels = np.asarray(volume.dataobj).squeeze().astype(np.uint8)
    return labels, np.diag([1e-3, 1e-3, 1e-3, 1]) @ volume.affine


def _voxels(affine: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.rint(apply_trans(np.linalg.inv(affine), points)).astype(int)


def recorded(image: str, recording: str) -> Job:
    """Put a `recording`'s channels over an `image` of SimNIBS, with sources in grey."""
    (labels, affine), info = read_labels(image), read_channels(recording)
    grey = np.argwhere(binary_erosion(labels == _GREY))
    rr = apply_trans(affine, np.random.default_rng(0).choice(grey, N_SOURCES, False))
    # The two brains get one middle and one top, and each electrode moves to the skin.
    own = real_head(recording)
    shift = rr.mean(axis=0) - own.sources.mean(axis=0)
    shift[2] = rr[:, 2].max() - own.sources[:, 2].max()
    trans = mne.Transform("head", "mri", translation(*shift) @ to_mri(own)["trans"])
    centre, steps = rr.mean(axis=0), np.linspace(0, 1.5, 300)[:, None]
    for k in mne.pick_types(info, eeg=True, exclude=[]):
        place = info["chs"][k]["loc"][:3]
        ray = centre + steps * (apply_trans(trans, place) - centre)
        voxels = np.clip(_voxels(affine, ray), 0, np.subtract(labels.shape, 1))
        last = np.flatnonzero(labels[tuple(voxels.T)])[-1]
        place[:] = apply_trans(invert_transform(trans), ray[last])
    return Job(info, trans, rr, lambda: Head.from_segmentation(image, "simnibs"))


def finite_elements(image: str, recording: str, tool: str) -> dict[str, float]:
    """Time the `tool` on that job, with a point magnetometer for each coil."""
    job, voxel_head = recorded(image, recording), runpy.run_path(tool)["VoxelHead"]
    places = np.array([ch["loc"] for ch in job.info["chs"]])
    coils = places[mne.pick_types(job.info, meg=True, ref_meg=False, exclude=[])]
    electrodes = places[mne.pick_types(job.info, eeg=True, exclude=[]), :3]
    device = job.trans["trans"] @ job.info["dev_head_t"]["trans"]
    start = time.perf_counter()
    labels, affine = read_labels(image)
    head = voxel_head(_SIGMA[labels], affine)
    built = time.perf_counter()
    eeg, _ = head.lead_fields(
        _voxels(affine, job.sources),
        apply_trans(job.trans, electrodes),
        apply_trans(device, coils[:, :3]),
        apply_trans(device, coils[:, 9:], move=False),
        n_jobs=N_JOBS,
    )
    seconds = time.perf_counter() - start
    return dict(seconds=seconds, head_seconds=built - start, kept=eeg.shape[1] // 3)
