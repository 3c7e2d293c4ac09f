"""
Error against mesh size
=======================

The paper's first experiment refines the mesh of three spheres, with a basis of order 2
and a dipole 42.5 mm from the centre. The default solver lays out its own patches, so
it is given the finest mesh alone and appears as a level line.
"""

import matplotlib.pyplot as plt
import numpy as np
from spheres import FORMULATIONS, QUICK, default_error, paper_error, show

# Mean edge lengths in mm. The paper goes on to 15 and 10. The last has 39,864 unknowns,
# which take about 7 GiB with DL and 17 GiB with IADL.
EDGES = (65, 52) if QUICK else (35, 30, 25, 20)

errors = {
    name: np.hstack([paper_error(name, edge) for edge in EDGES])
    for name in FORMULATIONS
}
errors["default"] = np.repeat(default_error(min(EDGES)), len(EDGES))

show(
    1000 / np.array(EDGES),
    errors,
    "Reciprocal of the mean edge length (1/m)",
    "Order 2, skull ratio 40, dipole at 42.5 mm",
)
plt.show()

# %%
# Every formulation improves with each refinement, and ISADL is the best of the four on
# every mesh, as the paper finds. The default solver is more accurate still.

for name in FORMULATIONS:
    assert (np.diff(errors[name]) < 0).all()
    assert (errors["isadl"] <= errors[name]).all()
    assert errors[name][-1] < (6e-2 if QUICK else 5e-3)
assert errors["isadl"][-1] < (4e-3 if QUICK else 1e-4)
assert errors["default"][-1] < (1e-4 if QUICK else 2e-5)
