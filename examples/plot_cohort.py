"""
A cohort from one table
=======================

``mne-nystrom cohort`` computes a forward solution for each row of a table. Here the
subjects are spheres that differ in their skull's conductivity, so the results show how
much of the EEG a skull lets through, and can be checked against the exact solution.
"""

# %%
# Write the inputs
# ----------------
# All subjects share a cap of 64 electrodes and a line of sources under the vertex.

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np

from mne_nystrom import analytic

mne.set_log_level("warning")
temporary = tempfile.TemporaryDirectory()
study = Path(temporary.name)

electrodes = analytic.sphere_points(64, 0.1)
names = [f"E{k}" for k in range(64)]
montage = mne.channels.make_dig_montage(
    dict(zip(names, electrodes, strict=True)), coord_frame="head"
)
info = mne.create_info(names, 1000.0, "eeg").set_montage(montage)
mne.io.write_info(study / "cap-info.fif", info)

depths = np.geomspace(3, 70, 12)  # mm under the skull
sources = np.outer(0.087 - 1e-3 * depths, [0, 0, 1])
src = mne.setup_volume_source_space(pos=dict(rr=sources, nn=sources))
src.save(study / "line-src.fif")

radii = 0.087, 0.092, 0.1
subjects = dict(s1=(0.3, 0.02, 0.3), s2=(0.3, 0.008, 0.3), s3=(0.3, 0.003, 0.3))
lines = ["info,trans,src,bem,out"]
for name, conductivity in subjects.items():
    surfaces = analytic.make_sphere_surfaces(radii, conductivity)
    mne.write_bem_surfaces(study / f"{name}-bem.fif", surfaces)
    lines.append(f"cap-info.fif,identity,line-src.fif,{name}-bem.fif,{name}-fwd.fif")
(study / "cohort.csv").write_text("\n".join(lines))
print(*lines, sep="\n")

# %%
# Run the table
# -------------
# ``python -m mne_nystrom`` is the same as ``mne-nystrom``. One head is missing at
# first: its row fails, and the others are written.

command = [sys.executable, "-m", "mne_nystrom", "cohort", "cohort.csv", "--quiet"]

(study / "s3-bem.fif").rename(study / "late-bem.fif")
first = subprocess.run(command, cwd=study, capture_output=True, text=True)
print(first.stderr + first.stdout)
assert first.returncode == 1 and "2 written" in first.stdout

# %%
# Once the file is there, the same command computes only what is missing.

(study / "late-bem.fif").rename(study / "s3-bem.fif")
second = subprocess.run(command, cwd=study, capture_output=True, text=True)
print(second.stderr + second.stdout)
assert second.returncode == 0 and "1 written, 2 skipped" in second.stdout

# %%
# Each output records its inputs. When one subject's skull is corrected, that row is
# computed again, and the others are left alone.

subjects["s2"] = 0.3, 0.01, 0.3
surfaces = analytic.make_sphere_surfaces(radii, subjects["s2"])
mne.write_bem_surfaces(study / "s2-bem.fif", surfaces, overwrite=True)
third = subprocess.run(command, cwd=study, capture_output=True, text=True)
print(third.stderr + third.stdout)
assert "the conductivities" in third.stderr and "1 written, 2 skipped" in third.stdout

# %%
# Compare the subjects
# --------------------
# A resistive skull costs most for the sources right under it.

fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
peaks = {}
for name, conductivity in subjects.items():
    gain = mne.read_forward_solution(study / f"{name}-fwd.fif")["sol"]["data"]
    exact = analytic.sphere_eeg_gain(electrodes, sources, radii, conductivity)
    error = analytic.compare_gains(gain, exact, average_reference=True).relative_error
    assert np.median(error) < 2e-3 and error.max() < 3e-2
    peaks[name] = 1e-2 * gain[:, 2::3].max(axis=0)  # µV for 10 nAm
    (dots,) = left.plot(
        depths, peaks[name], "o", label=f"Skull of {conductivity[1]} S/m"
    )
    left.plot(depths, 1e-2 * exact[:, 2::3].max(axis=0), color=dots.get_color())
    right.semilogy(depths, error, "o-")
left.set(ylabel="Peak EEG of a radial 10 nAm dipole (µV)")
left.set_title("Computed (dots) and exact (lines)")
left.legend()
right.set(ylabel="Relative error", title="Error of the lead field")
fig.supxlabel("Depth under the skull (mm)", fontsize="medium")

loss = peaks["s1"] / peaks["s3"]
print(f"Peak of s1 over s3: {loss[0]:.2f} at 3 mm deep, {loss[-1]:.2f} at 70 mm")
assert loss[0] > 2.5 > loss[-1] > 1.2
temporary.cleanup()
plt.show()
