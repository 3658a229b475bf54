"""The model finds the few columns that matter among many."""

import warnings

import numpy as np
import pytest
from helpers import warns
from numpy.testing import assert_array_equal

from sklearn_wbary import PODReducer, ReducedOrderModel, load, save

DAYS = np.linspace(0, 1, 30)
Z = np.random.default_rng(3).normal(size=(400, 60))


def decline(Z):
    arrival = 0.45 * np.exp(0.2 * Z[:, [4]] + 0.1 * Z[:, [9]])
    return 1 - (0.6 + 0.05 * Z[:, [1]]) / (1 + np.exp(-(DAYS - arrival) / 0.06))


def fit_and_test(n_columns, X=None, n_runs=80):
    X = decline(Z) if X is None else X
    model = ReducedOrderModel(PODReducer()).fit(Z[:n_runs, :n_columns], X[:n_runs])
    with warns("Z is outside the training range"):  # some of 300 normal draws always are
        return model, -model.score(Z[100:, :n_columns], X[100:])


@pytest.fixture(scope="module")
def wide():
    return fit_and_test(60)


@pytest.mark.lengthy
def test_idle_columns_cost_little_however_many_they_are(wide):
    errors = [fit_and_test(n)[1] for n in (10, 12, 13)] + [wide[1]]
    assert max(errors) < 1.3 * errors[0]
    assert wide[1] < 0.1 * wide[0].baseline_error_


def test_the_roles_are_shown_and_saved(wide, tmp_path):
    model = wide[0]
    roles = np.array(list(model.design_.roles.values()))
    assert np.flatnonzero(roles != "no detectable effect").tolist() == [1, 4, 9]
    save(model, tmp_path / "wide.npz")
    loaded = load(tmp_path / "wide.npz")
    assert str(loaded.design_) == str(model.design_)
    assert_array_equal(loaded.predict(Z[:5]), model.predict(Z[:5]))


@pytest.mark.filterwarnings("ignore:.*(baseline|too few runs|no better)")
def test_columns_that_fit_noise_by_chance_do_not_flatter_the_error():
    ratios = []
    for seed in range(4):
        X = 5 + np.random.default_rng(seed).normal(size=(400, 1)) * DAYS
        model, error = fit_and_test(60, X, n_runs=30)
        ratios.append(model.cv_error_ / error)
    assert np.mean(ratios) > 0.8


def test_two_columns_that_act_only_together_are_found():
    model, error = fit_and_test(30, 9 + Z[:, [7]] * Z[:, [20]] * DAYS)
    assert error < 0.1 * model.baseline_error_


def test_the_advice_counts_the_columns_that_matter():
    with pytest.warns(
        UserWarning, match="12 runs of 1 parameter with an effect, among 60.* 14 runs"
    ):
        fit_and_test(60, 9 + Z[:, [7]] * DAYS, n_runs=12)


def test_a_query_gets_one_warning_and_none_for_a_step_outside_an_idle_range(wide):
    model, (low, high) = wide[0], wide[0].parameter_range_
    query = np.where(np.isin(np.arange(60), [1, 4, 9]), 0, high + 0.1 * (high - low))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.predict([query])
    with pytest.warns(UserWarning, match="outside the training range.* and 55 more") as caught:
        model.predict([high + 2 * (high - low)])
    assert len(caught) == 1
