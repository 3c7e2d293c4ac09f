"""
Fit dipoles to EEG
==================

Concentric spheres have an exact solution, so the error of a fit can be measured. We
localise sources from 5 to 40 mm below the skull, first without noise and then with it.
"""

# %%
import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_nystrom import analytic, fit_dipole_nystrom, make_nystrom_solution

mne.set_log_level("WARNING")
radii, conductivity = (0.087, 0.092, 0.1), (0.3, 0.006, 0.3)
solution = make_nystrom_solution(analytic.make_sphere_surfaces(radii, conductivity))

# %%
# Each time point holds the exact potential of another 20 nAm source.
rng = np.random.default_rng(0)
depths = np.linspace(5, 40, 60)
directions, orientations = rng.normal(size=(2, len(depths), 3))
directions /= np.linalg.norm(directions, axis=1, keepdims=True)
orientations /= np.linalg.norm(orientations, axis=1, keepdims=True)
positions = directions * (radii[0] - depths[:, None] / 1000)

electrodes = analytic.sphere_points(128, radii[-1])
gain = analytic.sphere_eeg_gain(electrodes, positions, radii, conductivity)
exact = (gain.reshape(128, -1, 3) * 20e-9 * orientations).sum(axis=2)

info = mne.create_info(128, sfreq=1000.0, ch_types="eeg")
ch_pos = dict(zip(info["ch_names"], electrodes, strict=True))
info.set_montage(mne.channels.make_dig_montage(ch_pos, coord_frame="head"))
noise = 0.2e-6
cov = mne.make_ad_hoc_cov(info, std=dict(eeg=noise))

# %%
# The call is that of :func:`mne.fit_dipole`. Here the head and MRI frames are one.
trans = mne.Transform("head", "mri")
fits = []
for data in (exact, exact + noise * rng.normal(size=exact.shape)):
    evoked = mne.EvokedArray(data, info).set_eeg_reference(projection=True)
    dip, residual = fit_dipole_nystrom(
        evoked, cov, solution, trans, min_dist=1, tol=1e-6
    )
    fits.append(dip)

clean, noisy = (1000 * np.linalg.norm(dip.pos - positions, axis=1) for dip in fits)
print(f"Without noise: median {np.median(clean):.3f} mm, largest {clean.max():.3f} mm")
assert np.median(clean) < 0.1
assert clean.max() < 0.5

# %%
# The solver's error is far below that of the noise, which the confidence limits
# describe. We combine those of the three axes into one distance.
limit = 1000 * np.linalg.norm(
    [fits[1].conf[axis] for axis in ("long", "trans", "depth")], axis=0
)
print(f"With noise: {np.mean(noisy < limit):.0%} of the errors are within the limit")
assert np.mean(noisy < limit) > 0.9

fig, ax = plt.subplots(layout="constrained")
ax.semilogy(depths, limit, "_", color="0.3", label="combined 95% limits")
ax.semilogy(depths, noisy, "o", label="0.2 µV of noise")
ax.semilogy(depths, clean, "s", label="no noise")
ax.set(xlabel="Depth below the inner skull (mm)", ylabel="Position error (mm)")
fig.legend(loc="outside upper center", ncols=3)
plt.show()
