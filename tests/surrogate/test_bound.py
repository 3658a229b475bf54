from functools import cache

import numpy as np
import pytest
from helpers import FEW_RUNS, NO_BETTER, plumes, product, pulse, random_runs, warns
from scipy.stats import qmc, spearmanr
from sklearn.decomposition import PCA
from sklearn.neighbors import KNeighborsRegressor

from sklearn_wbary import Grid, PODReducer, ReducedOrderModel, TangentPCAReducer
from sklearn_wbary import WassersteinBarycenterReducer as Reducer
from sklearn_wbary.metrics import relative_l1_error

pytestmark = pytest.mark.filterwarnings("ignore:Z is outside")

LOW, HIGH = [0.1, 0.2, 1e-4], [1, 0.6, 2e-3]
Z, TEST = random_runs(LOW, HIGH, 30, 8), random_runs(LOW, HIGH, 100, seed=1)


@pytest.fixture(scope="module")
def errors_and_bounds(examples, unseen):
    @cache
    def of(name):
        train, test = examples[name], unseen[name]
        model = ReducedOrderModel(Reducer(30), error_coverage=0.9).fit(train.parameters, train.data)
        errors = relative_l1_error(test.data, model.predict(test.parameters))
        bounds = model.predict_error(test.parameters)
        half = len(errors) // 2
        model.conformalize(test.parameters[:half], test.data[:half])
        return errors, bounds, model.predict_error(test.parameters[half:]) / errors[half:]

    return of


@pytest.mark.slow
def test_the_papers_examples_are_covered(errors_and_bounds, name):
    errors, bounds, _ = errors_and_bounds(name)
    assert np.mean(errors <= bounds) > 0.85


@pytest.mark.slow
def test_the_bound_follows_the_errors_of_the_papers_examples(errors_and_bounds, name):
    errors, bounds, conformal_widths = errors_and_bounds(name)
    # One held-out level at the kink of the two rocks sets the width, until new runs narrow it.
    assert np.median(conformal_widths) < 5 and np.mean(conformal_widths >= 1) > 0.85
    assert name == "two_rock" or np.median(bounds / errors) < 7
    assert spearmanr(bounds, errors)[0] > 0.5


@pytest.mark.parametrize(
    ("reducer", "regressor"),
    [
        (None, "auto"),
        (PODReducer(), "linear"),
        (PCA(20), "auto"),
        (Reducer(5), KNeighborsRegressor()),
    ],
    ids=str,
)
def test_any_reducer_and_regressor(reducer, regressor):
    model = ReducedOrderModel(reducer, regressor=regressor, error_coverage=0.9).fit(Z, pulse(Z, 80))
    errors, bounds = (
        relative_l1_error(pulse(TEST, 80), model.predict(TEST)),
        model.predict_error(TEST),
    )
    assert np.mean(errors <= bounds) > 0.8 and np.median(bounds / errors) < 6
    assert np.all(np.diff(model.predict_error([[0.5, v, 1e-3] for v in (0.4, 0.7, 1, 3)])) > 0)


def test_fields_and_the_share_that_is_asked_for():
    grid, known = Grid(30, 24), product(np.linspace(0.2, 1, 8), np.linspace(0.35, 0.65, 5))
    new = random_runs([0.2, 0.35], [1, 0.65], 20)
    half, most = (
        ReducedOrderModel(TangentPCAReducer(4, grid=grid), error_coverage=share).fit(
            known, plumes(known, grid)
        )
        for share in (0.5, 0.95)
    )
    errors = relative_l1_error(plumes(new, grid), most.predict(new), grid)
    assert np.mean(errors <= most.predict_error(new)) >= 0.85
    assert np.all(half.predict_error(new) < most.predict_error(new))


@warns(NO_BETTER, FEW_RUNS)
def test_tiny_designs_and_asking_without_it():
    corners = product([0.3, 1], [0.2, 0.6], [1e-3])
    model = ReducedOrderModel(error_coverage=0.9).fit(corners, pulse(corners))
    assert np.all(np.isfinite(model.predict_error(TEST)))
    with pytest.raises(ValueError, match="needs runs to leave out"):
        model.fit(corners[:1], pulse(corners[:1]))
    with pytest.raises(ValueError, match=r"Set error_coverage=0\.9"):
        ReducedOrderModel().fit(corners, pulse(corners)).predict_error(corners)


def share_covered(model, truth, new):
    return np.mean(relative_l1_error(truth(new), model.predict(new)) <= model.predict_error(new))


@pytest.mark.lengthy
def test_few_scattered_runs_are_covered():
    def truth(Z):
        return pulse(Z, 60)

    shares = []
    for seed in range(16):  # one design may be far off, so this is about their mean
        few = qmc.scale(qmc.LatinHypercube(3, seed=seed).random(16), LOW, HIGH)
        new = np.random.default_rng(seed).uniform(few.min(axis=0), few.max(axis=0), (200, 3))
        model = ReducedOrderModel(TangentPCAReducer(), error_coverage=0.9).fit(few, truth(few))
        shares.append(share_covered(model, truth, new))
    assert np.mean(shares) > 0.8


def test_a_sharp_front_on_grids_of_runs_is_covered():
    def truth(Z):
        return Z[:, 1:] * np.clip(10 + 37 * Z[:, :1] - np.arange(80), 0, 1)

    new, shares = np.random.default_rng(0).uniform(0.7, 1.3, (300, 2)), []
    for n_levels in range(4, 8):
        grid = product(*[np.linspace(0.7, 1.3, n_levels)] * 2)
        model = ReducedOrderModel(error_coverage=0.9).fit(grid, truth(grid))
        shares.append(share_covered(model, truth, new))
    assert np.mean(shares) > 0.8


def test_the_bound_grows_with_a_share_that_the_runs_cannot_show():
    bounds = [
        ReducedOrderModel(PODReducer(), regressor="linear", error_coverage=share)
        .fit(Z, pulse(Z, 20))
        .predict_error(TEST)
        for share in (0.99, 0.999)
    ]
    assert np.all(bounds[1] > 2 * bounds[0])


def test_the_bound_warns_outside_the_training_range():
    model = ReducedOrderModel(PODReducer(), regressor="linear", error_coverage=0.9)
    model.fit(Z, pulse(Z, 20))
    with pytest.warns(UserWarning, match="column 1 reaches 3"):
        model.predict_error([[0.5, 3, 1e-3]])


def test_an_error_that_is_as_large_in_any_gap_between_reports_is_covered():
    def truth(Z):
        return np.clip(5 + 30 * Z[:, :1] * Z[:, 1:] - np.arange(50), 0, 1)

    runs = product(np.linspace(0.1, 1, 5), 0.8 + 0.4 * qmc.Sobol(1, seed=0).random(16).ravel())
    model = ReducedOrderModel(PODReducer(), regressor="linear", error_coverage=0.9, time=0)
    new = np.random.default_rng(0).uniform(runs.min(axis=0), runs.max(axis=0), (200, 2))
    assert share_covered(model.fit(runs, truth(runs)), truth, new) > 0.85
