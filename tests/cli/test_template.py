import numpy as np

from mne_nystrom.adapter.heads.bem_surfaces import load_shells
from mne_nystrom.cli.template import fsaverage_head


def test_the_derived_skull_is_nested_and_of_a_human_thickness():
    surfaces = fsaverage_head()
    assert [surface["id"] for surface in surfaces] == [4, 3, 1]
    head = load_shells(surfaces)  # raises if any surface crosses itself or another
    assert head.conductivity == (0.3, 0.006, 0.3)
    inner, skull, scalp = head.meshes
    thickness = inner.closest(skull.rr).distance
    assert 4e-3 < np.median(thickness) < 6.5e-3
    assert 2e-3 < thickness.min() and thickness.max() < 12e-3
    assert scalp.closest(skull.rr).distance.min() > 2e-3
