"""Hand-written kernels against the libraries that they stand in for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import NdBSpline
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import cdist

from sklearn_wbary._fronts.model import Front
from sklearn_wbary.grid._cells import make_cells
from sklearn_wbary.surrogate.interpolants import _perceptron
from sklearn_wbary.surrogate.interpolants._radial import COVARIANCES, POWERS, Kernel
from sklearn_wbary.surrogate.interpolants._spline import TensorSpline
from sklearn_wbary.surrogate.selection._likelihood import Likelihood
from sklearn_wbary.transport.mass._line import LineEmbedding


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("n_cells", [1, 7, 8, 13, 128, 131, 2200])
def test_fronts_decode_by_their_formula_and_write_nothing_else(n_cells, rng):
    level, amplitude = 30 * rng.normal(size=(4, n_cells)), rng.normal(size=(4, n_cells))
    codes, background, out = rng.normal(size=(7, 3)), rng.random(n_cells), np.zeros((9, n_cells))
    Front.of(level, amplitude, codes).decode(codes, 2.0, background, out[1:-1])
    codes = np.column_stack([codes, np.ones(7)])
    gate = 1 / (1 + np.maximum(1 - codes @ level / 16, 0) ** 16)
    assert_allclose(out[1:-1], background + 2 * gate * (codes @ amplitude), atol=1e-4)
    assert not out[[0, -1]].any()


@pytest.mark.parametrize("n_axes", [1, 2, 4])
def test_splines_match_scipy(n_axes, rng):
    axes = [np.sort([0, 1, *rng.random(n)]) for n in (5, 1, 3, 0)][:n_axes]
    values = rng.normal(size=(*map(len, axes), 5))
    spline = TensorSpline.through(axes, ["pchip", "spline", "spline", "linear"][:n_axes], values)
    ends = np.cumsum(spline.coefficients.shape[:-1] + spline.degrees + 1)[:-1]
    knots = tuple(np.split(spline.knots, ends))
    points = np.vstack([rng.random((50, n_axes)), np.eye(n_axes), [[x[1] for x in axes]]])
    expected = NdBSpline(knots, spline.coefficients, tuple(spline.degrees.tolist()))(points)
    assert_allclose(spline(points), expected, atol=1e-10)
    with pytest.raises(ValueError, match="knots must increase"):
        TensorSpline.restore(vars(spline) | {"knots": spline.knots[::-1]}, n_axes, 5)


@pytest.mark.parametrize("n_members", [1, 2, 5])
def test_the_median_of_networks_is_that_of_their_training(n_members, rng):
    weights = np.array([_perceptron.initial_weights(4, 3, seed) for seed in range(n_members)])
    inputs = rng.normal(size=(45, 4))
    each = [_perceptron._forward(w, np.column_stack([inputs, np.ones(45)]))[-1] for w in weights]
    assert_allclose(_perceptron.median_output(weights, inputs), np.median(each, 0), atol=1e-11)


@pytest.mark.parametrize("n_axes", [1, 2, 3, 7])
def test_radial_terms_are_powers_of_distances(n_axes, rng):
    centres = rng.random((21, n_axes))
    for (name, power), sign in zip(POWERS.items(), (-1, 1, -1), strict=True):
        found = Kernel.plain(n_axes, name, 0).system(centres)[:21, :21]
        assert_allclose(found, sign * cdist(centres, centres) ** power, atol=1e-14)


@pytest.mark.parametrize("kernel", COVARIANCES)
def test_the_likelihoods_gradient_is_that_of_finite_differences(kernel, rng):
    points, settings = rng.uniform(1, 2, (40, 2)), np.array([-2, 1, 0.3, 0.8, -3])
    deviance = Likelihood(kernel, points, np.log(points), np.sin(3 * points)).deviance
    values = [deviance(settings + h)[0] for h in 1e-5 * np.r_[np.eye(5), -np.eye(5)]]
    assert_allclose(deviance(settings)[1], np.subtract(values[:5], values[5:]) / 2e-5, rtol=1e-4)


@pytest.mark.parametrize("sorted_up_to", [0, 20, 47, 49])
def test_valid_points_are_an_isotonic_regression(sorted_up_to, rng):
    embedding, quantiles = LineEmbedding(make_cells(None, 5), 50), rng.random((40, 50))
    quantiles[:, :sorted_up_to].sort(axis=1)
    expected = [isotonic_regression(q, weights=embedding.scale**2).x for q in quantiles]
    assert_allclose(embedding.make_valid(quantiles * embedding.scale) / embedding.scale, expected)
