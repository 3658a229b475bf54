import numpy as np
import pytest
from helpers import distance_to_hull
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from sklearn_wbary._dictionary.diagnostics import condition_numbers, log10_simplex_volumes
from sklearn_wbary._dictionary.farthest import farthest_pair
from sklearn_wbary._dictionary.hull import Hull
from sklearn_wbary._dictionary.simplex import project_on_simplex


@pytest.mark.parametrize("shape", [(2, 3), (700, 2), (500, 40), (300, 300), (90, 2100)])
@pytest.mark.parametrize("on_sphere", [False, True])
def test_farthest_pair_is_exact(shape, on_sphere):
    points = np.random.default_rng(1).normal(size=shape)
    if on_sphere:  # nothing can be pruned
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    i, j = farthest_pair(points)
    assert_allclose(np.linalg.norm(points[i] - points[j]), pdist(points).max(), rtol=1e-12)


@pytest.mark.parametrize(("n_atoms", "rank"), [(1, 1), (2, 5), (12, 2), (12, 30), (40, 10)])
@pytest.mark.parametrize("decay", [1.0, 0.3])
@pytest.mark.parametrize("warm", [False, True])
def test_weights_match_nnls(n_atoms, rank, decay, warm):
    rng = np.random.default_rng(n_atoms)
    directions = rng.normal(size=(rank, 30)) * decay ** np.arange(rank)[:, None]
    atoms = rng.normal(size=(n_atoms, rank)) @ directions
    points = rng.normal(size=(50, rank)) @ directions * rng.random((50, 1)) * 2
    start = rng.dirichlet(np.ones(n_atoms), 50) if warm else None
    weights = Hull(atoms).weights(points, start=start)
    assert weights.min() >= 0
    assert_allclose(weights.sum(axis=1), 1, atol=1e-14)
    expected = [distance_to_hull(atoms, point) for point in points]
    assert_allclose(np.linalg.norm(weights @ atoms - points, axis=1), expected, atol=1e-9)


def test_simplex_projection_is_the_nearest_point():
    rows = np.random.default_rng(0).normal(size=(40, 6))
    expected = [distance_to_hull(np.eye(6), row) for row in rows]
    assert_allclose(np.linalg.norm(project_on_simplex(rows) - rows, axis=1), expected)
    assert_allclose(project_on_simplex(np.array([[1e30, 0.0]])), [[1, 0]])


def test_diagnostics_in_closed_form():
    assert_allclose(log10_simplex_volumes(np.eye(100) / np.sqrt(2)), 0, atol=1e-12)
    assert_allclose(log10_simplex_volumes(np.eye(100) / np.sqrt(2) * 1e-5)[-1], -5 * 99)
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(9, 9)))[0]
    atoms = np.diag(10.0 ** -np.arange(9)) @ rotation
    assert_allclose(condition_numbers(atoms), 100.0 ** np.arange(9), rtol=1e-6)
    line = np.outer([1.0, 2, 3], np.ones(4))
    assert condition_numbers(line).tolist() == [1, np.inf, np.inf]
    assert log10_simplex_volumes(line)[-1] == -np.inf
