"""
Repair a broken head
====================

An inner skull that pokes through the outer is the commonest reason for a BEM to be
refused. ``repair=True`` mends that, and holes too, without a mesh editor.
"""

# %%
# We break a head of three spheres: a bulge of the inner skull reaches 3 mm beyond the
# outer skull, and the scalp is open at the neck. The error names both faults.
import warnings

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_nystrom import analytic, make_head_model, viz

mne.set_log_level("WARNING")
(ball,) = analytic.make_sphere_surfaces([1], [1], n_triangles=5120)
rr, tris = ball["rr"], ball["tris"]
bulge = 8 * np.exp(-np.sum((rr - [0, 0.6, 0.8]) ** 2, axis=1) / 0.04)
surfaces = [
    (rr * (80 + bulge[:, None]), tris),
    (rr * 85, tris),
    (rr * 93, tris[rr[tris, 2].min(axis=1) > -0.9]),
]
try:
    make_head_model(surfaces)
except ValueError as error:
    print(error)
else:
    raise AssertionError("A broken head must be refused.")

# %%
# The repair warns once for each surface that it changes. The inner skull holds the
# sources, so it is the outer skull that gives way, and only around the bulge.
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    scalp, outer_skull, inner_skull = make_head_model(surfaces, repair=True)
for warning in caught:
    print(warning.message)

moved = np.linalg.norm(1e3 * outer_skull["rr"] - surfaces[1][0], axis=1)
assert 3 < moved.max() < 5 and np.mean(moved > 1e-6) < 0.1
assert np.allclose(1e3 * inner_skull["rr"], surfaces[0][0])

# %%
# Look before you trust it. The same option draws the surfaces before and after.
viz.plot_head_model(surfaces, repair=True, patches=False)
plt.show()
