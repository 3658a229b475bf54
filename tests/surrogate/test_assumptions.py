"""The design is found once, shown, and can be set."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import NO_BETTER, product, warns
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import (
    GroupKFold,
    GroupShuffleSplit,
    KFold,
    LeaveOneGroupOut,
    PredefinedSplit,
)

import sklearn_wbary as wb
from sklearn_wbary import PODReducer, ReducedOrderModel, ReducedOrderModelCV, TangentPCAReducer
from sklearn_wbary.metrics import relative_l1_error

pytestmark = pytest.mark.filterwarnings("ignore:Z is outside")

x, TIMES = np.linspace(0, 1, 40), np.linspace(0.1, 1, 5)
SETTINGS = np.random.default_rng(0).uniform(0.7, 1.3, (14, 2))
Z, RUNS = np.array([[t, *run] for run in SETTINGS for t in TIMES]), np.arange(14).repeat(5)
BARE_LINE = {"regressor": LinearRegression(), "limits": None, "keep_integral": False}


def front(Z):
    t, speed, height = np.asarray(Z).T[:, :, None]
    return height / (1 + np.exp((x - 0.1 - 0.5 * speed * t) / 0.05))


def pod(Z, X, groups=None, **options):
    return ReducedOrderModel(PODReducer(), **options).fit(Z, X, groups=groups)


def test_the_design_is_shown():
    random = np.random.default_rng(0)
    k, facies = 10 ** random.uniform(-3, 0, 60), random.integers(3, size=60)
    runs = pd.DataFrame({"k": k, "log_k": np.log10(k).round(5), "open": random.random(60) < 0.5})
    runs = runs.join(pd.get_dummies(facies, prefix="facies")).assign(swc=0.2, q=random.random(60))
    table = runs.merge(pd.DataFrame({"day": TIMES}), how="cross").eval("injected = q * day")
    table = pd.concat([table, table[:3]], ignore_index=True)
    design = pod(table, 1 + table.to_numpy(float) ** 2, table.k.rank(), regressor="linear").design_
    assert (design.time, design.n_runs) == (8, 60)
    assert_allclose(design.report_times, TIMES)
    assert_array_equal(design.runs, table.k.rank(method="dense") - 1)
    assert list(design.roles.values()) == [
        *("continuous", "tied to k", "two-valued", "one-hot"),
        *["one-hot with facies_0"] * 2,
        *("constant", "continuous", "time", "follows the time"),
    ]
    assert [design.scales[name] for name in ("k", "log_k", "q")] == ["log", "linear", "linear"]
    assert "3 repeated rows were merged" in repr(design)
    assert "The time is guessed to be day" in repr(design)


@pytest.mark.parametrize(
    ("time", "column", "n_runs"),
    [("auto", 2, 16), ("b", 1, 24), (0, 0, 24), (-1, 2, 16), (None, None, 96)],
)
def test_the_time_of_a_grid_can_be_set(time, column, n_runs):
    grid = pd.DataFrame(product(*(np.linspace(0.5, 1, n) for n in (4, 4, 6))), columns=list("abc"))
    model = pod(grid, front(grid), time=time, regressor="linear")
    assert (model.design_.time, model.design_.n_runs) == (column, n_runs)
    assert ("guessed" in str(model)) == ("guessed" in repr(model.design_)) == (time == "auto")


@pytest.mark.parametrize(
    ("options", "groups", "message"),
    [
        ({"time": "t"}, None, "time must be 'auto', None, or the name.*column 0, column 1"),
        ({"time": 3}, None, "time must be"),
        ({"time": 0}, RUNS // 2, "in one run and at one time"),
        ({"cv": 1}, None, "cv must be"),
        ({"cv": "five"}, None, "cv must be None, a number of folds"),
        ({"cv": 15}, None, "cv=15 needs as many runs, but Z has 14"),
        ({"cv": []}, None, "rows on both sides"),
    ],
)
def test_bad_settings(options, groups, message):
    with pytest.raises(ValueError, match=message):
        pod(Z, front(Z), groups, **options)


@pytest.mark.parametrize("shape", [(5, 5), (6, 5), (5, 6), (16, 4)])
def test_a_guessed_time_counts_in_the_error(shape):
    """The grid is steady, and all the error lies along the position."""
    grid = product(np.linspace(0.2, 0.8, shape[0]), np.linspace(1, 2, shape[1]))
    new = np.random.default_rng(0).uniform(grid[0], grid[-1], (200, 2))

    def sharp(Z):
        return Z[:, 1:] / (1 + np.exp((x - Z[:, :1]) / 0.01))

    one, other = (pod(grid[:, order], sharp(grid)) for order in ([0, 1], [1, 0]))
    assert 0.5 < one.cv_error_ / -one.score(new, sharp(new)) < 10
    assert_allclose(other.cv_error_, one.cv_error_, rtol=0.01)


def test_the_order_of_columns_and_rows_changes_nothing():
    new = np.random.default_rng(1).uniform(Z.min(axis=0), Z.max(axis=0), (20, 3))
    first = pod(Z, front(Z), error_coverage=0.9)
    for order in list(itertools.permutations(range(3)))[1::2]:
        rows = np.random.default_rng(order).permutation(len(Z))
        other = pod(Z[rows][:, order], front(Z[rows]), error_coverage=0.9)
        assert_allclose(other.predict(new[:, order]), first.predict(new), atol=1e-6)
        assert_allclose(other.predict_error(new[:, order]), first.predict_error(new), rtol=1e-3)
        assert_allclose(other.cv_errors_[other.design_.runs], first.cv_errors_[RUNS[rows]], 1e-4)


@pytest.mark.parametrize("regressor", ["auto", "linear"])
@pytest.mark.parametrize("n_runs", [1, 4])
@pytest.mark.parametrize("step", [1e-2, 1e-6])
def test_close_report_times_stay_distinct(regressor, n_runs, step):
    times = np.append(365.0 * np.arange(1, 6), 1825 + step * np.arange(1, 8))
    table = product(times, 1 + np.arange(n_runs))
    X = 1 + np.outer(np.arange(12).repeat(n_runs) * table[:, 1], x)
    model = pod(table, X, regressor=regressor)
    assert_allclose(model.design_.report_times, times, rtol=1e-13)
    assert_allclose(model.predict(table), X, rtol=1e-3)


def test_a_copy_in_single_precision_is_the_same_run():
    table = np.vstack([Z, Z[:5].astype(np.float32)])
    design = pod(table, front(table), regressor="linear").design_
    assert (design.n_runs, len(design.report_times)) == (14, 5)
    grid = product(TIMES, [1, 2, 3])
    table = np.vstack([grid, grid[::3].astype(np.float32)])
    assert len(pod(table, 1 + table, regressor="linear", time=0).design_.report_times) == 5


def by_hand(Z, X, splits, runs):
    errors, labels = [], []
    for train, test in splits:
        predicted = LinearRegression().fit(Z[train], X[train]).predict(Z[test])
        errors += [*relative_l1_error(X[test], predicted)]
        labels += [*runs[test]]
    return np.mean(errors), pd.Series(errors).groupby(labels).mean().reindex(np.unique(runs))


@pytest.mark.parametrize(
    "cv",
    [
        GroupKFold(3),
        LeaveOneGroupOut(),
        GroupShuffleSplit(3, train_size=6, test_size=2, random_state=0),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:The model is no better")  # a line cannot follow a front
def test_a_splitter_gets_the_runs_as_groups(cv, tmp_path):
    model = pod(Z, front(Z), **BARE_LINE, cv=cv)
    mean, by_run = by_hand(Z, front(Z), cv.split(Z, groups=RUNS), RUNS)
    assert_allclose(model.cv_error_, mean)
    assert_allclose(model.cv_errors_, by_run, rtol=1e-5)
    wb.save(pod(Z, front(Z), cv=cv, error_coverage=0.9), tmp_path / "model.npz")
    assert repr(wb.load(tmp_path / "model.npz").cv) == repr(cv)


@warns(NO_BETTER)
def test_a_number_of_folds_serves_the_choice_of_a_reducer_too():
    model = ReducedOrderModelCV([TangentPCAReducer(5), PODReducer()], cv=2).fit(Z, front(Z))
    assert model.comparison_["folds"].max() <= 2
    assert model.cv_error_ > 1.3 * ReducedOrderModel(model.reducer_).fit(Z, front(Z)).cv_error_
    one_out = pod(Z, front(Z), **BARE_LINE, cv=14).cv_errors_
    assert_allclose(
        one_out, by_hand(Z, front(Z), LeaveOneGroupOut().split(Z, groups=RUNS), RUNS)[1]
    )


def test_a_splitter_that_splits_runs_warns_and_one_of_indices_is_not_saved(tmp_path):
    with pytest.warns(UserWarning, match="rows of one run on both sides"):
        assert np.isfinite(pod(Z, front(Z), cv=KFold(3, shuffle=True, random_state=0)).cv_error_)
    with pytest.raises(ValueError, match=r"set_params\(cv=None\)"):
        wb.save(pod(Z, front(Z), cv=PredefinedSplit(RUNS % 3)), tmp_path / "model.npz")


@warns(NO_BETTER)
def test_repeated_rows_all_count():
    table, runs = np.vstack([Z, Z[:20]]), np.append(RUNS, RUNS[:20])
    X = np.vstack([front(Z), 1.5 * front(Z[:20])])
    for rows in (slice(None), slice(None, None, -1)):
        model = pod(table[rows], X[rows], runs[rows], **BARE_LINE, cv=14)
        mean, by_run = by_hand(table, X, LeaveOneGroupOut().split(table, groups=runs), runs)
        assert_allclose([model.cv_error_, *model.cv_errors_], [mean, *by_run])
        assert model.reduction_error_ < 1e-6


def test_runs_on_the_edges_of_a_grid_are_never_held_out():
    grid = product([1, 2, 3], [1, 2, 3])
    model = pod(grid, grid**2, regressor="linear")
    assert np.isnan(model.cv_errors_).tolist() == (grid != 2).all(axis=1).tolist()
    assert f"the median run is {100 * np.nanmedian(model.cv_errors_):.2g}" in str(model)
    assert "the median run" in str(wb.MultiVariableModel(clone(model)).fit(grid, {"a": grid**2}))


def test_the_tables_show_what_decided():
    grid = product(np.linspace(0.1, 1, 7), np.linspace(0.7, 1.3, 4), [0.8, 1, 1.2])
    for table in (Z, grid):
        model = ReducedOrderModelCV().fit(table, front(table))
        reducers, interpolants = model.comparison_, model.candidates_
        for shown in (reducers, interpolants):
            assert shown["error"][shown["outcome"] == "chosen"] == [model.cv_error_]
        assert np.nanmin(reducers["error"]) > 0.97 * model.cv_error_
        is_dropped = reducers["outcome"] == "dropped early"
        assert is_dropped.any() and reducers["error"][is_dropped].min() > 1.35 * model.cv_error_
        (score,) = interpolants["score"][interpolants["outcome"] == "chosen"]
        assert score <= 1.01 * interpolants["score"].min()


@pytest.mark.parametrize("n_rows", [900, 1100, 4100])
def test_linear_meets_all_rows(n_rows, tmp_path):
    table = np.random.default_rng(0).random((n_rows, 5))
    model = pod(table, 2 + np.sin(5 * table), regressor="linear", cv=2)
    wb.save(model, tmp_path / "model.npz")
    assert_allclose(wb.load(tmp_path / "model.npz").predict(table), 2 + np.sin(5 * table), 1e-7)


class Clipped(TangentPCAReducer):
    def inverse_transform(self, X):
        return super().inverse_transform(X).clip(0, 0.5)


@warns(NO_BETTER)
def test_a_subclass_decodes_in_its_own_way():
    plain, clipped = (
        ReducedOrderModel(r(5)).fit(Z, front(Z)) for r in (TangentPCAReducer, Clipped)
    )
    assert_allclose(clipped.predict(Z), plain.predict(Z).clip(0, 0.5), atol=0.02)
    assert clipped.predict(Z, cells=[0]).max() == 0.5
    assert clipped.cv_error_ > 0.3
