import numpy as np
import pytest

from mne_nystrom.linalg import factored
from mne_nystrom.linalg.blocks import Blocks
from mne_nystrom.support.workers import Workers


def split(matrix, edges):
    rows = np.split(matrix.astype(np.float32), edges)
    return Blocks([[b.copy() for b in np.split(row, edges, axis=1)] for row in rows])


@pytest.mark.parametrize("tile", [3000, 17])
def test_solves_like_numpy(tile, monkeypatch):
    monkeypatch.setattr(factored, "MAX_TILE", tile)
    rng = np.random.default_rng(0)
    matrix, rows = (
        np.eye(100) + rng.normal(0, 0.04, (100, 100)),
        rng.normal(size=(7, 100)),
    )
    matrix[[0, 1]] = matrix[[1, 0]]
    system = factored.Factored(split(matrix, [40, 55]), Workers())
    solved = np.hstack(system.solve(np.split(rows, [40, 55], axis=1)))
    np.testing.assert_allclose(solved, rows @ np.linalg.inv(matrix), atol=2e-5)
    assert system.nbytes == 4 * 100**2


@pytest.mark.parametrize(("tile", "strip"), [(3000, 1500), (17, 11)])
def test_eliminates_like_numpy(tile, strip, monkeypatch):
    monkeypatch.setattr(factored, "MAX_TILE", tile)
    monkeypatch.setattr(factored, "STRIP", strip)
    matrix = np.eye(100) + np.random.default_rng(0).normal(0, 0.04, (100, 100))
    matrix[[0, 1]] = matrix[[1, 0]]
    blocks, first = split(matrix, [40, 70]), [0, 1]
    columns, corner = blocks.take(first, [2]), blocks.take([2], [2])
    system = factored.Factored(blocks.take(first, first), Workers())
    system.eliminate(columns, blocks.take([2], first), corner, Workers())
    columns, corner = [columns[0, 0], columns[1, 0]], corner[0, 0]
    solved = np.linalg.solve(matrix[:70, :70], matrix[:70, 70:])
    np.testing.assert_allclose(np.vstack(columns), solved, atol=1e-6)
    inverse = np.linalg.inv(matrix)[70:, 70:]
    np.testing.assert_allclose(corner, np.linalg.inv(inverse), atol=2e-6)


def test_a_failed_factorisation_is_noticed():
    """The matrix is regular, but needs a pivot from another tile."""
    with pytest.raises(np.linalg.LinAlgError, match="ill-conditioned"):
        factored.Factored(split(np.eye(20)[::-1], [10]), Workers())
