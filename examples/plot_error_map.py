"""
Map the error of MNE's lead field
=================================

:func:`~mne_nystrom.estimate_forward_error` finds the numerical error of any Forward,
source by source. We apply it to MNE's, on the fsaverage anatomy that comes with MNE.

The surfaces have 1,280 triangles each, to keep MNE's solver quick. Its default is
5,120, where its errors are smaller than those below.
"""

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.colors import LogNorm

from mne_nystrom import analytic, estimate_forward_error, make_head_model

mne.set_log_level("WARNING")

# %%
# MNE ships an inner skull and a scalp. We resample both along rays from the middle of
# the brain, and put an outer skull 6 mm further out than the inner one, or half way to
# the scalp where that is nearer. With a subject of your own, skip this step.
folder = Path(mne.__file__).parent / "data" / "fsaverage"
(skull,) = mne.read_bem_surfaces(folder / "fsaverage-inner_skull-bem.fif")
(skin,) = mne.read_bem_surfaces(folder / "fsaverage-head.fif")
(ball,) = analytic.make_sphere_surfaces([1], [1], n_triangles=1280)
centre, rays = skull["rr"].mean(axis=0), ball["rr"]


def reach(surface: dict) -> np.ndarray:
    """Return how far each ray travels before it meets the surface."""
    to_corners = np.linalg.inv(surface["rr"][surface["tris"]] - centre)
    # A ray crosses a triangle if it is a positive mix of the three corners.
    mixes = (ray @ to_corners for ray in rays)
    return np.array([1 / m[(m > -1e-9).all(axis=1)].sum(axis=1).max() for m in mixes])


inner, scalp = reach(skull), reach(skin)
outer = np.minimum(inner + 0.006, (inner + scalp) / 2)
meshes = [(centre + r[:, None] * rays, ball["tris"]) for r in (inner, outer, scalp)]
bem = make_head_model(meshes, conductivity=(0.3, 0.006, 0.3))

# %%
# Any source space will do. Ours fills just the three slices that we will draw, and MNE
# drops the points that are outside the inner skull.
ticks = np.arange(-114, 115, 6 if os.environ.get("MNE_NYSTROM_QUICK") == "1" else 3)
grid = np.stack(np.meshgrid(ticks, ticks, ticks, indexing="ij"), axis=-1)
cuts = (-24, -18, 24)  # x, y and z in mm
in_slices = (grid == cuts).any(axis=-1)
points = grid[in_slices] / 1000
src = mne.setup_volume_source_space(pos=dict(rr=points, nn=np.ones_like(points)))

montage = mne.channels.make_standard_montage("mgh60")
info = mne.create_info(montage.ch_names, 1000.0, "eeg").set_montage(montage)
fwd = mne.make_forward_solution(info, "fsaverage", src, mne.make_bem_solution(bem))

# %%
# This step takes a minute or so. It returns a source estimate for each channel type.
stc = estimate_forward_error(fwd, info, bem, n_jobs=2)["eeg"]
percent = 100 * stc.data[:, 0]
median, tail = np.nanpercentile(percent, [50, 95])
print(f"Median error {median:.1f}%; one source in twenty is above {tail:.0f}%")
assert 6 < median < 12
assert tail > 2 * median

# %%
# The error is largest in a thin rim under the skull, which is why MNE's users commonly
# drop those sources with ``mindist=5``. It is the solver's error alone: wrong anatomy
# or conductivities do not show here.
values = np.full(len(points), np.nan)
values[stc.vertices[0]] = percent
volume = np.full(in_slices.shape, np.nan)
volume[in_slices] = values

fig, axes = plt.subplots(1, 3, figsize=(9.5, 3.4), layout="constrained")
for axis, (ax, cut) in enumerate(zip(axes, cuts, strict=True)):
    plane = volume.take(np.searchsorted(ticks, cut), axis=axis)
    image = ax.pcolormesh(ticks, ticks, plane.T, norm=LogNorm(4, 100), cmap="plasma")
    across, up = (f"{name} (mm)" for name in "xyz" if name != "xyz"[axis])
    ax.set(title=f"{'xyz'[axis]} = {cut} mm", xlabel=across, ylabel=up, aspect="equal")
fig.colorbar(image, ax=axes, label="Error of MNE's EEG (%)", extend="max", shrink=0.8)
fig.axes[-1].set_yticks([5, 10, 20, 50, 100], labels=[5, 10, 20, 50, 100])
plt.show()
