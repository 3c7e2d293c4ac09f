"""
Fit a blink to the eyes
=======================

A blink comes from the eyes, where a three-layer model allows no source. We add two
eyes with :meth:`Head.with_tissue <mne_nystrom.Head.with_tissue>`, and put sources in
them with ``source_tissues``.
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
# The eyes are balls of 11 mm radius that cut into the skull. ``within`` keeps them out
# of the brain, and the skin clips whatever would stick out.
head = Head(analytic.make_sphere_surfaces((0.074, 0.084, 0.104), (0.3, 0.006, 0.3)))
(ball,) = analytic.make_sphere_surfaces([0.011], [1], n_triangles=1280)
centres = np.array([[-0.031, 0.08, -0.027], [0.031, 0.08, -0.027]])
eyes = [(ball["rr"] + centre, ball["tris"]) for centre in centres]
head = head.with_tissue("eyes", eyes, conductivity=1.5, within=["skull", "scalp"])
viz.plot_head_model(head, at=1000 * centres[1], patches=False)
solution = make_nystrom_solution(head, n_patches=n_patches, n_jobs=2)

# %%
# The cap reaches below the eyes. We simulate a blink as one dipole in each eye, which
# points forward and up, and add noise.
electrodes = analytic.sphere_points(160, 0.104)[:128]
info = mne.create_info(128, sfreq=100.0, ch_types="eeg")
ch_pos = dict(zip(info["ch_names"], electrodes, strict=True))
info.set_montage(mne.channels.make_dig_montage(ch_pos, coord_frame="head"))
trans = mne.Transform("head", "mri")

src = mne.setup_volume_source_space(pos=dict(rr=centres, nn=centres))
fwd = make_forward_nystrom(info, trans, src, solution, source_tissues="eyes")
gain = fwd["sol"]["data"] - fwd["sol"]["data"].mean(axis=0)

times = np.arange(40) / info["sfreq"]
moments = np.outer([0, 0.6, 0.8] * 2, 200e-9 * np.exp(-(((times - 0.2) / 0.07) ** 2)))
noise = np.random.default_rng(0).normal(scale=1e-6, size=(128, len(times)))
evoked = mne.EvokedArray(gain @ moments + noise, info)
evoked.set_eeg_reference(projection=True).apply_proj()
cov = mne.make_ad_hoc_cov(info, std=dict(eeg=1e-6))

# %%
# We fit one dipole to the peak, first in the brain and then in the eyes. ``min_dist``
# counts from the wall of those tissues, and its default of 5 mm would leave little of
# an eye.
peak, gof, miss = evoked.copy().crop(0.2, 0.2), {}, {}
for tissue in ("brain", "eyes"):
    dip, _ = fit_dipole_nystrom(
        peak, cov, solution, trans, min_dist=1, source_tissues=tissue, n_jobs=2
    )
    gof[tissue] = dip.gof[0]
    miss[tissue] = 1000 * np.linalg.norm(centres - dip.pos, axis=1).min()
    print(
        f"{tissue}: gof {gof[tissue]:.0f}%, {miss[tissue]:.0f} mm from an eye's centre"
    )
assert miss["eyes"] < 11
assert miss["brain"] > 20
assert gof["eyes"] > gof["brain"] + 10

# %%
# One dipole cannot stand for two eyes. With one in each, the Forward explains the blink
# down to the noise, and gives each eye's time course.
fitted = np.linalg.lstsq(gain, evoked.data, rcond=None)[0]
left_over = evoked.data - gain @ fitted
explained = 100 * (1 - np.sum(left_over[:, 20] ** 2) / np.sum(peak.data**2))
print(f"With a dipole in each eye: gof {explained:.1f}%")
assert explained > 99
assert gof["eyes"] < 80
assert np.abs(fitted - moments).max() < 0.1 * moments.max()

fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
left.plot(times, 1e6 * evoked.data.T, color="C0", lw=0.5)
left.plot(times, 1e6 * left_over.T, color="0.2", lw=0.5)
left.set(xlabel="Time (s)", ylabel="EEG (µV)", title="The blink, and what is left")
for side, moment in zip(("left", "right"), np.split(fitted, 2), strict=True):
    right.plot(times, 1e9 * np.linalg.norm(moment, axis=0), label=f"{side} eye")
right.set(xlabel="Time (s)", ylabel="Moment (nAm)", title="Fitted dipoles")
right.legend()
plt.show()
