"""``mne-nystrom demo``: a lead field on fsaverage, and a check of the installation."""

import time
from argparse import Namespace
from pathlib import Path

import mne
import numpy as np

from .. import analytic
from ..cohort.job import computing, locate
from ..cohort.output import describe, reserve, write_forward
from ..forward import make_forward_nystrom
from .messages import say
from .parser import DEMO_OUTPUT
from .template import CONDUCTIVITY, fsaverage_head

_RADII = 0.087, 0.092, 0.100
#: The median relative error that is allowed, by depth under the skull in mm.
_LIMITS = {20: 5e-4, 10: 2e-3, 3: 1e-2}
_WORST = 6e-2


def run(args: Namespace) -> int:
    """Write fsaverage's EEG lead field, then check the solver on a sphere."""
    out = locate(DEMO_OUTPUT if args.out is None else args.out, Path.cwd())
    # The default name is the demo's own; any other may be a file that the user needs.
    overwrite = args.overwrite or args.out is None
    with reserve(out, overwrite) as scratch, computing(args.n_jobs, args.quiet):
        info, bem = _cap(), fsaverage_head()
        src = mne.setup_volume_source_space(
            pos=8.0, sphere=(0.0, -0.02, 0.005, 0.1), verbose="warning"
        )
        start = time.perf_counter()
        fwd = make_forward_nystrom(info, "fsaverage", src, bem)
        seconds = time.perf_counter() - start
        write_forward(fwd, out, scratch)
        say(f"\nEEG lead field of fsaverage: {describe(fwd)}, in {seconds:.1f} s")
        say(f"Wrote {out}")
        say(
            "This head is approximate: its outer skull is derived from the inner skull "
            f"and the scalp,\nand its conductivities are set to {CONDUCTIVITY} S/m.\n"
        )
        _check_sphere()
    return 0


def _cap() -> mne.Info:
    known = mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage(
        "fsaverage_1005" if "fsaverage_1005" in known else "mgh60"
    )
    return mne.create_info(montage.ch_names, 1000.0, "eeg").set_montage(montage)


def _check_sphere() -> None:
    """Raise unless the default resolution is as accurate here as it should be."""
    say("Relative error against the exact solution of a three-shell sphere:")
    electrodes = analytic.sphere_points(64, _RADII[-1])
    sources = np.concatenate(
        [analytic.sphere_points(50, _RADII[0] - 1e-3 * depth) for depth in _LIMITS]
    )
    names = [f"E{k}" for k in range(len(electrodes))]
    montage = mne.channels.make_dig_montage(
        dict(zip(names, electrodes, strict=True)), coord_frame="head"
    )
    with mne.use_log_level("warning"):
        fwd = make_forward_nystrom(
            mne.create_info(names, 1000.0, "eeg").set_montage(montage),
            None,
            mne.setup_volume_source_space(pos=dict(rr=sources, nn=sources)),
            analytic.make_sphere_surfaces(_RADII, CONDUCTIVITY),
        )
    exact = analytic.sphere_eeg_gain(electrodes, sources, _RADII, CONDUCTIVITY)
    errors = analytic.compare_gains(
        fwd["sol"]["data"], exact, average_reference=True
    ).relative_error.reshape(len(_LIMITS), -1)
    findings = [
        (f"median, {depth} mm deep", np.median(row), limit)
        for (depth, limit), row in zip(_LIMITS.items(), errors, strict=True)
    ] + [("worst source", errors.max(), _WORST)]
    for label, error, limit in findings:
        say(f"    {label:<19} {error:.1e}  (limit {limit:.0e})")
    if not all(error <= limit for _, error, limit in findings):
        raise RuntimeError(
            "The check FAILED: this installation gives wrong lead fields, the one just "
            "written included. Please report it, with the output of: mne sys_info"
        )
    say("The check passed.")
