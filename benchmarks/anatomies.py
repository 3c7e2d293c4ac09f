"""Jobs beyond three smooth layers: rough heads, holes and eyes, and a folded brain.

The earlier release runs these too, so what needs later names is imported on demand.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import igl
import mne
import numpy as np
from jobs import N_CHECKED, Gains, Job, point_sensors, read_channels, real_head, to_mri
from mne.transforms import apply_trans
from scipy.spatial import KDTree

from mne_nystrom import Head, analytic, make_head_model

N_SOURCES = 8196
_IDENTITY = mne.Transform("head", "mri")


def rough_head(folder: str, pattern: str) -> Job:
    """Give another tool's head as many channels and sources as the sample job has."""
    files = sorted(Path(folder).glob(pattern))
    scalp, *_, inner = make_head_model(files)
    centre, rng = inner["rr"].mean(axis=0), np.random.default_rng(0)
    rr = rng.uniform(inner["rr"].min(axis=0), inner["rr"].max(axis=0), (40_000, 3))
    depths = -igl.signed_distance(rr, inner["rr"], inner["tris"].astype(np.int64))[0]
    rr = rr[(depths > 1e-3) & (depths < 0.04)][:N_SOURCES]

    arms = scalp["rr"] - centre
    lengths = np.linalg.norm(arms, axis=1)
    around = KDTree(arms / lengths[:, None])

    def cap(count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return points of the upper scalp, and the rays that lead to them."""
        rays = analytic.sphere_points(int(1.8 * count))[:count]
        return scalp["rr"][around.query(rays)[1]], rays

    feet, rays = cap(238)
    info = point_sensors(cap(128)[0], feet + 0.025 * rays, rays)
    return Job(info, _IDENTITY, rr, lambda: make_head_model(files))


def patient(folder: str, triangles: int, intact: bool = False) -> Job:
    """Give a real head a burr hole and two eyes, and check the sources near them."""
    job = real_head(folder, triangles)
    surfaces = job.head()
    skull = surfaces[1]["rr"]
    # In the head frame: in the orbits, and over the left motor cortex.
    guesses = [[-0.032, 0.07, -0.012], [0.032, 0.07, -0.012], [-0.06, 0.02, 0.12]]
    guesses = apply_trans(to_mri(job), guesses)
    places = skull[KDTree(skull).query(guesses)[1]]
    # Each eye is moved up to the skull, so that it cuts 4 mm into it.
    outward = (guesses - places)[:2]
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    (ball,) = analytic.make_sphere_surfaces([0.012], [1.0], n_triangles=1280)
    eyes = [(ball["rr"] + at, ball["tris"]) for at in places[:2] + 0.008 * outward]

    def head() -> Head:
        with_eyes = Head(surfaces).with_tissue("eyes", eyes, 1.5)
        return with_eyes.with_hole("burr hole", places[2], 0.007, 1.79)

    job.checked = np.unique(KDTree(job.sources).query(places, k=50)[1])
    job.head = job.head if intact else head
    return job


def filling(stored: str, name: str) -> Job:
    """Repeat a `stored` sphere with one hole or plate, for the sources beneath it."""
    exact = np.load(stored)
    k = list(exact["hole_names"]).index(name)
    radius, sigma = exact["hole_radii"][k], exact["hole_conductivities"][k]
    surfaces = analytic.make_sphere_surfaces(exact["radii"], exact["conductivities"])
    return Job(
        point_sensors(exact["electrodes"]),
        _IDENTITY,
        exact["sources"],
        lambda: Head(surfaces).with_hole(name, exact["hole_centre"], radius, sigma),
        checked=np.arange(60),
        reference=dict(eeg=exact[f"eeg_{name}"][:, :180]),
    )


def subject(folder: str, recording: str, eeg: bool = True, **options: Any) -> Job:
    """Put a `recording`'s channels over a FreeSurfer subject's white surface."""
    subjects_dir, name = Path(folder).parent, Path(folder).name
    src = mne.setup_source_space(name, "all", subjects_dir=subjects_dir, add_dist=False)
    rng = np.random.default_rng(0)
    for space in src:
        vertno = np.sort(rng.choice(space["np"], N_SOURCES // 2, replace=False))
        inuse = np.isin(np.arange(space["np"]), vertno).astype(int)
        space.update(vertno=vertno, inuse=inuse, nuse=len(vertno))
    return Job(
        read_channels(recording),
        Path(f"{folder}-trans.fif"),
        src,
        lambda: Head.from_freesurfer(name, subjects_dir, **options),
        dict(eeg=eeg),
        np.sort(rng.choice(N_SOURCES, N_CHECKED, replace=False)),
    )


def stored_job(
    stored: Gains, head: Callable[[], Any], trans: mne.Transform = _IDENTITY
) -> Job:
    """Return the job of a `stored` lead field, whose frame is taken as the head's."""
    keys = "electrodes", "magnetometers", "directions"
    info = point_sensors(*(stored[key] for key in keys))
    rr = apply_trans(trans, stored["sources"])
    return Job(info, trans, rr, head, reference=stored)


def folded_reference(folder: str) -> Job:
    """Repeat a subject's ``-folded.npz``, on its own mesh of the brain."""
    stored = np.load(f"{folder}-folded.npz")
    names = "inner_skull", "outer_skull", "outer_skin"
    meshes = [(stored["brain_rr_mm"], stored["brain_tris"])]
    meshes += [Path(folder, "bem", f"{name}.surf") for name in names]
    return stored_job(
        stored, lambda: make_head_model(meshes, stored["conductivities"], unit="mm")
    )


def with_white(
    folder: str, stored: str, bem: str | None = None, scanner: bool = False
) -> Job:
    """Repeat a subject's `stored` lead field, of its MRI or the `scanner`'s frame."""
    from mne_nystrom.adapter.heads.images import scanner_to_mri

    path = Path(folder)
    return stored_job(
        np.load(stored),
        lambda: Head.from_freesurfer(path.name, path.parent, bem=bem, white=True),
        mne.Transform("head", "mri", scanner_to_mri(path) if scanner else None),
    )
