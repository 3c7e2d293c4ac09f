"""
The breach effect of a craniotomy
=================================

A hole in the skull lets current through, so the EEG above it is larger and sharper.
:meth:`Head.with_hole <mne_nystrom.Head.with_hole>` models that. We measure the effect,
and how far dipoles are misplaced by a model that leaves the hole out.
"""

# %%
import os

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_nystrom import (
    Head,
    analytic,
    fit_dipole_nystrom,
    make_forward_nystrom,
    make_nystrom_solution,
    viz,
)

mne.set_log_level("WARNING")
n_patches = 80 if os.environ.get("MNE_NYSTROM_QUICK") == "1" else None

# %%
# The opening is 40 mm wide, and filled with soft tissue. For a real subject, pass the
# BEM surfaces or their file to :class:`~mne_nystrom.Head`.
intact = Head(analytic.make_sphere_surfaces((0.087, 0.092, 0.1), (0.3, 0.006, 0.3)))
opened = intact.with_hole("craniotomy", (0, 0, 0.1), radius=0.02, conductivity=0.3)
viz.plot_head_model(opened, at=(0, 0, 89), patches=False)

solutions = {
    name: make_nystrom_solution(head, n_patches=n_patches, n_jobs=2)
    for name, head in {"intact skull": intact, "craniotomy": opened}.items()
}

# %%
# Radial sources lie 12 mm beneath the skull, on an arc that starts under the hole.
cap = mne.channels.make_standard_montage("biosemi128", head_size=0.1)
ch_pos = cap.get_positions()["ch_pos"]
info = mne.create_info(list(ch_pos), sfreq=1000.0, ch_types="eeg")
info.set_montage(mne.channels.make_dig_montage(ch_pos, coord_frame="head"))
trans = mne.Transform("head", "mri")

along = np.arange(0, 81, 5)  # in mm
radial = np.column_stack([np.sin(along / 75), 0 * along, np.cos(along / 75)])
src = mne.setup_volume_source_space(pos=dict(rr=0.075 * radial, nn=radial))

eeg = {}
for name, solution in solutions.items():
    gain = make_forward_nystrom(info, trans, src, solution)["sol"]["data"]
    volts = (gain.reshape(len(gain), -1, 3) * 20e-9 * radial).sum(axis=2)
    eeg[name] = volts - volts.mean(axis=0)

breach = eeg["craniotomy"].max(axis=0) / eeg["intact skull"].max(axis=0)
print(f"The peak grows {breach[0]:.1f} times under the hole, {breach[-1]:.2f} far away")
assert 3.5 < breach[0] < 5
assert abs(breach[-1] - 1) < 0.05

fig, axes = plt.subplots(1, 2, figsize=(7, 3.2), layout="constrained")
top = 1e6 * eeg["craniotomy"][:, 0].max()
for ax, (name, volts) in zip(axes, eeg.items(), strict=True):
    image, _ = mne.viz.plot_topomap(
        1e6 * volts[:, 0], info, axes=ax, vlim=(-top, top), sphere=0.1, show=False
    )
    ax.set_title(name)
fig.colorbar(image, ax=axes, label="Potential of 20 nAm (µV)", shrink=0.8)

# %%
# Now we take the EEG with the hole as the recording, and fit it with each model. The
# right model made these data, so its own error shows only that the search works.
evoked = mne.EvokedArray(eeg["craniotomy"], info).set_eeg_reference(projection=True)
cov, miss = mne.make_ad_hoc_cov(info), {}
for name, solution in solutions.items():
    dip, _ = fit_dipole_nystrom(evoked, cov, solution, trans, min_dist=1, n_jobs=2)
    miss[name] = 1000 * np.linalg.norm(dip.pos - 0.075 * radial, axis=1)
    print(f"Fitted with the {name}: up to {miss[name].max():.1f} mm off")
assert miss["craniotomy"].max() < 0.5
assert 8 < miss["intact skull"].max() < 13
assert 1 < miss["intact skull"][-1] < 4

fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
left.plot(along, breach, "o-", color="0.2")
left.set(ylabel="Peak with the hole, over that without")
for name, millimetres in miss.items():
    right.plot(along, millimetres, "o-", label=f"fitted with the {name}")
right.set(ylabel="Position error (mm)")
right.legend(loc="center right", fontsize="small")
for ax in (left, right):
    ax.axvspan(0, 20 * 75 / 92, color="0.9", zorder=0)
fig.supxlabel("Distance along the arc (mm); the hole is shaded", size="medium")
plt.show()
