import numpy as np
import pytest
from helpers import box
from numpy.testing import assert_allclose

from sklearn_wbary import barycenter
from sklearn_wbary.grid._cells import make_cells
from sklearn_wbary.metrics import relative_l1_error, wasserstein_distance
from sklearn_wbary.transport.mass._line import LineEmbedding


def test_round_trip_is_nearly_lossless(X):
    embedding = LineEmbedding(make_cells(None, 1000), 1000)
    assert relative_l1_error(X, embedding.decode(*embedding.encode(X)[:2])).mean() < 2e-4


def test_dust_is_not_support():
    clean = box(0, 0.3)
    points = LineEmbedding(make_cells(None, 200), 1000).encode(np.array([clean, clean + 1e-300]))[0]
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
    with pytest.raises(ValueError, match="row for row"):
        relative_l1_error(np.ones((2, 3)), np.ones((1, 3)))
