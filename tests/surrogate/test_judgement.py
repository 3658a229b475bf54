"""Whether a model's choices and stated errors hold, against errors measured on other runs."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import NO_BETTER, product, warns
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import sklearn_wbary as wb
from sklearn_wbary import PODReducer, ReducedOrderModel, ReducedOrderModelCV, TangentPCAReducer
from sklearn_wbary.metrics import relative_l1_error

pytestmark = pytest.mark.filterwarnings("ignore:Z is outside")

x, TIMES = (np.arange(48) + 0.5) / 48, np.linspace(0.1, 1, 6)


def front(Z):
    t, speed, height = Z.T[:, :, None]
    return height * (1 - np.tanh((x - 0.1 - 0.5 * speed * t) / 0.03)) / 2


def decay(Z):
    t, rate, size = Z.T[:, :, None]
    return sum(np.exp(-rate * k * t) * np.sin(np.pi * k * x) * size**k / k for k in (1, 3, 5))


def runs(n_runs, times=TIMES, seed=0):
    found = 0.7 + 0.6 * qmc.LatinHypercube(2, seed=seed).random(n_runs)
    return np.array([[t, *run] for run in found for t in times])


Z, NEW = runs(24), runs(40, seed=1)


def messages(fit):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = fit()
    return model, " ".join(str(each.message) for each in caught)


def test_the_errors_are_plain_held_out_means():
    """Ten runs make ten folds, in which the nearest neighbour is the closest run at that time."""
    few = runs(10) * [100, 1, 1]
    X = decay(runs(10)).reshape(10, 6, -1)
    model, _ = messages(
        lambda: ReducedOrderModel(
            PODReducer(), regressor=KNeighborsRegressor(1), keep_integral=False
        ).fit(few, X.reshape(60, -1))
    )
    distances = np.linalg.norm(few[::6, None, 1:] - few[::6, 1:], axis=2) + 9 * np.eye(10)

    def error(found):
        return relative_l1_error(X.reshape(60, -1), found.reshape(60, -1)).mean()

    assert_allclose(model.cv_error_, error(X[distances.argmin(axis=1)]))
    assert_allclose(model.baseline_error_, error((X.sum(axis=0) - X) / 9))


def test_on_a_grid_whole_planes_go_and_times_stand_apart():
    grid = product([0, 1, 2], [1, 2, 3], [1, 2, 3])
    X = 1 + np.column_stack([grid[:, 0] ** 2, grid[:, 1] ** 2, grid[:, 2]])
    model = ReducedOrderModel(PODReducer(), regressor="linear")
    model.fit(pd.DataFrame(grid, columns=["t", "a", "b"]), X)
    off_by_one = 1 / X.sum(axis=1)  # the chord of a square, across two steps
    assert_allclose(model.time_error_, off_by_one[grid[:, 0] == 1].mean())
    assert_allclose(model.cv_error_, off_by_one[grid[:, 1] == 2].mean() / 2)


def test_steady_runs_have_no_time_error_and_one_run_has_no_other():
    steady = runs(30, [0.5])
    assert np.isnan(ReducedOrderModel(PODReducer()).fit(steady, decay(steady)).time_error_)
    single = ReducedOrderModel(PODReducer()).fit(Z[:6], decay(Z[:6]))
    assert 0 < single.time_error_ == pytest.approx(single.cv_error_)
    assert "for a single run" in str(single) and "new run" not in str(single)


def test_coarse_times_spoil_neither_the_runs_nor_their_bound():
    model = ReducedOrderModel(PODReducer(48), error_coverage=0.9).fit(Z, front(Z))
    assert model.time_error_ > 5 * model.cv_error_
    for new in (NEW, NEW * [0.9, 1, 1] + [0.05, 0, 0]):
        errors, bounds = relative_l1_error(front(new), model.predict(new)), model.predict_error(new)
        assert np.mean(errors <= bounds) > 0.85 and np.median(bounds / errors) < 10
    assert 0.5 < model.cv_error_ / -model.score(NEW, front(NEW)) < 4


@pytest.mark.parametrize("change", ["none", "early ends", "late starts", "other days"])
def test_runs_by_times_copes_with_ragged_runs(change, tmp_path):
    known = runs(24, np.linspace(0.1, 1, 12))
    some = np.arange(len(known)) // 12 % 3 == 0
    if change == "other days":
        known[some, 0] += np.random.default_rng(0).uniform(-0.04, 0.04, some.sum())
    elif change != "none":
        known = known[~some | ((known[:, 0] < 0.6) == (change == "early ends"))]
    model = ReducedOrderModel(PODReducer()).fit(known, decay(known))
    assert "along each run" in repr(model.regressor_)
    assert -model.score(NEW, decay(NEW)) < (2e-4 if change == "none" else 2e-3)
    wb.save(model, tmp_path / "model.npz")
    assert_array_equal(wb.load(tmp_path / "model.npz").predict(NEW), model.predict(NEW))


def test_hundreds_of_columns_and_fewer_runs():
    rng = np.random.default_rng(0)
    mixes = rng.normal(size=(4, 300))
    known, new = (np.sign(rng.normal(size=(n, 4)) @ mixes) for n in (120, 50))

    def smoothed(Z):
        return 2 + Z @ mixes.T / 240

    model, _ = messages(lambda: ReducedOrderModel(PODReducer()).fit(known, smoothed(known)))
    assert -model.score(new, smoothed(new)) < 0.15 * model.baseline_error_


def test_random_state():
    one, again, other = (
        ReducedOrderModel(PODReducer(), random_state=seed).fit(Z, front(Z)) for seed in (3, 3, 4)
    )
    assert one.cv_error_ == again.cv_error_ != other.cv_error_
    with pytest.raises(ValueError, match="random_state must be an integer"):
        ReducedOrderModel(random_state="a").fit(Z, front(Z))


def test_the_table_compares_with_the_first_line():
    model = ReducedOrderModelCV([PODReducer(2), PODReducer(9)]).fit(Z, decay(Z))
    first, *rest = str(model).splitlines()
    error, baseline = re.findall(r"[\d.e-]+%", first)
    assert_allclose(float(error[:-1]), 100 * model.cv_error_, rtol=0.05)
    assert error in next(line for line in rest if "chosen" in line) and baseline in rest[-1]
    truth = -ReducedOrderModel(PODReducer(2)).fit(Z, decay(Z)).score(NEW, decay(NEW))
    assert truth / 4 < model.comparison_["error"][0] < 4 * truth


def test_a_model_that_learned_nothing_says_so():
    shuffled = decay(Z).reshape(24, 6, -1)[np.random.default_rng(0).permutation(24)]
    with pytest.warns(UserWarning, match="no better than the baseline"):
        ReducedOrderModel(PODReducer()).fit(Z, shuffled.reshape(len(Z), -1))


def with_cells(X, value, rows=slice(None)):
    X = X.copy()
    X[rows, 44:46] = value
    return X


@pytest.mark.parametrize(
    ("spoil", "volume", "said"),
    [
        (lambda X: X, 1, "^$"),
        (lambda X: X + np.random.default_rng(0).uniform(0, 1e-9, X.shape), 1, "^$"),
        (lambda X: X + 300, 1, "offset, near 300.*background="),
        (lambda X: with_cells(X, 800), 1, r"cell 44, cell 45\).*800.*Grid\(active=\)"),
        (lambda X: with_cells(X, 1), 1e6, r"cell 44, cell 45\).*volumes"),
        (lambda X: with_cells(X, 1e4, 17), 1, r"wild value: 10000 in row 17, cell 44"),
        (lambda X: np.hstack([X[:, ::2], 1e6 * Z[:, 1:2] * (1 + x[:24])]), 1, "cell 24.*units"),
    ],
    ids=["clean", "noise", "kelvin", "markers", "aquifer", "wild value", "stacked"],
)
def test_what_rules_the_norm_is_named(spoil, volume, said):
    grid = wb.Grid(np.linspace(0, 1, 49), volumes=with_cells(np.ones((1, 48)), volume)[0])
    model = ReducedOrderModel(TangentPCAReducer(8, grid=grid), regressor="linear")
    assert re.search(said, messages(lambda: model.fit(Z, spoil(front(Z))))[1])


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_a_background_is_inferred(sign):
    model = ReducedOrderModelCV().fit(Z, 300 + sign * front(Z))
    assert "inferred background of 300" in str(model).splitlines()[0]
    assert relative_l1_error(sign * front(NEW), model.predict(NEW) - 300).mean() < 0.02


@pytest.mark.filterwarnings("ignore:There are too few")
def test_text_columns():
    table = pd.DataFrame(Z, columns=["t", "a", "b"]).assign(rock=np.where(Z[:, 1] > 1, "x", "y"))
    X = 1 + np.outer(table["t"], x) + np.outer(table["rock"] == "x", x**2)
    encode = make_column_transformer((OneHotEncoder(), ["rock"]), remainder="passthrough")
    model = ReducedOrderModel(
        PODReducer(), regressor=make_pipeline(encode, LinearRegression()), error_coverage=0.9
    ).fit(table, X)
    assert_allclose(model.predict(table[:9]), X[:9])
    assert model.cv_error_ < 1e-9 and model.predict_error(table[:9]).max() < 1e-5
    with pytest.raises(ValueError, match=r"column 'rock'.*one-hot"):
        ReducedOrderModel().fit(table, X)


@warns(NO_BETTER)
def test_two_runs_are_judged_by_rebuilding():
    with pytest.warns(UserWarning, match="too few runs") as caught:
        model = ReducedOrderModelCV([TangentPCAReducer(5), PODReducer()]).fit(Z[:12], front(Z[:12]))
    assert "rebuild held-out snapshots" in str(caught[0].message)
    assert isinstance(model.reducer_, TangentPCAReducer)


@pytest.mark.slow
@pytest.mark.parametrize("kind", range(3), ids=["a small grid", "scattered", "two runs"])
@pytest.mark.parametrize("family", [front, decay])
@pytest.mark.parametrize("seed", range(3))
def test_the_choice_is_near_the_best(seed, family, kind):
    rng = np.random.default_rng(seed)
    low, high = np.array([0.5, 0.7, 0.7]), np.array([1, 1.3, 1.3])
    known = [
        product(*map(np.linspace, low, high, rng.integers(3, 6, 3))),
        rng.uniform(low, high, (rng.integers(16, 30), 3)),
        runs(2, np.linspace(0.5, 1, 8), seed),
    ][kind]
    new = rng.uniform(known.min(axis=0), known.max(axis=0), (200, 3))
    X, truth = np.abs(family(known)), np.abs(family(new))
    reducers = [wb.WassersteinBarycenterReducer(), TangentPCAReducer(), PODReducer()]
    model, said = messages(lambda: ReducedOrderModelCV(reducers).fit(known, X))
    assert ("too few runs" in said) == (kind == 2)
    with warnings.catch_warnings(action="ignore"):
        best = max(ReducedOrderModel(r).fit(known, X).score(new, truth) for r in reducers)
        # Leaving out a plane of a small grid lowers the order of a spline, as the manual says.
        assert model.score(new, truth) > (2 if kind == 1 else 3) * best
