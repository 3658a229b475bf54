"""Backgrounds, grids, units, containers and noise."""

import numpy as np
import pandas as pd
import pytest
from helpers import box, rebuild
from numpy.testing import assert_allclose
from sklearn.utils import get_tags

from sklearn_wbary import PODReducer, ReducedOrderModel, TangentPCAReducer
from sklearn_wbary import WassersteinBarycenterReducer as Reducer
from sklearn_wbary.metrics import relative_l1_error, wasserstein_distance

EDGES, SLOPE = np.linspace(0, 1, 1001), np.linspace(0.1, 0.3, 1000)
# name: (disguise, settings, factor on the mass)
DISGUISES = {
    "connate water": (lambda X: 0.2 + 0.6 * X, {"background": 0.2}, 0.6),
    "falling": (lambda X: 1 - X, {"background": 1, "side": "below"}, 1),
    "sloping": (lambda X: SLOPE + X, {"background": SLOPE}, 1),
    "reversed": (lambda X: X[:, ::-1], {"grid": EDGES[::-1]}, 1),
    "millimetres": (lambda X: X, {"grid": 500 + 1e6 * EDGES}, 1e6),
    "centres": (lambda X: X, {"grid": EDGES[1:] - 5e-4}, 1),
    "tiny": (lambda X: 1e-12 * X, {}, 1e-12),
    "huge": (lambda X: 1e12 * X, {}, 1e12),
    "fortran": (np.asfortranarray, {}, 1),
}


@pytest.mark.parametrize("make", [Reducer, TangentPCAReducer])
@pytest.mark.parametrize("case", DISGUISES)
def test_disguises_change_no_weight(make, case, X):
    X = X[::3]
    disguise, settings, factor = DISGUISES[case]
    plain, other = make(10).fit(X), make(10, **settings).fit(disguise(X))
    expected, found = plain.transform(X), other.transform(disguise(X))
    assert_allclose(found[:, :-1], expected[:, :-1], atol=1e-8)
    assert_allclose(found[:, -1], factor * expected[:, -1], rtol=1e-10)
    rebuilt = disguise(plain.inverse_transform(expected))
    assert_allclose(other.inverse_transform(found), rebuilt, atol=1e-7 * rebuilt.max())


@pytest.mark.parametrize("make", [Reducer, TangentPCAReducer, PODReducer])
@pytest.mark.parametrize(
    "convert", [np.float32, np.uint8, np.int64, np.ndarray.tolist, pd.DataFrame]
)
def test_containers(make, convert, small):
    X = np.round(200 * small.data[::5])
    assert_allclose(make(4).fit_transform(convert(X)), make(4).fit_transform(X), atol=1e-9)


def test_a_rounded_background_leaves_no_atom(small):
    X = 0.00353387101 + np.vstack([np.zeros(100), small.data[:25]])
    assert 0 not in Reducer(5, background=0.00353387).fit(X).atom_indices_
    single = Reducer(5, background=0.00353387101).fit_transform(X.astype(np.float32))
    assert single[0, -1] == 0


@pytest.mark.parametrize("make", [Reducer, TangentPCAReducer, PODReducer])
def test_refining_part_of_the_grid(make, X):
    X, parts = X[::3], np.where(np.arange(1000) < 100, 3, 1)
    edges = np.append(0, np.cumsum(np.repeat(1e-3 / parts, parts)))
    fine = np.repeat(X, parts, axis=1)
    flat = {} if make is PODReducer else {"cell_shape": "flat"}
    coarse, refined = make(8, **flat).fit(X), make(8, grid=edges, **flat).fit(fine)
    averaged = np.add.reduceat(rebuild(refined, fine), np.cumsum(parts) - parts, axis=1) / parts
    assert relative_l1_error(rebuild(coarse, X), averaged).mean() < 2e-4


def test_metrics_use_the_grid():
    edges = np.array([10.0, 9, 6, 5, 0])
    assert_allclose(wasserstein_distance([1, 0, 0, 0], [0, 0, 1, 0], edges), 4)
    assert_allclose(relative_l1_error([1, 1, 1, 1], [1, 0, 1, 1], edges), 0.3)


@pytest.mark.parametrize("seed", [0, 1])
def test_noise_floor(X, seed):
    noisy = X + np.random.default_rng(seed).normal(0, 0.01, X.shape)
    rebuilt = rebuild(Reducer(10, noise_floor=0.04).fit(noisy), noisy)
    assert relative_l1_error(X, rebuilt)[X.mean(axis=1) > 0.05].mean() < 0.02


def test_what_counts_as_noise():
    X = np.array([[1, 0.15, 0.1, 0, -0.15, 0.15, 0.05, 0, 0.25, 0]])
    assert_allclose(Reducer(noise_floor=0.1, grid=range(11)).fit_transform(X)[0, -1], 1.4)


def test_surrogate_returns_the_users_units():
    def profile(t):
        return 1 - 0.7 * box(0, t, edges=edges)[::-1]

    edges = np.linspace(0, 3, 61) ** 2
    reducer = Reducer(grid=edges[::-1], background=1, side="below")
    times = edges[[0, 10, 30, 50], None]
    model = ReducedOrderModel(reducer).fit(times, [profile(t) for t in times])
    assert_allclose(model.predict([[0], [5.1]]), [profile(0), profile(5.1)], atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "positive"),
    [
        ({}, True),
        ({"background": 0.2}, True),
        ({"background": [0, -1]}, False),
        ({"side": "below"}, False),
        ({"noise_floor": 0.1}, False),
    ],
)
def test_tags_follow_the_settings(settings, positive):
    assert get_tags(Reducer(**settings)).input_tags.positive_only is positive
    assert get_tags(ReducedOrderModel(Reducer(**settings))).target_tags.positive_only is positive
