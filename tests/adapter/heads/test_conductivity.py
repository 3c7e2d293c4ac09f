import pytest

from mne_nystrom import analytic, make_head_model
from mne_nystrom.adapter.heads.bem_surfaces import load_shells

BALLS = analytic.make_sphere_surfaces((0.08, 0.086, 0.1), (1, 1, 1), n_triangles=80)


@pytest.mark.parametrize("make", [make_head_model, load_shells])
def test_millisiemens_are_noticed(make):
    with pytest.warns(RuntimeWarning, match=r"\(330, 4.2, 330\) S/m.*mS/m"):
        make(BALLS, (330, 4.2, 330))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [(1, 0.0125, 1), (1.79, 1e-6, 0.43), (5, 5, 5)])
def test_ratios_and_saline_pass(values):
    assert load_shells(BALLS, values).conductivity == values
