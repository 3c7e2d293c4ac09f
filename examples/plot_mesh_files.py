"""
A head from mesh files
======================

:func:`~mne_nystrom.make_head_model` turns meshes from any tool into MNE's BEM surfaces,
and :func:`~mne_nystrom.viz.plot_head_model` shows them.
"""

# %%
# In place of a segmentation, we write three egg-shaped surfaces in millimetres.
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_nystrom import analytic, make_forward_nystrom, make_head_model, viz

mne.set_log_level("WARNING")
(ball,) = analytic.make_sphere_surfaces([1], [1], n_triangles=1280)


def egg(directions: np.ndarray, size: float) -> np.ndarray:
    """Stretch unit vectors into a head that narrows towards the front."""
    x, y, z = size * directions.T
    return np.column_stack([x * (0.9 - 0.1 * y / size), 1.1 * y, 0.95 * z])


temporary = TemporaryDirectory()
folder = Path(temporary.name)
for name, size in {"scalp.obj": 92, "brain.surf": 78, "skull.obj": 85}.items():
    mne.write_surface(folder / name, egg(ball["rr"], size), ball["tris"])

# %%
# The order of the files and their unit are found from the shapes. Conductivities always
# run from inner to outer.
files = [folder / "scalp.obj", folder / "brain.surf", folder / "skull.obj"]
bem = make_head_model(files, conductivity=(0.3, 0.006, 0.3))
assert [surface["id"] for surface in bem] == [4, 3, 1]  # MNE's order, outer to inner
assert np.isclose(bem[0]["rr"][:, 1].max(), 0.101, atol=1e-3)  # in metres

# %%
# Look at the head with its electrodes and sources before you solve it.
electrodes = egg(analytic.sphere_points(100)[:64], 0.092)
info = mne.create_info(64, sfreq=1000.0, ch_types="eeg")
ch_pos = dict(zip(info["ch_names"], electrodes, strict=True))
info.set_montage(mne.channels.make_dig_montage(ch_pos, coord_frame="head"))
trans = mne.Transform("head", "mri")
points = np.vstack([egg(analytic.sphere_points(600), size) for size in (0.06, 0.072)])
src = mne.setup_volume_source_space(pos=dict(rr=points, nn=points))

viz.plot_head_model(bem, info=info, trans=trans, src=src)
fwd = make_forward_nystrom(info, trans, src, bem)
print(fwd)
assert fwd["sol"]["data"].shape == (64, 3 * len(points))
temporary.cleanup()
plt.show()
