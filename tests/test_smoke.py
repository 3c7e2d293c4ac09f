"""From a subject's folder to a Forward, which CI also runs with old libraries."""

import numpy as np
import pytest
from lead_fields import error, gain
from subjects import SKULL, write_subject

from mne_nystrom import Head, analytic, make_head_model, make_nystrom_solution
from mne_nystrom.anatomy import anatomy


@pytest.mark.smoke
def test_a_folded_brain_that_conducts_like_its_csf_is_not_seen(tmp_path, monkeypatch):
    # The synthetic sulci are too shallow to count.
    monkeypatch.setattr(anatomy, "is_folded", lambda mesh, in_csf: in_csf)
    folder = write_subject(tmp_path)
    sigma = 0.3, 0.006, 0.3
    head = Head.from_freesurfer(folder.name, tmp_path, conductivity=(0.301, *sigma))
    assert head._anatomy.folded
    layers = make_head_model(sorted((folder / "bem").iterdir()), sigma, unit="mm")
    folded, smooth = (make_nystrom_solution(h, n_patches=80) for h in (head, layers))
    cap = analytic.sphere_points(8) * (SKULL + 7) / 1e3
    rr = np.array([[12, 14, 4], [-13, -12, 6]]) / 1e3
    for kind, points in ("eeg", cap), ("mag", 1.3 * cap):
        gains = (gain(each, points, rr, kind) for each in (folded, smooth))
        assert error(*gains, kind == "eeg").max() < 1e-2
