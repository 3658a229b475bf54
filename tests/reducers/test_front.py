import _thread
import threading

import numpy as np
import pytest
from helpers import product, random_runs, rebuild
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from sklearn_wbary import FrontReducer, Grid, PODReducer, ReducedOrderModel
from sklearn_wbary.metrics import relative_l1_error

RNG = np.random.default_rng(0)
ARRIVAL, TEXTURE = RNG.random((2, 8, 9, 5))  # rough rock: neighbouring cells are unrelated
GRID = Grid(8, 9, 5, active=RNG.random((8, 9, 5)) < 0.8, volumes=RNG.uniform(1, 3, (8, 9, 5)))
Z, NEW = (
    product(np.linspace(0.2, 0.9, 16), np.linspace(0, 1, 6)),
    random_runs([0.2, 0], [0.9, 1], 8),
)


def flood(Z):
    t, mix = np.reshape(Z.T, (2, -1, 1, 1, 1))
    gate = 1 / (1 + np.exp(80 * (ARRIVAL + 0.1 * mix * TEXTURE - t)))
    return np.where(GRID.active, 0.1 + gate * (0.3 + 0.4 * t * TEXTURE), np.nan)


X, UNSEEN = flood(Z), flood(NEW)


@pytest.fixture(scope="module")
def front():
    return FrontReducer(4, grid=GRID, background=0.1).fit(X)


def test_unseen_fronts_are_rebuilt_and_predicted_far_better_than_by_pod(front):
    pod = PODReducer(4, grid=GRID, background=0.1).fit(X)
    assert front.has_front_ and front.transform(UNSEEN).shape == (40, 4)
    assert -front.score(UNSEEN) < 0.01 < 0.05 < -pod.score(UNSEEN)
    assert_array_equal(np.isnan(rebuild(front, UNSEEN)), np.isnan(UNSEEN))
    assert ReducedOrderModel(front).fit(Z, X).score(NEW, UNSEEN) > -0.012


@pytest.mark.parametrize("unit", [1e-9, 3.7, 1e12])
def test_units_change_nothing(front, unit):
    other = FrontReducer(4, grid=GRID, background=0.1 * unit).fit(X * unit)
    assert_allclose(other.transform(UNSEEN * unit), front.transform(UNSEEN), atol=1e-5)


def test_threads_and_batches_change_no_bit():
    wide = np.tile(np.nan_to_num(X).reshape(96, -1), (7, 16))  # enough for several blocks a step
    one, two = (FrontReducer(2, n_jobs=n).fit(wide) for n in (1, 2))
    assert_array_equal(rebuild(one, wide[:99]), rebuild(two, wide[:99]))
    assert_array_equal(one.transform(wide[5:6]), one.transform(wide[:99])[5:6])


def test_departures_of_both_signs(front):
    signs = np.where(TEXTURE > 0.5, 1, -1)
    mixed = clone(front).set_params(background=0.0).fit((X - 0.1) * signs)
    assert mixed.score((UNSEEN - 0.1) * signs) > -0.02


@pytest.mark.parametrize("case", ["waves", "noise", "two rows", "five rows", "constant"])
def test_without_a_front_or_with_few_rows_it_is_near_pod(case):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 80)
    waves = rng.normal(size=(80, 6)) / np.arange(1, 7) ** 2 @ np.sin(np.outer(range(1, 7), 3 * x))
    rows = np.nan_to_num(X).reshape(96, -1)
    train, test = {
        "waves": (waves[:40], waves[40:]),
        "noise": rng.random((2, 40, 80)),
        "two rows": (rows[[9, 70]], rows),
        "five rows": (rows[::20], rows),
        "constant": np.zeros((2, 9, 4)),
    }[case]
    ours, pod = (cls(4).fit(train) for cls in (FrontReducer, PODReducer))
    assert ours.transform(test).shape == (len(test), 4)
    assert ours.score(test) >= 1.1 * pod.score(test) - 1e-12


def test_tol(front):
    reducer = clone(front).set_params(n_components=None, tol=0.04).fit(X)
    assert relative_l1_error(X - 0.1, rebuild(reducer, X) - 0.1, GRID).max() < 0.04
    fewer = clone(front).set_params(n_components=reducer.n_components_ - 1).fit(X)
    assert relative_l1_error(X - 0.1, rebuild(fewer, X) - 0.1, GRID).max() >= 0.04
    with pytest.warns(ConvergenceWarning, match="with 2 components"):
        clone(front).set_params(n_components=2, tol=1e-6).fit(X)


def test_any_code_gives_a_finite_field(front):
    assert np.isfinite(front.inverse_transform([[1e30, -1e30, 0, 5]])[0][GRID.active]).all()


def test_ctrl_c_stops_a_long_fit(front):
    large = np.tile(np.nan_to_num(X).reshape(96, -1), (1, 300))
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.5, _thread.interrupt_main).start()
        FrontReducer(n_jobs=2).fit(large)
