"""Jobs beyond three smooth layers: rough heads, holes and eyes, and a folded brain."""

from pathlib import Path

import igl
import mne
import numpy as np
from jobs import N_CHECKED, Job, Surfaces, point_sensors, read_channels, real_head
from mne.io.constants import FIFF
from mne.transforms import apply_trans, invert_transform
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
    to_mri = mne.read_trans(job.trans)
    if to_mri["to"] == FIFF.FIFFV_COORD_HEAD:
        to_mri = invert_transform(to_mri)
    skull = surfaces[1]["rr"]
    # In the head frame: in the orbits, and over the left motor cortex.
    guesses = [[-0.032, 0.07, -0.012], [0.032, 0.07, -0.012], [-0.06, 0.02, 0.12]]
    guesses = apply_trans(to_mri, guesses)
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


def subject(folder: str, recording: str, model: str, ico: int = 4) -> Job:
    """Put a `recording`'s channels over a FreeSurfer subject's white surface."""
    subjects_dir, name = Path(folder).parent, Path(folder).name
    src = mne.setup_source_space(name, "all", subjects_dir=subjects_dir, add_dist=False)
    rng = np.random.default_rng(0)
    for space in src:
        vertno = np.sort(rng.choice(space["np"], N_SOURCES // 2, replace=False))
        inuse = np.isin(np.arange(space["np"]), vertno).astype(int)
        space.update(vertno=vertno, inuse=inuse, nuse=len(vertno))
    if model == "folded":

        def head() -> Head:
            return Head.from_freesurfer(name, subjects_dir)
    else:
        surfaces = mne.make_bem_model(name, ico=ico, subjects_dir=subjects_dir)
        if model == "shell":
            meshes = [(one["rr"], one["tris"]) for one in surfaces]
            rr, tris = meshes[-1]
            arms = rr - rr.mean(axis=0)
            rr = rr - 0.003 * arms / np.linalg.norm(arms, axis=1, keepdims=True)
            surfaces = make_head_model([*meshes, (rr, tris)])

        def head() -> Surfaces:
            return surfaces

    checked = np.sort(rng.choice(N_SOURCES, N_CHECKED, replace=False))
    trans = Path(f"{folder}-trans.fif")
    return Job(read_channels(recording), trans, src, head, checked=checked)


def folded_reference(folder: str, own_mesh: bool) -> Job:
    """Repeat a subject's ``-folded.npz``, with its `own_mesh` or from the folder."""
    path, stored = Path(folder), np.load(f"{folder}-folded.npz")
    sigma = stored["conductivities"]

    def head() -> Surfaces | Head:
        if not own_mesh:
            return Head.from_freesurfer(path.name, path.parent, conductivity=sigma)
        names = "inner_skull", "outer_skull", "outer_skin"
        shells = [path / "bem" / f"{name}.surf" for name in names]
        brain = stored["brain_rr_mm"], stored["brain_tris"]
        return make_head_model([brain, *shells], sigma, unit="mm")

    keys = "electrodes", "magnetometers", "directions"
    info = point_sensors(*(stored[key] for key in keys))
    return Job(info, _IDENTITY, stored["sources"], head)
