"""The spheres and the real head that every solver is given.

The earlier release runs these jobs too, so this file imports only names that it has.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import igl
import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import invert_transform, rot_to_quat
from scipy.spatial.transform import Rotation

from mne_nystrom import analytic

RADII, SIGMA = (0.087, 0.092, 0.1), (0.3, 0.006, 0.3)
DEPTHS_MM = (1, 2, 3, 5, 10, 20, 40)
#: The error on a real head is taken over this many of its sources.
N_CHECKED = 600
N_JOBS = 2
Gains = Mapping[str, np.ndarray]
Surfaces = list[dict[str, Any]]


@dataclass
class Job:
    """The arguments of one forward solution.

    Attributes
    ----------
    sources : array, shape (n, 3) | SourceSpaces
        In metres, in the MRI frame.
    head : callable
        Makes the ``bem`` argument. It is part of the time.
    checked : array of int
        The sources over which the error is taken.
    reference : dict | None
        Their true gain by channel type, if the job comes with one.
    """

    info: mne.Info
    trans: mne.Transform | Path | None
    sources: np.ndarray | mne.SourceSpaces
    head: Callable[[], Any]
    options: dict[str, bool] = field(default_factory=dict)
    checked: np.ndarray = field(default_factory=lambda: np.arange(N_CHECKED))
    reference: Gains | None = None

    def src(self) -> mne.SourceSpaces:
        """Return the sources as a source space."""
        if isinstance(self.sources, mne.SourceSpaces):
            return self.sources
        normals = np.tile([0.0, 0.0, 1.0], (len(self.sources), 1))
        return mne.setup_volume_source_space(pos=dict(rr=self.sources, nn=normals))

    def with_sources(self, count: int) -> None:
        """Repeat or cut the sources, drawing each copy a little towards the middle."""
        centre, copy = self.sources.mean(axis=0), np.arange(count) // len(self.sources)
        rr = np.resize(self.sources, (count, 3))
        self.sources = rr + 1e-3 * copy[:, None] * (centre - rr)


def point_sensors(
    electrodes: np.ndarray,
    magnetometers: Sequence[np.ndarray] = (),
    directions: Sequence[np.ndarray] = (),
    kind: str = "eeg",
) -> mne.Info:
    """Return point magnetometers along `directions`, then electrodes of a `kind`."""
    kinds = ["mag"] * len(magnetometers) + [kind] * len(electrodes)
    info = mne.create_info(len(kinds), 1000.0, kinds)
    info["dev_head_t"] = mne.Transform("meg", "head")
    for ch, point in zip(info["chs"], [*magnetometers, *electrodes], strict=True):
        ch["loc"][:] = np.r_[point, np.zeros(9)]
    for ch, z in zip(info["chs"], directions, strict=False):
        x = np.cross(z, np.eye(3)[np.abs(z).argmin()])
        x /= np.linalg.norm(x)
        ch["loc"][3:] = np.r_[x, np.cross(z, x), z]
        ch["coil_type"] = FIFF.FIFFV_COIL_POINT_MAGNETOMETER
    return info


def to_mri(job: Job) -> mne.Transform:
    """Return the transform of a job's file, from the head to the MRI frame."""
    trans = mne.read_trans(job.trans)
    return invert_transform(trans) if trans["to"] == FIFF.FIFFV_COORD_HEAD else trans


def head_positions(info: mne.Info, count: int) -> np.ndarray:
    """Return a random walk, a step a second, of up to 5 mm and 3° about each axis."""
    walk = np.random.default_rng(0).uniform(-1, 1, (count, 6)).cumsum(axis=0)
    walk -= walk.mean(axis=0)
    walk /= np.abs(walk).max(axis=0)
    turns = Rotation.from_rotvec(3 * walk[:, :3], degrees=True).as_matrix()
    poses = turns @ info["dev_head_t"]["trans"][:3]
    places = poses[:, :, 3] + 0.005 * walk[:, 3:]
    turned = rot_to_quat(poses[:, :, :3])
    return np.c_[np.arange(count), turned, places, np.zeros((count, 3))]


def sphere(
    triangles: int = 5120,
    electrodes: int = 128,
    irregular: bool = False,
    radii: Sequence[float] = RADII,
    sigma: Sequence[float] = SIGMA,
    grid: float | None = None,
) -> Job:
    """Concentric shells, with 100 sources at each depth.

    With `grid`, the sensors are 8 by 8 contacts at that radius, over the sources.
    """
    if grid is None:
        info = point_sensors(analytic.sphere_points(electrodes, radii[-1]))
        directions = analytic.sphere_points(100)[:, [2, 0, 1]]
    else:
        x, y = np.meshgrid(*[np.linspace(-0.44, 0.44, 8)] * 2)
        rays = np.c_[x.ravel(), y.ravel(), np.ones(64)]
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        info = point_sensors(grid * rays, kind="ecog")
        directions = analytic.sphere_points(1400)[:100]
    rr = np.vstack([directions * (radii[0] - depth / 1e3) for depth in DEPTHS_MM])
    surfaces = analytic.make_sphere_surfaces(
        radii, sigma, n_triangles=triangles, irregular=irregular
    )
    options = {} if grid is None else dict(ieeg=True)
    return Job(info, mne.Transform("head", "mri"), rr, lambda: surfaces, options)


def _find(folder: str, *patterns: str) -> Path:
    for pattern in patterns:
        if found := sorted(Path(folder).glob(pattern)):
            return found[0]
    raise SystemExit(f"{folder} holds no {' or '.join(patterns)}.")


def read_channels(folder: str) -> mne.Info:
    """Return the channels of the recording in a head's folder."""
    return mne.io.read_info(_find(folder, "*-ave.fif*", "*raw.fif*"))


def head_models(folder: str) -> dict[int, Surfaces]:
    """Return a folder's three-layer models, by their triangles a surface."""
    _find(folder, "*-bem.fif")
    models = map(mne.read_bem_surfaces, Path(folder).glob("*-bem.fif"))
    return dict(sorted((m[-1]["ntri"], m) for m in models if len(m) == 3))


def finest_model(folder: str) -> dict[str, int]:
    """Return the most triangles a surface that a folder's models have."""
    return dict(triangles=int(max(head_models(folder))))


def real_head(folder: str, triangles: int | None = None, layers: int = 3) -> Job:
    """Read a real head; beyond its finest model, that one is subdivided."""
    models = head_models(folder)
    triangles = triangles or max(models)
    surfaces = models[min(triangles, max(models))]
    while surfaces[-1]["ntri"] < triangles:
        surfaces = [_subdivided(surface) for surface in surfaces]
    points = _find(folder, "cortex-points.npz", "*-src.fif")
    if points.suffix == ".npz":
        rr = np.load(points)["rr"].astype(float)
    else:
        rr = np.vstack([s["rr"][s["vertno"]] for s in mne.read_source_spaces(points)])
        rr = np.random.default_rng(0).permutation(rr)
    return Job(
        read_channels(folder),
        _find(folder, "*-trans.fif"),
        rr,
        lambda: surfaces[-layers:],
        dict(eeg=layers > 1),
    )


def _subdivided(surface: dict[str, Any]) -> dict[str, Any]:
    from mne_nystrom.meshes.mesh import Mesh
    from mne_nystrom.meshes.smooth import SmoothSurface

    mesh = Mesh(surface["rr"], surface["tris"].astype(np.int64))
    rr, tris = igl.upsample(mesh.rr, mesh.tris)
    rr = SmoothSurface.through(mesh).project(np.ascontiguousarray(rr))
    return surface | dict(rr=rr, tris=tris, np=len(rr), ntri=len(tris), nn=None)
