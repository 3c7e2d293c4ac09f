"""Lead fields from plain arrays, through the public interface."""

import mne
import numpy as np
from mne.io.constants import FIFF

from mne_nystrom import analytic, make_forward_nystrom

RADII, SIGMA = (0.087, 0.092, 0.1), (0.3, 0.006, 0.3)


def make_info(points, kind="eeg"):
    """Electrodes, contacts, or point magnetometers that are tilted off the radius."""
    info = mne.create_info(len(points), 1000.0, kind)
    info["dev_head_t"] = mne.Transform("meg", "head")
    for ch, point in zip(info["chs"], points, strict=True):
        ch["loc"][:] = np.r_[point, np.zeros(9)]
        if kind == "mag":
            z = point / np.linalg.norm(point) + [0.3, 0.2, -0.1]
            z /= np.linalg.norm(z)
            x = np.cross(z, [0.1, 1, 0.2])
            x /= np.linalg.norm(x)
            ch["loc"][3:] = np.r_[x, np.cross(z, x), z]
            ch["coil_type"] = FIFF.FIFFV_COIL_POINT_MAGNETOMETER
    return info


def make_src(rr):
    normals = np.tile([0.0, 0.0, 1.0], (len(rr), 1))
    return mne.setup_volume_source_space(pos=dict(rr=np.array(rr), nn=normals))


def gain(bem, points, rr, kind="eeg", **options):
    fwd = make_forward_nystrom(
        make_info(points, kind),
        mne.Transform("head", "mri"),
        make_src(rr),
        bem,
        ieeg=kind not in ("eeg", "mag"),
        n_jobs=2,
        **options,
    )
    assert fwd["nsource"] == len(rr)
    return fwd["sol"]["data"]


def error(ours, reference, average=True):
    return analytic.compare_gains(
        ours, reference, average_reference=average
    ).relative_error


def shells(radius, depths_mm, count=60):
    """Sources at each depth, in directions unrelated to the electrodes'."""
    directions = analytic.sphere_points(count)[:, [2, 0, 1]]
    return np.vstack([directions * (radius - depth / 1e3) for depth in depths_mm])


def eeg_errors(bem, depths_mm, radii=RADII, sigma=SIGMA, **options):
    """The error against the series, shape (n_depths, n_sources)."""
    points, rr = analytic.sphere_points(128, radii[-1]), shells(radii[0], depths_mm)
    exact = analytic.sphere_eeg_gain(points, rr, radii, sigma)
    return error(gain(bem, points, rr, **options), exact).reshape(len(depths_mm), -1)


def meg_errors(bem, depths_mm, sensor_radius, radius=RADII[0], **options):
    """The error against MNE's layerless sphere, shape (n_depths, n_sources)."""
    points, rr = analytic.sphere_points(100, sensor_radius), shells(radius, depths_mm)
    sphere = mne.make_sphere_model((0.0, 0.0, 0.0), None)
    exact = mne.make_forward_solution(
        make_info(points, "mag"), None, make_src(rr), sphere
    )
    errors = error(gain(bem, points, rr, "mag", **options), exact["sol"]["data"], False)
    return errors.reshape(len(depths_mm), -1)
