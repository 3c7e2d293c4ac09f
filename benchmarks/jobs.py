"""The heads, sensors and sources that every solver is given, and their references."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import igl
import mne
import numpy as np

from mne_nystrom import analytic, make_forward_nystrom, make_nystrom_solution
from mne_nystrom.meshes.mesh import Mesh
from mne_nystrom.meshes.smooth import SmoothSurface

RADII, SIGMA = (0.087, 0.092, 0.1), (0.3, 0.006, 0.3)
DEPTHS_MM = (1, 2, 3, 5, 10, 20, 40)
#: The error on a real head is taken over this many of its first sources.
N_CHECKED = 600


@dataclass
class Job:
    """The arguments of one forward solution."""

    info: mne.Info
    trans: Any
    rr: np.ndarray
    surfaces: list[dict[str, Any]]
    eeg: bool = True

    def src(self) -> mne.SourceSpaces:
        """Return the sources as a discrete source space."""
        normals = np.tile([0.0, 0.0, 1.0], (len(self.rr), 1))
        return mne.setup_volume_source_space(pos=dict(rr=self.rr, nn=normals))

    def with_sources(self, count: int) -> None:
        """Repeat or cut the sources, drawing each copy a little towards the middle."""
        centre, copy = self.rr.mean(axis=0), np.arange(count) // len(self.rr)
        rr = np.resize(self.rr, (count, 3))
        self.rr = rr + 1e-3 * copy[:, None] * (centre - rr)


def sphere(triangles: int = 5120, electrodes: int = 128) -> Job:
    """Three shells, with 100 sources at each depth."""
    info = mne.create_info(electrodes, 1000.0, "eeg")
    points = analytic.sphere_points(electrodes, RADII[-1])
    for ch, point in zip(info["chs"], points, strict=True):
        ch["loc"][:6] = np.r_[point, 0, 0, 0]
    directions = analytic.sphere_points(100)[:, [2, 0, 1]]
    rr = np.vstack([directions * (RADII[0] - depth / 1e3) for depth in DEPTHS_MM])
    return Job(
        info,
        None,
        rr,
        analytic.make_sphere_surfaces(RADII, SIGMA, n_triangles=triangles),
    )


def sphere_errors(fwd: mne.Forward) -> dict[str, list[float]]:
    """Return the median error at each depth; a source that was dropped has none."""
    points = np.array([ch["loc"][:3] for ch in fwd["info"]["chs"]])
    exact = analytic.sphere_eeg_gain(points, fwd["source_rr"], RADII, SIGMA)
    errors = analytic.compare_gains(fwd["sol"]["data"], exact, average_reference=True)
    depths = np.round(1e3 * (RADII[0] - np.linalg.norm(fwd["source_rr"], axis=1)))
    groups = [errors.relative_error[depths == depth] for depth in DEPTHS_MM]
    return dict(
        by_depth=[
            float(np.median(g)) if len(g) >= 50 else float("nan") for g in groups
        ],
        eeg=np.percentile(errors.relative_error, [50, 95]).tolist(),
    )


def _find(folder: Path, *patterns: str) -> Path:
    for pattern in patterns:
        if found := sorted(folder.glob(pattern)):
            return found[0]
    raise SystemExit(f"{folder} holds no {' or '.join(patterns)}.")


def head_models(folder: Path) -> dict[int, list[dict[str, Any]]]:
    """Return a folder's three-layer models, by their triangles a surface."""
    _find(folder, "*-bem.fif")
    models = map(mne.read_bem_surfaces, folder.glob("*-bem.fif"))
    return dict(sorted((m[-1]["ntri"], m) for m in models if len(m) == 3))


def real_head(folder: Path, triangles: int, layers: int = 3) -> Job:
    """Read a real head; beyond its finest model, that one is subdivided."""
    models = head_models(folder)
    surfaces = models[min(triangles, max(models))]
    while surfaces[-1]["ntri"] < triangles:
        surfaces = [_subdivided(surface) for surface in surfaces]
    points = _find(folder, "cortex-points.npz", "*-src.fif")
    if points.suffix == ".npz":
        rr = np.load(points)["rr"].astype(float)
    else:
        rr = np.vstack([s["rr"][s["vertno"]] for s in mne.read_source_spaces(points)])
        rr = np.random.default_rng(0).permutation(rr)
    info = mne.io.read_info(_find(folder, "*-ave.fif*", "*raw.fif*"))
    return Job(info, _find(folder, "*-trans.fif"), rr, surfaces[-layers:], layers > 1)


def _subdivided(surface: dict[str, Any]) -> dict[str, Any]:
    mesh = Mesh(surface["rr"], surface["tris"].astype(np.int64))
    rr, tris = igl.upsample(mesh.rr, mesh.tris)
    rr = SmoothSurface.through(mesh).project(np.ascontiguousarray(rr))
    return surface | dict(rr=rr, tris=tris, np=len(rr), ntri=len(tris), nn=None)


def _checked_gain(fwd: mne.Forward) -> dict[str, np.ndarray]:
    """Return the first sources' gain by channel type, NaN for any that was dropped."""
    vertno = fwd["src"][0]["vertno"]
    vertno = vertno[vertno < N_CHECKED]
    gain = np.full((fwd["nchan"], N_CHECKED, 3), np.nan)
    gain[:, vertno] = fwd["sol"]["data"][:, : 3 * len(vertno)].reshape(len(gain), -1, 3)
    kinds = np.array(fwd["info"].get_channel_types(picks=fwd["sol"]["row_names"]))
    return {str(k): gain[kinds == k].reshape(-1, 3 * N_CHECKED) for k in set(kinds)}


def write_reference(job: Job, path: Path) -> None:
    """Save a solution with three to four times the unknowns of the default one."""
    count = 1000 if len(job.surfaces) == 1 else 600
    solution = make_nystrom_solution(job.surfaces, order=4, n_patches=count, n_jobs=-1)
    job.with_sources(N_CHECKED)
    fwd = make_forward_nystrom(job.info, job.trans, job.src(), solution, eeg=job.eeg)
    np.savez(path, **_checked_gain(fwd))


def head_errors(fwd: mne.Forward, reference: Path) -> dict[str, list[float]]:
    """Return the median and the 95th percentile of the error, by channel type."""
    errors = {}
    for kind, gain in _checked_gain(fwd).items():
        other = np.load(reference)[kind].astype(float)
        both = np.isfinite(gain[0] + other[0])
        compared = analytic.compare_gains(
            gain[:, both], other[:, both], average_reference=kind == "eeg"
        )
        errors[kind] = np.percentile(compared.relative_error, [50, 95]).tolist()
    return errors
