"""
What CSF does to a lead field
=============================

The brain is folded and floats in CSF, which conducts six times as well. We compare a
synthetic head of that kind with its three-layer model. For a real subject,
:meth:`Head.from_freesurfer <mne_nystrom.Head.from_freesurfer>` builds the folded head;
:ref:`the manual <ladder>` has the differences that were measured on real ones.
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
    make_head_model,
    make_nystrom_solution,
    viz,
)

mne.set_log_level("WARNING")
n_patches = 80 if os.environ.get("MNE_NYSTROM_QUICK") == "1" else None

# %%
# Sulci 14 mm deep run along the zeros of a sum of random waves. The gyri end 3 mm
# beneath the skull.
rng = np.random.default_rng(0)
waves, phases = 7 * analytic.sphere_points(30).T, rng.uniform(0, 2 * np.pi, 30)


def brain_radius(directions: np.ndarray) -> np.ndarray:
    """Return the distance from the centre to the brain's surface."""
    pattern = np.sin(directions @ waves + phases).sum(axis=1) / np.sqrt(15)
    return 0.084 - 0.014 * np.exp(-((pattern / 0.45) ** 2))


(ball,) = analytic.make_sphere_surfaces([1], [1], n_triangles=20480)
brain = ball["rr"] * brain_radius(ball["rr"])[:, None], ball["tris"]
layers = analytic.make_sphere_surfaces((0.087, 0.092, 0.1), (0.3, 0.006, 0.3))
meshes = [brain, *((one["rr"], one["tris"]) for one in layers)]
folded = Head(make_head_model(meshes, conductivity=(0.3, 1.79, 0.006, 0.3)))
viz.plot_head_model(folded, at=(0, 0, 0))

# %%
# The solver sees for itself that the brain is folded.
solutions = {
    name: make_nystrom_solution(head, n_patches=n_patches, n_jobs=2)
    for name, head in {"three layers": layers, "folded": folded}.items()
}

electrodes = analytic.sphere_points(80, 0.1)[:64]
info = mne.create_info(64, sfreq=1000.0, ch_types="eeg")
ch_pos = dict(zip(info["ch_names"], electrodes, strict=True))
info.set_montage(mne.channels.make_dig_montage(ch_pos, coord_frame="head"))
trans = mne.Transform("head", "mri")

rays = analytic.sphere_points(800)[:400]  # the upper half
depths = rng.uniform(5, 12, len(rays))  # in mm beneath the brain's surface
positions = rays * (brain_radius(rays) - depths / 1000)[:, None]
src = mne.setup_volume_source_space(pos=dict(rr=positions, nn=rays))

gains = {}
for name, solution in solutions.items():
    gain = make_forward_nystrom(info, trans, src, solution, n_jobs=2)["sol"]["data"]
    gains[name] = (gain - gain.mean(axis=0)).reshape(64, len(rays), 3)

# %%
# The CSF shunts current, so the EEG is weaker. One factor for all sources, as a lower
# skull conductivity would roughly give, makes up for only a part of the difference.
plain, true = gains.values()
sizes = [np.linalg.norm(gain, axis=(0, 2)) for gain in (plain, true)]
factor = np.median(sizes[1] / sizes[0])
differences = {
    label: 100 * np.linalg.norm(scale * plain - true, axis=(0, 2)) / sizes[1]
    for label, scale in {"as they are": 1, "after rescaling": factor}.items()
}
print(f"With CSF, the EEG is {factor:.2f} times as strong")
for label, percent in differences.items():
    print(f"The lead fields differ by a median of {np.median(percent):.0f}% {label}")
assert 0.55 < factor < 0.7
assert 14 < np.median(differences["after rescaling"]) < 25

# %%
# We simulate 40 dipoles in the folded head, and fit them with each model. The folded
# one made these data, so its own error is that of the search alone.
moments = 20e-9 * rng.normal(size=(40, 3))
evoked = mne.EvokedArray((true[:, ::10] * moments).sum(axis=2), info)
evoked.set_eeg_reference(projection=True)
cov, miss = mne.make_ad_hoc_cov(info), {}
for name, solution in solutions.items():
    dip, _ = fit_dipole_nystrom(evoked, cov, solution, trans, min_dist=1, n_jobs=2)
    miss[name] = 1000 * np.linalg.norm(dip.pos - positions[::10], axis=1)
    print(f"Fitted with {name}: a median of {np.median(miss[name]):.1f} mm off")
assert np.median(miss["folded"]) < 0.2
assert 5 < np.median(miss["three layers"]) < 9

fig, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.5), layout="constrained")
for label, percent in differences.items():
    left.hist(percent, np.arange(0, 101, 2.5), alpha=0.7, label=label)
left.set(xlabel="Three layers' difference from the folded head (%)", ylabel="Sources")
left.legend()
below = 87 - 1000 * np.linalg.norm(positions[::10], axis=1)
for name, millimetres in miss.items():
    right.plot(below, millimetres, "o", label=name)
right.set(xlabel="Depth below the inner skull (mm)", ylabel="Position error (mm)")
right.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
plt.show()
