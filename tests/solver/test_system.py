import re
import tracemalloc

import pytest
from lead_fields import RADII, SIGMA, make_info, make_src

from mne_nystrom import analytic, make_forward_nystrom, make_nystrom_solution
from mne_nystrom.solution import fitted_patches
from mne_nystrom.solver import cost, settings, system
from mne_nystrom.support.workers import SERIAL

BEM = analytic.make_sphere_surfaces(RADII, SIGMA, n_triangles=1280)


def test_the_setting_that_a_memory_error_names_fits(monkeypatch):
    monkeypatch.setattr(cost, "free_memory", lambda: 160 * 2**20)
    with pytest.raises(
        MemoryError, match=r"need \d+ MiB, and 160 MiB is free"
    ) as error:
        make_nystrom_solution(BEM)
    count = int(re.search(r"order=3, n_patches=(\d+)", str(error.value))[1])
    assert f"{3 * count} patches" in repr(make_nystrom_solution(BEM, n_patches=count))


def test_the_expected_memory_counts_sensors_and_sources(capsys):
    cap, rr = (
        analytic.sphere_points(300, RADII[-1]),
        analytic.sphere_points(40_000, 0.05),
    )
    info, src = make_info(cap), make_src(rr)
    tracemalloc.start()
    make_forward_nystrom(info, None, src, BEM, n_jobs=2, verbose=True)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    said = int(re.search(r"Expected cost.* (\d+) MiB", capsys.readouterr().out)[1])
    assert peak / 2 < said < 2 * peak


@pytest.mark.parametrize("formulation", ["isadl", "dl", "adl", "iadl"])
def test_the_estimate_covers_the_peak(formulation):
    small = make_nystrom_solution(BEM, n_patches=80, order=2, formulation=formulation)
    patches, chosen = dict(enumerate(fitted_patches(small))), small._solved.settings
    tracemalloc.start()
    held = system.factor_head(small._anatomy, patches, chosen, SERIAL).nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    need = cost.memory_need(chosen, [80] * 3) - cost._WORKSPACE
    assert held <= need
    # The estimate has room of its own for the quadrature's blocks, here some 2 MiB.
    assert 0.95 * need < peak < need + 3 * 2**20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(formulation="sym"), "'isadl', 'dl', 'adl', 'iadl'; got 'sym'"),
        (dict(order=5), "order must be one of 0, 1, 2, 3, 4; got 5"),
        (dict(order=True), "order must be one of"),
        (dict(order=1.5), "order must be one of"),
        (dict(geometry_order=0), "geometry_order must be one of 1, 2,"),
        (dict(coupling="point"), "'integral', 'nodal'"),
        (dict(resolution="low"), "'normal', 'high'"),
        (dict(n_patches=4), "n_patches must be a whole number of at least 20"),
        (dict(skull_layer=0), "skull_layer must be one of 1, 2, -2, -1"),
        (dict(skull_layer=3), "skull_layer must be one of"),
    ],
)
def test_bad_settings_list_the_choices(options, message):
    with pytest.raises(ValueError, match=message):
        make_nystrom_solution(BEM, **options)


@pytest.mark.parametrize(("n_layers", "skull"), [(2, 1), (3, 1), (4, 2), (5, 3)])
def test_the_skull_is_second_from_outside(n_layers, skull):
    assert settings.make_settings(n_layers).skull == skull
