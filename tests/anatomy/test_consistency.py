"""A head's file whose arrays disagree is refused, and no sound one is."""

from pathlib import Path

import numpy as np
import pytest

from mne_nystrom import read_head

PATIENT = Path(__file__).parents[1] / "releases" / "0.2.0" / "patient-head.npz"
ARRAYS = dict(np.load(PATIENT))
N_MESHES = len(ARRAYS["mesh_names"])


def with_row(k, row):
    rows = ARRAYS["interfaces"].copy()
    rows[k] = row
    return dict(interfaces=rows)


def disagreements():
    rows = ARRAYS["interfaces"]
    for k in 0, 3, len(rows) - 1:
        mesh, behind, front, sheet = rows[k]
        rr, tris = ARRAYS[f"rr_{mesh}"], ARRAYS[f"tris_{mesh}"]
        yield f"lost {k}", dict(interfaces=np.delete(rows, k, 0))
        yield f"twice {k}", dict(interfaces=np.r_[rows, rows[[k]]])
        yield f"sides {k}", with_row(k, (mesh, front, behind, sheet))
        yield f"tissue {k}", with_row(k, (mesh, (behind + 2) % 5, front, sheet))
        yield f"sheet {k}", with_row(k, (mesh, behind, front, 2 * (sheet != 2)))
        yield f"winding {k}", {f"tris_{mesh}": tris[:, ::-1]}
        yield f"one turned {k}", {f"tris_{mesh}": np.r_[tris[:1, ::-1], tris[1:]]}
        yield f"half {k}", {f"tris_{mesh}": tris[: len(tris) // 2]}
        yield f"moved {k}", {f"rr_{mesh}": rr + [0.07, 0, 0]}
    yield "no such layers", dict(layers=ARRAYS["layers"] + 7)
    yield "layers reversed", dict(layers=np.r_[2, 1, 0, ARRAYS["layers"][3:]])
    yield "shells reversed", dict(shells=ARRAYS["shells"][::-1])
    yield "a shell lost", dict(shells=ARRAYS["shells"][:2])
    yield "a name twice", dict(names=np.r_[ARRAYS["names"][:-1], ["brain"]])
    yield "a conductivity lost", dict(conductivities=ARRAYS["conductivities"][:-1])
    yield "mm", {f"rr_{k}": 1e3 * ARRAYS[f"rr_{k}"] for k in range(N_MESHES)}
    yield "format 0", dict(format=0)


def test_each_disagreement_is_refused(tmp_path):
    accepted = []
    for name, change in disagreements():
        np.savez(tmp_path / "a-head.npz", **ARRAYS | change)
        try:
            read_head(tmp_path / "a-head.npz")
        except ValueError as error:
            assert "a-head.npz is damaged" in str(error)
        else:
            accepted.append(name)
    assert not accepted


@pytest.mark.parametrize("name", ["patient", "folded"])
def test_real_heads_are_accepted(data, name):
    assert read_head(data / "releases" / "0.2.0" / f"{name}-head.npz").conductivity


@pytest.mark.parametrize("name", ["HeadMN3", "HeadNNa1"])
def test_openmeegs_arrangements_are_accepted(data, name, tmp_path):
    (path,) = (data / "foreign" / "openmeeg" / name).glob(f"{name}.geom")
    read_head(path, unit=0.1).save(tmp_path / "a-head.npz")
    assert read_head(tmp_path / "a-head.npz").conductivity
