"""
Error against skull conductivity
================================

The paper's last experiment holds brain and scalp at 1 S/m and lowers the conductivity
of the skull. The less current crosses the skull, the more a formulation suffers from
cancellation between large terms.
"""

import matplotlib.pyplot as plt
import numpy as np
from spheres import FORMULATIONS, PATCHES, QUICK, default_error, paper_error, show

# Every ratio needs five new systems. The paper uses edges of 20 mm and the ratios
# 2, 4, 10, 13.33, 20, 40, 80, 100, 133.33, 200, 400, 800 and 1000.
EDGE = 52 if QUICK else 30
RATIOS = (1000,) if QUICK else (2, 10, 40, 200, 1000)

errors = {
    name: np.hstack([paper_error(name, EDGE, ratio=ratio) for ratio in RATIOS])
    for name in FORMULATIONS
}
errors["default"] = np.hstack([default_error(EDGE, ratio=ratio) for ratio in RATIOS])

ax = show(
    RATIOS,
    errors,
    "Ratio of brain to skull conductivity",
    f"{sum(PATCHES[EDGE]):,} patches, order 2, dipole at 42.5 mm",
)
ax.set_xscale("log")
plt.show()

# %%
# At high ratios IADL is far better than ADL, which it was designed to repair. The paper
# finds it the best of all four there, and we do not: DL is ahead of it, and ISADL,
# whose error hardly depends on the ratio, is ahead of both.

last = {name: values[-1] for name, values in errors.items()}
assert last["default"] < last["isadl"] < last["dl"] < last["iadl"] < last["adl"] / 5
assert errors["isadl"].max() < (5e-3 if QUICK else 1e-3)
assert errors["default"].max() < 2e-4
