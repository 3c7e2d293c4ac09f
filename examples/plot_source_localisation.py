"""
Localise sources with two lead fields
=====================================

Does a better lead field change a source estimate? We simulate EEG from the exact
solution of three spheres, which favours neither solver, and run the same inverse
pipeline with MNE's Forward and with ours.

Both solvers get 1,280 triangles a surface, to keep MNE's quick. Its default is 5,120,
where its errors are smaller than those below.
"""

# %%
import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.minimum_norm import apply_inverse, make_inverse_operator

from mne_nystrom import analytic, make_forward_nystrom

mne.set_log_level("WARNING")
radii, conductivity = (0.087, 0.092, 0.1), (0.3, 0.006, 0.3)
bem = analytic.make_sphere_surfaces(radii, conductivity, n_triangles=1280)

electrodes = analytic.sphere_points(128, radii[-1])
info = mne.create_info(128, sfreq=1000.0, ch_types="eeg")
ch_pos = dict(zip(info["ch_names"], electrodes, strict=True))
info.set_montage(mne.channels.make_dig_montage(ch_pos, coord_frame="head"))

depths = np.array([2, 5, 10, 20, 30, 40])  # in mm below the inner skull
grid = np.vstack([analytic.sphere_points(600, radii[0] - d / 1000) for d in depths])
src = mne.setup_volume_source_space(pos=dict(rr=grid, nn=grid))

# %%
# Only the call that makes the Forward differs.
trans = mne.Transform("head", "mri")
forwards = {
    "MNE": mne.make_forward_solution(info, trans, src, mne.make_bem_solution(bem)),
    "mne-nystrom": make_forward_nystrom(info, trans, src, bem),
}

# %%
# Each of 30 trials has 200 ms of noise alone. After that, every sample adds another
# 50 nAm dipole of random orientation, 50 of them at each depth.
rng = np.random.default_rng(0)
active = np.arange(0, len(grid), 12)
moments = rng.normal(size=(len(active), 3))
moments *= 50e-9 / np.linalg.norm(moments, axis=1, keepdims=True)
exact = analytic.sphere_eeg_gain(electrodes, grid[active], radii, conductivity)

trials = rng.normal(scale=2e-6, size=(30, 128, 200 + len(active)))
trials[:, :, 200:] += (exact.reshape(128, -1, 3) * moments).sum(axis=2)
epochs = mne.EpochsArray(trials, info, tmin=-0.2, baseline=(None, -0.001))
epochs.set_eeg_reference(projection=True)
cov = mne.compute_covariance(epochs, tmax=-0.001)
evoked = epochs.average().crop(tmin=0)

# %%
# We take the peak of eLORETA as each dipole's position.
gain_error, miss = {}, {}
for name, fwd in forwards.items():
    inverse = make_inverse_operator(evoked.info, fwd, cov, loose=1.0, depth=None)
    stc = apply_inverse(evoked, inverse, lambda2=1 / 9, method="eLORETA")
    peaks = fwd["source_rr"][stc.data.argmax(axis=0)]
    miss[name] = 1000 * np.linalg.norm(peaks - grid[active], axis=1)
    gain = fwd["sol"]["data"].reshape(128, -1, 3)[:, active].reshape(128, -1)
    comparison = analytic.compare_gains(gain, exact, average_reference=True)
    gain_error[name] = 100 * comparison.relative_error
    print(
        f"{name}: median lead field error {np.median(gain_error[name]):.2f}%, "
        f"mean position error {miss[name].mean():.2f} mm, "
        f"{np.mean(miss[name] < 0.1):.0%} of the peaks on the right point"
    )

fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
for name in forwards:
    by_depth = gain_error[name].reshape(len(depths), -1)
    left.semilogy(depths, np.median(by_depth, axis=1), "o-", label=name)
    by_depth = miss[name].reshape(len(depths), -1)
    spread = by_depth.std(axis=1, ddof=1) / np.sqrt(by_depth.shape[1])
    right.errorbar(depths, by_depth.mean(axis=1), spread, fmt="o-", capsize=3)
left.set(ylabel="Median lead field error (%)")
right.set(ylabel="Position error (mm), mean ± s.e.")
fig.supxlabel("Depth below the inner skull (mm)", size="medium")
left.legend(loc="center right")
plt.show()

# %%
# The lead fields differ by orders of magnitude, and the positions by much less: about
# 2 mm on average. The gain is clearest 5 to 10 mm below the skull. At 2 mm both
# nearly always hit, and from 30 mm down noise causes most of the error in both.
#
# This is a favourable case for an accurate solver: the dipoles lie on the source grid,
# and the anatomy and conductivities are known exactly. With real data they are not.
assert np.median(gain_error["mne-nystrom"]) < 0.1
assert np.median(gain_error["MNE"]) > 1
assert miss["mne-nystrom"].mean() < 2.5
assert 1 < miss["MNE"].mean() - miss["mne-nystrom"].mean() < 3
