import os
from pathlib import Path

import matplotlib
import mne
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mne_nystrom
from mne_nystrom.analytic import make_sphere_surfaces, sphere_eeg_gain, sphere_points

matplotlib.use("Agg")
mne.set_log_level("WARNING")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of real heads, which is not part of the repository."""
    if not DATA.is_dir():
        if os.environ.get("MNE_NYSTROM_REQUIRE_DATA") == "1":
            pytest.fail(f"The real heads are required, and {DATA} is absent.")
        pytest.skip("needs the real heads in ../shared/data")
    return DATA


class Ball:
    """A three-shell sphere with its sensors and sources, away from the head's origin.

    The MRI, head and device frames all differ, so that none can stand in for another.
    Positions are given in the MRI frame, whose origin is the sphere's centre.
    """

    radii = (0.087, 0.092, 0.1)
    conductivity = (0.3, 0.006, 0.3)

    @property
    def trans(self):
        return mne.Transform("mri", "head", self._rigid([0.3, -0.2, 0.5], [4, -9, 30]))

    @staticmethod
    def _rigid(turn, millimetres):
        matrix = np.eye(4)
        matrix[:3, :3] = Rotation.from_rotvec(turn).as_matrix()
        matrix[:3, 3] = np.divide(millimetres, 1000)
        return matrix

    def to_head(self, points):
        return mne.transforms.apply_trans(self.trans, points)

    def surfaces(self, n_layers=3, n_triangles=320):
        radii, conductivity = {
            1: (self.radii[:1], self.conductivity[:1]),
            3: (self.radii, self.conductivity),
            4: ((0.085, *self.radii), (0.33, 1.79, 0.01, 0.43)),
        }[n_layers]
        return make_sphere_surfaces(radii, conductivity, n_triangles=n_triangles)

    def info(self, **positions):
        """Make channels such as ``eeg=points, mag=points``, in the order given."""
        kinds = [kind for kind, points in positions.items() for _ in points]
        names = [f"{kind}{k}" for kind, p in positions.items() for k in range(len(p))]
        info = mne.create_info(names, 1000.0, kinds)
        device = self._rigid([-0.1, 0.2, 0.1], [2, 5, -20])
        info["dev_head_t"] = mne.Transform("meg", "head", device)
        points = self.to_head(np.vstack(list(positions.values())))
        axes = Rotation.from_quat(np.random.default_rng(0).normal(size=(len(kinds), 4)))
        for k, (ch, kind) in enumerate(zip(info["chs"], kinds, strict=True)):
            if kind in ("mag", "grad", "ref_meg"):
                ch["loc"][:3] = np.linalg.solve(device, np.r_[points[k], 1])[:3]
                ch["loc"][3:] = axes[k].as_matrix().T.ravel()
            else:
                ch["loc"][:] = np.r_[points[k], np.zeros(9)]
        return info

    def sources(self, points):
        normals = np.random.default_rng(1).normal(size=np.shape(points))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return mne.setup_volume_source_space(pos=dict(rr=points, nn=normals))

    def exact(self, points, sources, n_layers=3):
        """Return the potentials of dipoles along the head frame's axes."""
        radii, conductivity = self.radii[:n_layers], self.conductivity[:n_layers]
        gain = sphere_eeg_gain(points, sources, radii, conductivity)
        turned = gain.reshape(len(gain), -1, 3) @ self.trans["trans"][:3, :3].T
        return turned.reshape(gain.shape)


@pytest.fixture(scope="session")
def ball():
    return Ball()


@pytest.fixture(scope="session")
def ball_solution(ball):
    """A coarse solution of the three shells, good to a percent for deep sources."""
    return mne_nystrom.make_nystrom_solution(ball.surfaces(), n_patches=80)


@pytest.fixture
def ball_job(ball, ball_solution):
    """Fresh, sound arguments for ``make_forward_nystrom``, with EEG before MEG."""
    info = ball.info(
        eeg=sphere_points(16, 0.1),
        mag=sphere_points(6, 0.12),
        stim=np.zeros((1, 3)),
        grad=sphere_points(8, 0.125),
    )
    src = ball.sources(sphere_points(10, 0.05))
    return dict(info=info, trans=ball.trans, src=src, bem=ball_solution)
