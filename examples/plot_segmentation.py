"""
From labels to a source estimate
================================

A label volume is all that a head needs, with no FreeSurfer. Ours is synthetic and half
an adult's size; yours would come from SimNIBS, SPM or ROAST (:doc:`/segmentations`).
"""

# %%
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import mne
import nibabel as nib
import numpy as np

from mne_nystrom import Head, analytic, make_forward_nystrom, viz

mne.set_log_level("WARNING")

# %%
# Voxels of 1 mm, with SimNIBS's numbers. Sulci run along the zeros of random waves.
rng = np.random.default_rng(0)
affine = nib.affines.from_matvec(np.eye(3), [-47.5] * 3)
mm = np.moveaxis(np.indices((96, 96, 96)), 0, -1) - 47.5
radius = np.linalg.norm(mm / [0.95, 1.1, 1], axis=-1)
waves = mm / radius[..., None] @ (5 * analytic.sphere_points(12).T)
pattern = np.sin(waves + rng.uniform(0, 2 * np.pi, 12)).sum(axis=-1)
pial = 32 - 9 * np.exp(-(pattern**2))
outlines = pial - 3, pial, 33.5, 37.5, 42
labels = np.select([radius < outline for outline in outlines], [1, 2, 3, 4, 5])
image = nib.Nifti1Image(labels.astype(np.uint8), affine)

head = Head.from_segmentation(image, "simnibs", verbose=True)
viz.plot_head_model(head, at=(0, 0, 0))

# %%
# MNE lays a grid of sources in the inner skull, and we put electrodes on the scalp.
# Both are in the image's frame, so ``trans`` is the identity.
surfaces = head.as_bem()
with TemporaryDirectory() as folder:
    mne.write_bem_surfaces(bem := Path(folder, "synthetic-bem.fif"), surfaces)
    src = mne.setup_volume_source_space(pos=4.0, bem=bem, mindist=1.0)

electrodes = analytic.sphere_points(40, 0.042)[:32] * [0.95, 1.1, 1]
info = mne.create_info(32, sfreq=1000.0, ch_types="eeg")
ch_pos = dict(zip(info["ch_names"], electrodes, strict=True))
info.set_montage(mne.channels.make_dig_montage(ch_pos, coord_frame="head"))
fwd = make_forward_nystrom(info, mne.Transform("head", "mri"), src, head, n_jobs=2)

# %%
# We simulate one source in the grey matter, add noise, and find it with eLORETA.
positions = fwd["source_rr"]
grey = np.flatnonzero(head.tissue_at(positions) == "brain")
true = grey[np.argmax(positions[grey] @ [1, 0, 1])]
volts = fwd["sol"]["data"][:, 3 * true : 3 * true + 3] @ [0, 10e-9, 10e-9]
cov = mne.make_ad_hoc_cov(info)
noise = rng.normal(size=32) * np.sqrt(cov.data)
evoked = mne.EvokedArray((volts + noise)[:, None], info)
evoked.set_eeg_reference(projection=True)

inverse = mne.minimum_norm.make_inverse_operator(evoked.info, fwd, cov, depth=None)
stc = mne.minimum_norm.apply_inverse(evoked, inverse, 1e-2, "eLORETA")
miss = 1000 * np.linalg.norm(positions[stc.data.argmax()] - positions[true])
print(f"The estimate peaks {miss:.0f} mm from the source")
assert miss < 6

x, y, z = 1000 * positions.T
plane = np.abs(y - y[true]) < 1
fig, ax = plt.subplots(figsize=(6, 4.5), layout="constrained")
section = labels[:, round(y[true] + 47.5)].T
ax.imshow(section, cmap="gray_r", origin="lower", extent=(-48, 48, -48, 48))
dots = ax.scatter(x[plane], z[plane], c=stc.data[plane, 0], cmap="hot")
ax.plot(x[true], z[true], "c+", markersize=14)
ax.set(xlabel="x (mm)", ylabel="z (mm)")
fig.colorbar(dots, label="eLORETA")
plt.show()
