"""The one rule for the time and the runs, and what is said where it cannot tell."""

import numpy as np
import pandas as pd
import pytest
from helpers import product, random_runs, warns
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary import (
    MultiFidelityModel,
    PODReducer,
    ReducedOrderModel,
    sensitivity,
    suggest_runs,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:There are too few", "ignore:The model is no better", "ignore:error_coverage"
)
CANNOT_TELL = "runs cannot be told from Z.*groups="
RANDOM, TIMES = np.random.default_rng(0).random((60, 3)), np.linspace(0.1, 1, 5)
SHARED = np.array([[t, *run] for run in RANDOM[:12, :2] for t in TIMES])


def one_at_a_time(*steps):
    return 1 + np.vstack([np.zeros(len(steps)), *map(np.outer, steps, np.eye(len(steps)))])


def snapshots(Z):
    Z = np.asarray(Z, float)
    return 2 + np.sin(np.outer((Z / np.abs(Z).max(axis=0)).mean(axis=1), np.linspace(0, 3, 12)))


def fit(Z, groups=None, **settings):
    return ReducedOrderModel(PODReducer(), **settings).fit(Z, snapshots(Z), groups=groups)


DESIGNS = {  # the table, its time, and its number of runs
    "shared times": (SHARED, 0, 12),
    "own times": (random_runs([0, 0, 0], [1, 1, 1], 12, 5), 0, 12),
    "one run": (product(TIMES, [3], [4]), 0, 1),
    "a lone column": (TIMES[:, None], None, 5),
    "scattered": (RANDOM, None, 60),
    "scattered, with a switch": (np.column_stack([RANDOM[:, 0], np.arange(60) % 2]), None, 60),
    "a grid with a longest axis": (product([1, 2, 3], TIMES), 1, 3),
    "a square grid": (product(TIMES, TIMES), None, 25),
    "one at a time": (one_at_a_time(*3 * [[-0.4, 0.4]]), None, 7),
}


@pytest.mark.parametrize(("Z", "time", "n_runs"), DESIGNS.values(), ids=DESIGNS)
@pytest.mark.filterwarnings("ignore:The runs cannot be told")
def test_designs_in_any_order(Z, time, n_runs):
    for seed in range(3):
        rows, columns = (np.random.default_rng(seed).permutation(n) for n in Z.shape)
        design = fit(Z[rows][:, columns], regressor="linear").design_
        assert (design.time if time is None else columns[design.time]) == time
        assert design.n_runs == n_runs


RAGGED = random_runs([0, 0.5, 0], [1, 1, 1], 12, 5)
FOLLOWERS = {
    "a volume": lambda t, rate: [rate * t],
    "the time in days": lambda t, rate: [365 * t],
    "both": lambda t, rate: [365 * t, rate * t],
    "a volume until a shut-in": lambda t, rate: [rate * np.minimum(t, 0.4)],
    "a flag for breakthrough": lambda t, rate: [rate * t > 0.3],
}


@pytest.mark.parametrize("follower", FOLLOWERS)
@pytest.mark.parametrize("runs", [SHARED, RAGGED], ids=["shared times", "own times"])
@pytest.mark.parametrize("is_named", [True, False])
def test_a_column_that_follows_the_time_leaves_the_runs_as_they_are(follower, runs, is_named):
    Z = pd.DataFrame(np.column_stack([runs, *FOLLOWERS[follower](*runs.T[:2])]))
    Z = Z.rename(columns=str).rename(columns={"0": "t" if is_named else "age"})
    design = fit(Z, regressor="linear").design_
    assert_array_equal(design.runs, np.arange(60) // 5)


def test_a_seasonal_rate_follows_a_named_time_and_is_not_suggested():
    Z = pd.DataFrame(SHARED, columns=["t", "a", "b"]).eval("rate = a * sin(9 * t)")
    model = fit(Z, error_coverage=0.9)
    assert (model.design_.n_runs, model.design_.roles["rate"]) == (12, "follows the time")
    assert list(suggest_runs(model, 2, random_state=0)) == ["a", "b"]


def test_scattered_rows_with_a_few_levels_of_one_column_are_no_runs():
    Z = pd.DataFrame(RANDOM, columns=["t", "a", "wells"]).eval("wells = floor(4 * wells)")
    with warns(CANNOT_TELL):
        assert fit(Z, regressor="linear").design_.n_runs == 60


def test_where_the_rule_cannot_tell_it_warns_and_the_arguments_settle_it():
    Z, groups = one_at_a_time(np.arange(1, 11), [1, 2]), np.arange(13)
    with warns(CANNOT_TELL):
        design = fit(Z, regressor="linear").design_
    assert (design.time, design.n_runs) == (None, len(Z))
    assert fit(Z, groups, regressor="linear").design_.n_runs == groups.max() + 1
    assert fit(Z, time=None, regressor="linear").design_.n_runs == len(Z)


@pytest.mark.parametrize("names", [["T", "time"], ["t", "Time"], ["T", "t"], ["T", "day"]])
def test_a_temperature_is_not_the_time(names):
    Z = pd.DataFrame(product([300, 320, 340], TIMES), columns=names)
    assert (fit(Z).design_.time, fit(Z[names[::-1]]).design_.time) == (1, 0)


def test_corrected_runs_follow_the_same_rule(short_training):
    X = snapshots(SHARED)
    rows = np.random.default_rng(0).permutation(60)
    assert MultiFidelityModel().fit(0.9 * X[rows], X[rows], Z=SHARED[rows]).n_runs_ == 12
    with warns(CANNOT_TELL):
        assert MultiFidelityModel().fit(0.9 * X, X, Z=SHARED[:, 0]).n_runs_ is None


@pytest.mark.filterwarnings("ignore:More components")
def test_suggested_runs_say_that_they_lack_a_guessed_time():
    Z = pd.DataFrame(product(TIMES, [1, 2, 3], [1, 2, 3]), columns=list("abc"))
    with pytest.warns(UserWarning, match="no column for a, which is guessed to be the time"):
        assert list(suggest_runs(fit(Z, error_coverage=0.8), 2)) == ["b", "c"]
    assert list(suggest_runs(fit(Z, error_coverage=0.8, time="a"), 2)) == ["b", "c"]
    assert list(suggest_runs(fit(Z, error_coverage=0.8, time=None), 2)) == ["a", "b", "c"]


@pytest.mark.filterwarnings("ignore:.*far from")
def test_high_cases_are_no_category_and_flags_say_so():
    is_high = np.vstack([np.zeros(3), np.eye(3)])
    X = 5 + is_high @ [[1, 1], [2, 0], [3, 0]]
    model = ReducedOrderModel(PODReducer()).fit([100, 0.2, 1] + is_high * [150, 0.1, 2], X)
    assert_allclose(
        sensitivity(model, random_state=0).first[:, 0], [1 / 14, 4 / 14, 9 / 14], 0, 0.1
    )
    with pytest.warns(UserWarning, match="never on together, so they are taken for one category"):
        sensitivity(ReducedOrderModel(PODReducer()).fit(is_high, X))
