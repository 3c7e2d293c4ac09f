"""Set the folded brain's grid sums against the fast multipole library fmm3dpy.

    python benchmarks/far_field.py ../shared/data/subjects/sample_ecog-folded.npz

Both give the adjoint double layer between the mesh's vertices, on one thread.
"""

import sys
import time
from collections.abc import Callable

import fmm3dpy
import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from mne_nystrom.integrals.flat import Lumps
from mne_nystrom.linalg.grid_sums import GridSums
from mne_nystrom.meshes.mesh import Mesh
from mne_nystrom.support.chunks import compact_blocks
from mne_nystrom.support.workers import SERIAL

VECTORS = 64


def main(path: str) -> None:
    """Print each one's time for a vector, and its error against direct sums."""
    stored, rng = np.load(path), np.random.default_rng(0)
    mesh = Mesh(
        stored["brain_rr_mm"].astype(float) / 1e3, stored["brain_tris"].astype(int)
    )
    order = np.concatenate(compact_blocks(mesh.rr, len(mesh.rr)))
    points, moments, areas = (part[order] for part in Lumps.of(mesh))
    x = np.cos(points @ rng.normal(0, 100, (3, VECTORS))).astype(np.float32)
    checked = rng.choice(len(points), 200, replace=False)
    arms = points - points[checked, None]
    lengths = np.linalg.norm(arms, axis=2)
    lengths[lengths == 0] = np.inf
    exact = np.einsum("bak,bk->ba", arms, moments[checked]) * areas / lengths**3 @ x
    exact /= 4 * np.pi

    def report(name: str, product: Callable[[], np.ndarray]) -> None:
        start = time.perf_counter()
        result = product()
        ms = 1e3 * (time.perf_counter() - start) / VECTORS
        error = np.linalg.norm(result[checked] - exact) / np.linalg.norm(exact)
        print(f"{name}: {ms:.1f} ms a vector, error {error:.1e}")

    def multipoles() -> np.ndarray:
        # Its workspace grows by gigabytes with the vectors that go together.
        parts = np.split((areas[:, None] * x).T, VECTORS // 4)
        options = dict(eps=1e-2, sources=points.T, pg=2, nd=4)
        slopes = [fmm3dpy.lfmm3d(charges=part, **options).grad for part in parts]
        return np.einsum("vkn,nk->nv", np.vstack(slopes), moments)

    diagonal = sparse.csr_array(1e-30 * sparse.eye_array(len(points)))
    with threadpool_limits(1):
        start = time.perf_counter()
        sums = GridSums(points, moments, areas, diagonal, SERIAL)
        print(f"{len(points):,} points; set-up {time.perf_counter() - start:.1f} s")
        report("grid sums", lambda: sums.times(x, np.zeros_like(x)))
        report(f"fmm3dpy {fmm3dpy.__version__}", multipoles)


if __name__ == "__main__":
    main(sys.argv[1])
