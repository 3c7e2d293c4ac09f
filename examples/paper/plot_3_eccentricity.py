"""
Error against eccentricity
==========================

The paper's third experiment moves the dipole along the x axis, from near the centre to
3 mm below the skull. Sampling a dipole's field at the nodes fails once the field is
sharper than a patch. The default solver integrates it instead.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from spheres import FORMULATIONS, PATCHES, QUICK, default_error, paper_error, show

EDGE = 52 if QUICK else 20  # the mean edge length in mm; the paper uses 20
X_MM = np.array([1, 10, 20, 30, 42.5, 50, 60, 70, 75, 80, 82.5, 84])

with warnings.catch_warnings():
    # The failure that this warns of is what we are here to measure.
    warnings.filterwarnings("ignore", '.*coupling="nodal" is inaccurate')
    errors = {name: paper_error(name, EDGE, x_mm=X_MM) for name in FORMULATIONS}
errors["default"] = default_error(EDGE, x_mm=X_MM)

ax = show(
    X_MM,
    errors,
    "Distance of the dipole from the centre (mm)",
    f"{sum(PATCHES[EDGE]):,} patches, order 2, skull ratio 40",
)
ax.axvspan(87, 92, color="0.85")
ax.text(
    89.5, 0.5, "skull", transform=ax.get_xaxis_transform(), rotation=90, ha="center"
)
ax.set_xlim(-2, 92)
plt.show()

# %%
# Up to 75 mm all four stay within about 2%, and beyond it they lose their accuracy, as
# the paper finds. ISADL holds out longest. The default solver stays within 0.2%
# throughout.

deep = X_MM <= (50 if QUICK else 75)
for name in FORMULATIONS:
    assert errors[name][deep].max() < (8e-2 if QUICK else 3e-2)
    assert errors[name][-1] > 0.1
assert errors["isadl"][deep].max() < 5e-3
assert errors["default"].max() < 3e-3
