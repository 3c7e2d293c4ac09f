"""
MNE's sample subject
====================

From an auditory response to a dSPM estimate, with one call changed. This needs MNE's
sample dataset on disk. Without it, the script says how to get it and ends.
"""

# %%
# We look for the folder ourselves, since MNE's ``data_path`` may create one.
from pathlib import Path

import matplotlib.pyplot as plt
import mne
from mne.minimum_norm import apply_inverse, make_inverse_operator

from mne_nystrom import make_forward_nystrom

mne.set_log_level("WARNING")
root = mne.get_config("MNE_DATASETS_SAMPLE_PATH") or mne.get_config("MNE_DATA")
dataset = Path(root or "~/mne_data").expanduser() / "MNE-sample-data"
recording, anatomy = dataset / "MEG/sample", dataset / "subjects/sample/bem"
found = recording.is_dir() and anatomy.is_dir()
if not found:
    print(
        "MNE's sample dataset is not on disk. To download it, run\n"
        '    python -c "import mne; mne.datasets.sample.data_path()"\n'
        "If you have it, set MNE_DATASETS_SAMPLE_PATH to the folder that holds "
        "MNE-sample-data."
    )

# %%
# This is the changed call. It reads the surfaces, and needs no BEM solution.
if found:
    evoked = mne.read_evokeds(
        recording / "sample_audvis-ave.fif", "Left Auditory", baseline=(None, 0)
    ).crop(-0.1, 0.25)
    fwd = make_forward_nystrom(
        evoked.info,
        trans=recording / "sample_audvis_raw-trans.fif",
        src=anatomy / "sample-oct-6-src.fif",
        bem=anatomy / "sample-5120-5120-5120-bem.fif",
        n_jobs=2,
    )
    print(fwd)
    assert fwd["nchan"] == 306 + 60

# %%
# The rest is plain MNE. With a 3D backend, ``stc.plot`` shows the estimate on the
# cortex; here we draw each hemisphere's strongest source, and the N100 from above.
if found:
    cov = mne.read_cov(recording / "sample_audvis-cov.fif")
    inverse = make_inverse_operator(evoked.info, fwd, cov)
    stc = apply_inverse(evoked, inverse, lambda2=1 / 9, method="dSPM")
    n100 = stc.copy().crop(0.07, 0.12)
    source, sample = n100.get_peak(vert_as_index=True, time_as_index=True)
    peak, latency = n100.data[:, sample], n100.times[sample]
    lateral = 1000 * abs(fwd["source_rr"][source, 0])
    print(f"dSPM peaks at {peak.max():.1f}, {lateral:.0f} mm from the midline")
    assert peak.max() > 3
    assert lateral > 30  # as the auditory cortex is

    fig, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    for side, data in dict(left=stc.lh_data, right=stc.rh_data).items():
        strongest = data[data.max(axis=1).argmax()]
        left.plot(1000 * stc.times, strongest, label=f"{side} hemisphere")
    left.set(xlabel="Time (ms)", ylabel="dSPM (noise units)")
    left.legend()

    order = peak.argsort()
    x, y, _ = 1000 * fwd["source_rr"][order].T
    dots = right.scatter(x, y, c=peak[order], s=10)
    right.set(xlabel="x (mm)", ylabel="y (mm)", title=f"{1000 * latency:.0f} ms")
    right.set_aspect("equal")
    fig.colorbar(dots, label="dSPM (noise units)")
    plt.show()
