"""
A first lead field
==================

:func:`~mne_nystrom.make_forward_nystrom` takes the place of both
:func:`mne.make_bem_solution` and :func:`mne.make_forward_solution`. Here it computes
the EEG of three concentric spheres, so that we can check the answer.
"""

# %%
# The inputs are MNE's own: channels, a coregistration, sources and BEM surfaces. For a
# real subject, ``bem`` is the result of :func:`mne.make_bem_model`, or its file.
import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_nystrom import analytic, make_forward_nystrom

mne.set_log_level("WARNING")
radii, conductivity = (0.087, 0.092, 0.1), (0.3, 0.006, 0.3)  # inner to outer
bem = analytic.make_sphere_surfaces(radii, conductivity)

cap = mne.channels.make_standard_montage("biosemi128", head_size=radii[-1])
ch_pos = cap.get_positions()["ch_pos"]
info = mne.create_info(list(ch_pos), sfreq=1000.0, ch_types="eeg")
info.set_montage(mne.channels.make_dig_montage(ch_pos, coord_frame="head"))
trans = mne.Transform("head", "mri")  # the two frames are one

depths = np.array([5, 40])  # in mm below the inner skull
up = np.tile([0.0, 0.0, 1.0], (2, 1))
positions = up * (radii[0] - depths[:, None] / 1000)
src = mne.setup_volume_source_space(pos=dict(rr=positions, nn=up))

# %%
# The result is an ordinary :class:`mne.Forward`, with columns for the x, y and z
# dipoles of each source.
fwd = make_forward_nystrom(info, trans, src, bem)
gain = fwd["sol"]["data"]
print(fwd)

electrodes = np.array(list(ch_pos.values()))
exact = analytic.sphere_eeg_gain(electrodes, positions, radii, conductivity)
errors = analytic.compare_gains(gain, exact, average_reference=True).relative_error
for depth, error in zip(depths, errors, strict=True):
    print(f"{depth} mm deep: {error:.3%} from the exact solution")
assert errors.max() < 0.01

# %%
# A column times a dipole moment is a topography. These are for 10 nAm under the vertex.
microvolts = 1e6 * 10e-9 * gain.reshape(len(gain), 2, 3)
fig, axes = plt.subplots(2, 3, figsize=(8, 5), layout="constrained")
for source, row in enumerate(axes):
    top = np.abs(microvolts[:, source]).max()
    for axis, direction in enumerate(["right (x)", "forward (y)", "up (z)"]):
        image, _ = mne.viz.plot_topomap(
            microvolts[:, source, axis],
            info,
            axes=row[axis],
            vlim=(-top, top),
            sphere=radii[-1],
            show=False,
        )
        row[axis].set_title(f"{depths[source]} mm deep, {direction}")
    fig.colorbar(image, ax=row, label="Potential (µV)", shrink=0.8)
plt.show()
