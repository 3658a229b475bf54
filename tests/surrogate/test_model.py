import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import product, pulse, random_runs, rebuild
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import qmc
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import SVR

from sklearn_wbary import PODReducer, ReducedOrderModel, TangentPCAReducer, datasets
from sklearn_wbary import WassersteinBarycenterReducer as Reducer

pytestmark = pytest.mark.filterwarnings("ignore:Z is outside")

LOW, HIGH = [0.1, 0.2, 1e-4], [1, 0.6, 2e-3]
GRID = product(np.linspace(0.1, 1, 8), np.linspace(0.2, 0.6, 4), np.geomspace(1e-4, 2e-3, 5))
TEST = random_runs(LOW, HIGH, 60, seed=1)


def error(model, bunch):
    return -model.score(bunch.parameters, bunch.data)


@pytest.mark.lengthy
def test_default_beats_the_paper(examples, unseen, name):
    train = examples[name]
    auto = ReducedOrderModel(Reducer(30)).fit(train.parameters, train.data)
    paper = ReducedOrderModel(Reducer(30, projection="euclidean"), regressor="linear")
    found = error(auto, unseen[name])
    assert found < {"homogeneous": 0.006, "two_rock": 0.02}[name]
    assert found < 0.65 * error(paper.fit(train.parameters, train.data), unseen[name])
    assert found / 3 < auto.cv_error_ < 7 * found
    assert ("kink" in repr(auto.regressor_)) == (name == "two_rock")
    assert_allclose(auto.reduction_error_, -auto.reducer_.score(train.data))
    assert abs(auto.cv_error_ - auto.interpolation_error_) < 1.5 * auto.reduction_error_


@pytest.mark.slow
def test_sobol_runs(unseen):
    runs = qmc.scale(qmc.Sobol(2, seed=5).random(32), [1, 2], [25, 6])
    Z = np.array([(t, *run) for run in runs for t in np.arange(1, 26) / 5])
    model = ReducedOrderModel(Reducer(30)).fit(Z, datasets.make_homogeneous(Z).data)
    found = error(model, unseen["homogeneous"])
    assert found < 0.007
    assert found / 3 < model.cv_error_ < 3 * found
    assert model.regressor_.scales["column 0"] == "log"


@pytest.mark.parametrize("make", [Reducer, TangentPCAReducer])
@pytest.mark.lengthy
def test_burgers_is_no_worse_than_linear(make):
    train, test = datasets.make_burgers(), datasets.make_burgers(random_runs([0, 0.5], [5, 3]))
    auto, linear = (
        ReducedOrderModel(make(30), regressor=regressor).fit(train.parameters, train.data)
        for regressor in ("auto", "linear")
    )
    assert error(auto, test) <= error(linear, test) < 0.02
    assert auto.cv_error_ > error(auto, test) / 3


def test_linear_is_the_online_phase_of_the_paper():
    model = ReducedOrderModel(Reducer(6), regressor="linear").fit(GRID, pulse(GRID))
    codes = model.reducer_.transform(pulse(GRID)).reshape(8, 4, 5, -1)
    expected = RegularGridInterpolator([np.unique(z) for z in GRID.T], codes)(TEST)
    assert_allclose(model.regressor_.predict(TEST), expected, atol=1e-12)
    assert_allclose(model.predict(TEST), model.reducer_.inverse_transform(expected), atol=1e-8)


DESIGNS = {
    "grid": GRID,
    "missing runs": GRID[np.unique(GRID[:, 1:], axis=0, return_inverse=True)[1].ravel() % 3 > 0],
    "missing rows": GRID[np.random.default_rng(0).random(len(GRID)) < 0.7],
    "own times": random_runs(LOW, HIGH, 25, 8),
    "no runs": random_runs(LOW, HIGH, 150, 1),
    "repeats": np.vstack([GRID, GRID[::3], GRID[::5] * (1 + 2e-16)]),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_designs(design):
    Z = DESIGNS[design]
    auto = ReducedOrderModel().fit(Z, pulse(Z))
    linear = ReducedOrderModel(regressor="linear").fit(Z, pulse(Z))
    found = -auto.score(TEST, pulse(TEST))
    assert found <= -linear.score(TEST, pulse(TEST)) < 0.15
    assert found < 0.015
    assert auto.cv_error_ > found / 3
    assert_allclose(linear.predict(Z), rebuild(linear.reducer_, pulse(Z)), atol=1e-5)


@pytest.mark.parametrize("regressor", ["auto", "linear"])
@pytest.mark.parametrize("design", ["grid", "own times"])
@pytest.mark.lengthy
def test_order_units_and_constant_columns_change_nothing(regressor, design):
    def disguise(Z):
        return np.column_stack([np.full(len(Z), 7.0), Z * [1e7, 1e-14, 1]])

    Z = DESIGNS[design]
    order = np.random.default_rng(0).permutation(len(Z))
    plain = ReducedOrderModel(Reducer(6), regressor=regressor).fit(Z, pulse(Z))
    other = ReducedOrderModel(Reducer(6), regressor=regressor).fit(
        disguise(Z)[order], pulse(Z)[order]
    )
    assert_allclose(other.predict(disguise(TEST)), plain.predict(TEST), atol=1e-3)


@pytest.mark.parametrize("regressor", ["auto", "linear"])
@pytest.mark.parametrize(
    "rows",
    [[0], [0, 1], slice(0, None, 20), [0, 31, 77], [0, 1, 5, 6, 20, 21, 25, 26], slice(8)],
    ids=["one row", "two rows", "one run", "three rows", "two levels", "ragged"],
)
@pytest.mark.filterwarnings(
    "ignore:The model is no better", "ignore:There are too few runs", "ignore:.*hardly change"
)
def test_tiny_designs_reproduce_their_snapshots(regressor, rows):
    Z = GRID[rows]
    model = ReducedOrderModel(regressor=regressor).fit(Z, pulse(Z))
    assert model.score(Z, pulse(Z)) > -0.02
    assert np.isnan(model.cv_error_) == (len(Z) == 1)


@pytest.mark.parametrize("regressor", [pytest.param("auto", marks=pytest.mark.lengthy), "linear"])
def test_time_zero_has_no_mass(regressor, small):
    start = np.unique(small.parameters * [0, 1, 1], axis=0)
    Z, X = np.vstack([start, small.parameters]), np.vstack([np.zeros((30, 100)), small.data])
    model = ReducedOrderModel(regressor=regressor).fit(Z, X)
    without = ReducedOrderModel(regressor=regressor).fit(small.parameters, small.data)
    early = model.predict([[0, 2, 2], [0.1, 2, 2], [0.2, 2, 2]]).sum(axis=1)
    assert_allclose(early, early[2] * np.array([0, 0.5, 1]))
    assert_allclose(model.predict([[1.1, 4, 2.5]]), without.predict([[1.1, 4, 2.5]]), atol=1e-9)


def test_mass_that_starts_late():
    X = pulse(GRID) * np.maximum(GRID[:, :1] - GRID[:, 1:2], 0)
    assert ReducedOrderModel().fit(GRID, X).score(GRID, X) > -0.01


@pytest.mark.parametrize(
    "regressor", ["auto", "linear", KNeighborsRegressor(algorithm="brute")], ids=str
)
@pytest.mark.parametrize("design", ["grid", "own times"])
def test_outside_the_range(regressor, design):
    columns = ["t", "speed", "diffusivity"]
    Z = pd.DataFrame(DESIGNS[design], columns=columns)
    model = ReducedOrderModel(regressor=regressor).fit(Z, pulse(Z))
    before = pickle.dumps(model)
    with pytest.warns(UserWarning, match="speed reaches -1e.30") as caught:
        profile = model.predict(pd.DataFrame([[0.5, -1e30, 1e-3]], columns=columns))
    assert len(caught) == 1
    assert profile.min() >= 0
    assert_allclose(profile.mean(), 1, rtol=0.05)
    assert pickle.dumps(model) == before
    with pytest.raises(ValueError, match="feature names"):
        model.predict(Z[columns[::-1]])


@pytest.mark.parametrize("reducer", [PODReducer(40), PCA(40)], ids=repr)
@pytest.mark.lengthy
def test_any_reducer(reducer):
    model = ReducedOrderModel(reducer, limits=None, keep_integral=False).fit(GRID, pulse(GRID))
    assert_allclose(model.predict(GRID), rebuild(model.reducer_, pulse(GRID)), atol=1e-8)


def test_any_regressor_is_validated_on_unseen_runs():
    model = ReducedOrderModel(regressor=KNeighborsRegressor(1)).fit(GRID, pulse(GRID))
    assert model.cv_error_ > 10 * -model.score(GRID, pulse(GRID))
    single = ReducedOrderModel(Reducer(4), regressor=SVR(epsilon=0.01, C=10)).fit(GRID, pulse(GRID))
    assert single.score(GRID, pulse(GRID)) > -0.5


@pytest.mark.lengthy
def test_nested_search():
    search = GridSearchCV(ReducedOrderModel(), {"reducer__tol": [0.3, 1e-3]}, cv=GroupKFold(2))
    search.fit(
        GRID, pulse(GRID), groups=np.random.default_rng(0).permutation(20)[np.arange(160) % 20]
    )
    assert search.best_params_ == {"reducer__tol": 1e-3}


@pytest.mark.slow
def test_large_scattered_design_builds_no_square_matrix():
    Z = random_runs(LOW, HIGH, 2000, 25)
    X = pulse(Z, 40)
    tracemalloc.start()
    model = ReducedOrderModel(Reducer(5, n_quantiles=100)).fit(Z, X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(Z) ** 2 * 8 / 20
    assert model.score(TEST, pulse(TEST, 40)) > -0.08


def test_a_model_without_an_error_estimate_says_so():
    model = ReducedOrderModel(PODReducer()).fit([[0.0]], [[1.0, 2.0]])
    assert "The error of a new run could not be estimated." in str(model)
