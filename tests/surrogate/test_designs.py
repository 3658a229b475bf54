"""Designs as they really come."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import FEW_RUNS, NO_BETTER, kinked, product, pulse, random_runs, warns
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.neighbors import KNeighborsRegressor

from sklearn_wbary import PODReducer, ReducedOrderModel, TangentPCAReducer
from sklearn_wbary.metrics import relative_l1_error

pytestmark = pytest.mark.filterwarnings("ignore:Z is outside the training range")

LOW, HIGH = [0.1, 0.2, 1e-4], [1, 0.6, 2e-3]
GRID = product(np.linspace(0.1, 1, 7), np.linspace(0.2, 0.6, 4), np.geomspace(1e-4, 2e-3, 4))
RUN = np.arange(len(GRID)) % 16
TEST = random_runs(LOW, HIGH, 40, seed=1)


def fit(Z, X=None, groups=None, **options):
    X = pulse(Z, 100) if X is None else X
    return ReducedOrderModel(TangentPCAReducer(6, n_quantiles=200), **options).fit(
        Z, X, groups=groups
    )


def error(model):
    return -model.score(TEST, pulse(TEST, 100))


@pytest.fixture(scope="module")
def tidy():
    return error(fit(GRID))


def typed(values, digits):
    return np.array([float(f"{v:.{digits}g}") for v in values.flat]).reshape(values.shape)


@pytest.mark.filterwarnings("error")
@pytest.mark.filterwarnings("ignore:Z is outside the training range")
@pytest.mark.parametrize("digits", [2, 3, 4, 6, 13])
@pytest.mark.parametrize("runs", [[5], range(0, 16, 2)], ids=["one run", "many"])
def test_rounded_values(tidy, digits, runs):
    Z = np.where(np.isin(RUN, runs)[:, None], typed(GRID, digits), GRID)
    assert error(fit(Z)) < 1.3 * tidy


@pytest.mark.parametrize("drift", [1e-7, 1e-3, 0.05, 0.15, 0.25, 0.5])
@pytest.mark.lengthy
def test_runs_that_report_at_other_times(tidy, drift):
    shifts = np.random.default_rng(0).uniform(-0.15, 0.15, len(GRID)) * drift
    assert error(fit(GRID + np.outer(shifts, [1, 0, 0]))) < (1.2 + 2 * drift) * tidy


@pytest.mark.parametrize("n_runs", [1, 3, 8])
def test_runs_added_off_the_grid_are_used_and_do_no_harm(tidy, n_runs):
    extra = random_runs(LOW, HIGH, n_runs, 7, seed=3)
    model = fit(np.vstack([GRID, extra]))
    assert error(model) < 1.1 * tidy
    assert model.score(extra, pulse(extra, 100)) > 1.5 * model.reducer_.score(pulse(extra, 100))


@pytest.mark.filterwarnings("ignore:There are too few", "ignore:Z is outside")
@settings(max_examples=16)
@given(
    st.integers(0, 999),
    st.sampled_from([0, 1e-9, 1e-5, 1e-2]),
    st.sampled_from([1, 0.8, 0.5]),
    st.integers(0, 4),
)
@pytest.mark.filterwarnings("ignore:The runs cannot be told")
@pytest.mark.lengthy
def test_no_change_of_a_design_makes_the_model_collapse(tidy, seed, noise, kept, n_extra):
    rng = np.random.default_rng(seed)
    Z = GRID * (1 + noise * rng.normal(size=GRID.shape) * (rng.random(3) < 0.6))
    Z = Z[rng.random(len(Z)) < kept if seed % 2 else rng.permutation(16)[RUN] < 16 * kept]
    Z = rng.permutation(np.vstack([Z, random_runs(LOW, HIGH, 4, 5, seed)[: 5 * n_extra]]))
    units = 10.0 ** rng.integers(-12, 12, 3)
    auto, linear = (fit(Z * units, pulse(Z, 100), regressor=r) for r in ("auto", "linear"))
    test = TEST[np.all((Z.min(axis=0) < TEST) & (Z.max(axis=0) > TEST), axis=1)]
    found, plain = (-model.score(test * units, pulse(test, 100)) for model in (auto, linear))
    assert found < max(1.1 * plain, 2 * tidy)
    assert found / 3 < auto.cv_error_


@warns(NO_BETTER, FEW_RUNS)
def test_two_levels_give_one_choice_in_any_unit():
    Z = product([0.3, 1], [0.2, 0.6], [5e-4, 1e-3])
    models = [fit(Z, unit * pulse(Z, 100)) for unit in (1, 3, 7, 1000)]
    assert {model.regressor_.representation for model in models} == {"quantiles, mass"}
    assert_allclose(models[2].predict(TEST), 7 * models[0].predict(TEST), atol=1e-6)


@pytest.mark.filterwarnings("ignore:There are too few")
@pytest.mark.parametrize(
    "regressor", [pytest.param("auto", marks=pytest.mark.lengthy), "linear", Ridge(1e-3)], ids=str
)
def test_more_than_a_hundred_parameters(regressor):
    def front(Z):
        return pulse(
            np.column_stack([Z[:, 0] / 2 + Z[:, 77] / 2, np.tile([0.5, 1e-3], (len(Z), 1))]), 100
        )

    Z, new = np.random.default_rng(0).random((2, 300, 130))
    model = fit(Z, front(Z), regressor=regressor)
    assert -model.score(new, front(new)) < {"auto": 0.02}.get(regressor, 0.2)


@warns(FEW_RUNS)
def test_groups_are_never_split_and_can_be_routed():
    Z, groups = random_runs(LOW, HIGH, 20, 6), np.repeat(list("abcdefghijklmnopqrst"), 6)
    Z = Z * np.random.default_rng(0).normal(1, 1e-4, Z.shape)  # measured, so no two are equal
    Z, X = (
        np.column_stack([Z[:, 1:], np.random.default_rng(1).random(120) * 1e-9]),
        pulse(Z * [0, 1, 1] + [1, 0, 0], 100),
    )
    nearest = KNeighborsRegressor(1)
    assert fit(Z, X, groups, regressor=nearest).cv_error_ > 0.05
    with config_context(enable_metadata_routing=True):
        model = ReducedOrderModel(PODReducer(), regressor=nearest).set_fit_request(groups=True)
        found = cross_validate(model, Z, X, cv=GroupKFold(2), params={"groups": groups})
    assert np.isfinite(found["test_score"]).all()
    with pytest.raises(ValueError, match=r"groups has shape \(3,\) for 120 rows"):
        fit(Z, X, groups[:3])


@pytest.mark.parametrize(("n_runs", "n_idle"), [(8, 0), (14, 5), (20, 0), (40, 4)])
@pytest.mark.lengthy
def test_cv_error_is_near_the_truth_and_few_runs_are_said_to_be_few(n_runs, n_idle):
    low, high = LOW + [0] * n_idle, HIGH + [1] * n_idle
    Z, new = random_runs(low, high, n_runs, 8, seed=2), random_runs(low, high, 100, seed=4)
    with warns(*[FEW_RUNS] * (n_runs < 20)):
        model = fit(Z, pulse(Z[:, :3], 100))
    factor = 4 if n_runs < 20 else 2
    assert 1 / factor < model.cv_error_ / -model.score(new, pulse(new[:, :3], 100)) < factor


def test_nearly_empty_rows_rule_nothing():
    def leaving(t):
        return np.exp(-(((np.linspace(0, 1, 150) - 0.3 - 1.4 * t) / 0.06) ** 2))

    t = np.linspace(0, 1, 37)[:, None]
    model, between = ReducedOrderModel().fit(t, leaving(t)), t[1:] - 1 / 72
    assert model.cv_error_ < 0.05 and model.score(between, leaving(between)) > -0.05
    assert_allclose(
        relative_l1_error([[4], [4], [1], [1e-9]], [[2], [4], [2], [3]]), [0.5, 0, 1, 1]
    )


def test_a_query_off_a_line_of_parameters_warns():
    Z = np.array(
        [[t, v, v / 300] for t in np.linspace(0.1, 1, 6) for v in np.linspace(0.2, 0.6, 13)]
    )
    model = fit(Z)
    with warnings.catch_warnings(action="error"):
        model.predict([[0.5, 0.33, 0.33 / 300]])
    with pytest.warns(UserWarning, match="1 rows, from row 1 on.*far from every run"):
        model.predict([[0.5, 0.3, 0.001], [0.5, 0.3, 0.0014]])


@pytest.mark.parametrize("fault", ["zeros", "percent", "late zeros"])
@pytest.mark.parametrize(
    "design",
    [GRID, random_runs(LOW, HIGH, 16, 7).reshape(16, 7, 3).swapaxes(0, 1).reshape(-1, 3)],
    ids=["grid", "scattered"],
)
def test_a_spoilt_run_is_named(fault, design):
    X = pulse(design, 100)
    X[(RUN == 6) & (design[:, 0] > 0.5 * (fault == "late zeros"))] *= 100 * (fault == "percent")
    with pytest.warns(
        UserWarning, match=f"speed={design[6, 1]:g}.*from row 6.*disagrees"
    ) as caught:
        fit(pd.DataFrame(design, columns=["t", "speed", "diffusivity"]), X, regressor="linear")
    assert len(caught) == 1


def test_sample_weight_and_a_frozen_reducer():
    reducer = TangentPCAReducer(6, n_quantiles=200).fit(pulse(GRID, 100))
    model = ReducedOrderModel(FrozenEstimator(reducer)).fit(GRID, pulse(GRID, 100))
    assert model.reducer_.estimator is reducer
    assert_array_equal(model.predict(TEST), fit(GRID).predict(TEST))
    truth, weights = pulse(TEST, 100), np.arange(len(TEST))
    expected = np.average(relative_l1_error(truth, model.predict(TEST)), weights=weights)
    assert_allclose(model.score(TEST, truth, sample_weight=weights), -expected)
    with pytest.raises(ValueError, match="sample_weight must be 200 non-negative"):
        model.score(TEST, truth, sample_weight=[1, 2])


@pytest.mark.lengthy
def test_networks_learn_an_oblique_kink_the_same_every_time():
    Z, new = (
        random_runs([0.1, 0.05], [1, 0.5], 16, 10),
        random_runs([0.1, 0.1], [1, 0.45], 60, seed=1),
    )
    model, again = fit(Z, kinked(Z)), fit(Z[::-1], 7 * kinked(Z[::-1]))
    assert "networks" in repr(model.regressor_)
    assert model.score(new, kinked(new)) > 0.5 * fit(Z, kinked(Z), regressor="linear").score(
        new, kinked(new)
    )
    assert relative_l1_error(7 * model.predict(new), again.predict(new)).mean() < 1e-3


def design_of(Z, groups=None):
    return ReducedOrderModel(PODReducer(), regressor="linear").fit(Z, 1 + Z, groups=groups).design_


def test_one_value_typed_in_two_ways_is_a_constant():
    Z = np.column_stack([GRID, np.where(RUN % 2, 1 / 3, 0.3333)])
    assert design_of(Z).roles["column 3"] == "constant"


def test_a_setting_that_was_measured_anew_in_each_row_does_not_follow_the_time():
    Z = GRID * np.random.default_rng(0).normal(1, [0, 1e-3, 1e-3], GRID.shape)
    Z[:, 1:] *= np.random.default_rng(1).uniform(0.7, 1.3, (16, 2))[RUN]
    assert list(design_of(Z, RUN).roles.values()) == ["time", "continuous", "continuous"]


@pytest.mark.parametrize(
    ("times", "drift"),
    [(np.arange(1.0, 8), 0.1), (3.0 ** np.arange(7), 0.05 * 3.0 ** np.arange(7))],
)
def test_a_grid_whose_report_times_drift_is_still_one(times, drift):
    Z = product([1, 2, 3, 4], [1, 2, 3], times)
    Z[:, 2] += (np.random.default_rng(0).uniform(-1, 1, (12, 7)) * drift).ravel()
    assert_allclose(design_of(Z).report_times, times, rtol=0.1)


def test_scattered_runs_share_times_that_differ_a_little():
    Z = random_runs(LOW, HIGH, 12, 4)
    Z[:, 0] = np.tile([1, 2, 3, 4], 12) + np.random.default_rng(0).uniform(0, 3e-3, 48)
    assert_allclose(design_of(Z).report_times, [1, 2, 3, 4], atol=3e-3)


def test_an_axis_that_starts_at_zero_may_have_a_log_scale():
    t = np.array([[0.0], [1], [3], [7], [15], [31]])
    model = ReducedOrderModel(PODReducer()).fit(t, 1 + np.log1p(t) * [1, 2])
    assert_allclose(model.predict([[0.4]]), [1 + np.log(1.4) * np.array([1, 2])])


@warns(FEW_RUNS)
def test_a_snapshot_without_mass_lends_no_shape_of_its_own():
    def fading(t):
        return np.abs(t) * pulse([[0.5, 0.8, 1e-3]], 100)

    t = np.linspace(-1, 1, 5)[:, None]
    model = ReducedOrderModel(TangentPCAReducer(), regressor="linear")
    model.fit(np.vstack([t, [[9]]]), np.vstack([fading(t), pulse([[0.1, 0.1, 1e-3]], 100)]))
    assert model.score([[0.25]], fading(0.25)) > -0.01


def test_a_nearly_empty_row_does_not_multiply_the_error():
    Z, X = np.arange(3.0)[:, None], np.array([[1.0], [0.004], [1]])
    model = ReducedOrderModel(PODReducer(), regressor="linear").fit(Z, X)
    assert_allclose(model.cv_error_, 0.996 / X.mean())


def test_a_process_on_a_grid_is_also_tried_on_the_grids_own_scales():
    """The likelihood alone ends on a linear scale for the diffusivity, which predicts worse."""
    rng = np.random.default_rng(80)
    Z = GRID * (1 + 1e-5 * rng.normal(size=GRID.shape) * (rng.random(3) < 0.6))
    Z = np.vstack([Z[rng.permutation(16)[RUN] < 12.8], random_runs(LOW, HIGH, 4, 5, 80)[:5]])
    assert error(fit(Z)) < 0.002
