import numpy as np
import pytest
from helpers import box, distance_to_hull
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from sklearn_wbary import barycenter
from sklearn_wbary.metrics import relative_l1_error, wasserstein_distance
from sklearn_wbary.transport._diagnostics import condition_numbers, log10_simplex_volumes
from sklearn_wbary.transport._embedding import Embedding
from sklearn_wbary.transport._farthest import farthest_pair
from sklearn_wbary.transport._grid import make_grid
from sklearn_wbary.transport._hull import Hull
from sklearn_wbary.transport._simplex import project_on_simplex


def test_round_trip_is_nearly_lossless(X):
    embedding = Embedding(make_grid(None, 1000), 1000)
    assert relative_l1_error(X, embedding.decode(*embedding.encode(X)[:2])).mean() < 2e-4


def test_dust_is_not_support():
    clean = box(0, 0.3)
    points = Embedding(make_grid(None, 200), 1000).encode(np.array([clean, clean + 1e-300]))[0]
    assert_allclose(points[0], points[1], atol=1e-15)


def test_barycenter_of_shifted_boxes_is_a_sharp_box():
    boxes = [box(0.1, 0.2), 3 * box(0.7, 0.8)]
    expected = [2 * box(0.4, 0.5), 1.5 * box(0.25, 0.35)]
    assert_allclose(barycenter(boxes, [[0.5, 0.5], [0.75, 0.25]]), expected, atol=1e-10)
    assert barycenter(boxes, [1, 0]).shape == (200,)


@pytest.mark.parametrize(
    ("weights", "message"),
    [([0.5, 0.6], "sum to 1"), ([2, -1], "non-negative"), ([1], "2 profiles"), ([0, 1], "no mass")],
)
def test_barycenter_refuses(weights, message):
    with pytest.raises(ValueError, match=message):
        barycenter([[1, 0], [0, 0]], weights)


def test_three_boxes_of_the_paper():
    boxes = np.array([10 * box(0, 0.1), 2 * box(0, 0.5), box(0, 1)])
    distances = wasserstein_distance(boxes[:2], boxes[1:])
    assert_allclose(distances, np.array([0.4, 0.5]) / np.sqrt(3))
    assert distances.round(2).tolist() == [0.23, 0.29]
    assert_allclose(relative_l1_error(boxes[:2], boxes[1:]), [1.6, 1.0])


def test_distance_matches_dense_quadrature():
    rng = np.random.default_rng(0)
    pair, edges = rng.random((2, 30)) * (rng.random((2, 30)) < 0.6), np.cumsum(rng.random(31))
    levels = (np.arange(1_000_000) + 0.5) / 1_000_000
    cdfs = np.cumsum(np.pad(pair * np.diff(edges), ((0, 0), (1, 0))), axis=1)
    first, second = (np.interp(levels, cdf / cdf[-1], edges) for cdf in cdfs)
    expected = np.sqrt(np.mean((first - second) ** 2))
    assert_allclose(wasserstein_distance(*pair, grid=edges), expected, rtol=1e-4)


def test_metrics_on_rows_without_mass():
    assert wasserstein_distance([[0, 0]], [[0, 0]]) == 0
    assert_allclose(
        relative_l1_error([[0, 0], [0, 0], [2, 2]], [[0, 0], [1, 0], [2, 2]]), [0, 0.25, 0]
    )
    with pytest.raises(ValueError, match="Row 0 has mass in only one"):
        wasserstein_distance([[0, 0]], [[0, 1]])
    with pytest.raises(ValueError, match="must match"):
        relative_l1_error(np.ones((2, 3)), np.ones((1, 3)))


@pytest.mark.parametrize("shape", [(2, 3), (700, 2), (500, 40), (300, 300)])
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
