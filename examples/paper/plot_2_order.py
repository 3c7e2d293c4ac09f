"""
Error against order
===================

The paper's second experiment keeps the mesh and raises the order of the basis, from one
unknown a patch to three and then six. The default solver chooses its own order, so it
appears as a level line.
"""

import matplotlib.pyplot as plt
import numpy as np
from spheres import FORMULATIONS, PATCHES, QUICK, default_error, paper_error, show

# The mean edge length in mm. The paper uses 10, where order 2 has 39,864 unknowns,
# which take about 7 GiB with DL and 17 GiB with IADL.
EDGE = 52 if QUICK else 25
ORDERS = (0, 1, 2)  # as in the paper; 3 and 4 work too

errors = {
    name: np.hstack([paper_error(name, EDGE, order=order) for order in ORDERS])
    for name in FORMULATIONS
}
errors["default"] = np.repeat(default_error(EDGE), len(ORDERS))

ax = show(
    ORDERS,
    errors,
    "Order of the basis",
    f"{sum(PATCHES[EDGE]):,} patches, skull ratio 40, dipole at 42.5 mm",
)
ax.set_xticks(ORDERS)
plt.show()

# %%
# From order 1 to order 2, DL and ISADL gain more than an order of magnitude. ADL and
# IADL gain a factor of about two: they begin to saturate, as the paper finds.

gain = {name: errors[name][1] / errors[name][2] for name in FORMULATIONS}
assert min(gain["dl"], gain["isadl"]) > (5 if QUICK else 15)
assert max(gain["adl"], gain["iadl"]) < 4
assert errors["isadl"][2] < (4e-3 if QUICK else 3e-4)
assert errors["default"][2] < (1e-4 if QUICK else 2e-5)
