"""
Lead fields for depth electrodes
================================

With ``ieeg=True``, sEEG, ECoG and DBS channels get rows in the Forward. We compare
those of one depth electrode with the exact series for three spheres, and save them.
See :ref:`intracranial` for the conventions.
"""

# %%
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_nystrom import analytic, make_forward_nystrom

mne.set_log_level("WARNING")
radii, conductivity = (0.087, 0.092, 0.1), (0.3, 0.006, 0.3)
bem = analytic.make_sphere_surfaces(radii, conductivity)

# %%
# The shaft has 16 contacts, 3.5 mm apart along the x axis. The sources lie on a 2 mm
# grid in a plane that passes 4 mm from it.
along = 30 + 3.5 * np.arange(16)
contacts = np.outer(along / 1000, [1, 0, 0])
info = mne.create_info([f"A{k}" for k in range(1, 17)], 1000.0, "seeg")
ch_pos = dict(zip(info["ch_names"], contacts, strict=True))
info.set_montage(mne.channels.make_dig_montage(ch_pos, coord_frame="head"))

x, y = np.meshgrid(np.arange(10, 88, 2), np.arange(-40, 41, 2))
inside = np.hypot(x, y) < 85
points = np.column_stack([x[inside], y[inside], np.full(inside.sum(), 4)]) / 1000
src = mne.setup_volume_source_space(pos=dict(rr=points, nn=points))

fwd = make_forward_nystrom(info, mne.Transform("head", "mri"), src, bem, ieeg=True)
gain = fwd["sol"]["data"]

# %%
# Both lead fields are relative to the mean potential of the scalp, so they can be
# compared as they are.
exact = analytic.sphere_eeg_gain(contacts, points, radii, conductivity)
errors = analytic.compare_gains(gain, exact).relative_error
print(f"Relative error: median {np.median(errors):.1e}, largest {errors.max():.1e}")
assert np.median(errors) < 1e-4
assert errors.max() < 5e-3

fig, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
scale = 1e6 * 10e-9  # to µV for a dipole of 10 nAm
for place in [(44, 0), (60, 4), (78, 2)]:
    column = 3 * np.linalg.norm(1000 * points[:, :2] - place, axis=1).argmin()
    left.plot(along, scale * gain[:, column], "o", label=f"source at {place} mm")
    lines = left.plot(along, scale * exact[:, column], color="0.3", lw=1, zorder=1)
lines[0].set_label("exact")
left.set(xlabel="Contact's x (mm)", ylabel="Potential (µV)", title="10 nAm along x")
left.legend(fontsize="small")

plane = np.full(x.shape, np.nan)
plane[inside] = 100 * errors
image = right.pcolormesh(x, y, plane, norm="log")
right.plot(along, 0 * along, "o", color="white", mec="black", ms=5)
right.set(xlabel="x (mm)", ylabel="y (mm)", title="Sources and contacts", aspect=1)
fig.colorbar(image, label="Error of the lead field (%)")
plt.show()

# %%
# Save such a Forward as ``-fwd.h5``, which needs the ``h5io`` package. In a
# ``-fwd.fif`` file MNE leaves the intracranial rows out.
with TemporaryDirectory() as folder:
    fwd.save(Path(folder) / "shaft-fwd.h5")
    again = mne.read_forward_solution(Path(folder) / "shaft-fwd.h5")
assert again["sol"]["row_names"] == info["ch_names"]
assert np.array_equal(again["sol"]["data"], gain)
