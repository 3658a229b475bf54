import numpy as np
import pandas as pd
import pytest
from helpers import product
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from sklearn_wbary import (
    Grid,
    MultiVariableModel,
    PODReducer,
    ReducedOrderModel,
    calibrate,
    load,
    save,
)
from sklearn_wbary.inspection import _likelihood, _sampling

Z = pd.DataFrame(product([0, 1, 2], [-5, 0, 5], [-5, 0, 5]), columns=["t", "a", "b"])
MAP = np.array([[1, 0, 2, 1], [1, 2, 0, 1], [1, 1, 1, -1.0]])


def linear(X=None, **settings):
    settings = {"regressor": "linear", "error_coverage": 0.9} | settings
    model = ReducedOrderModel(PODReducer(grid=settings.pop("grid", None)), **settings)
    return model.fit(Z, Z.to_numpy() @ MAP if X is None else X)


@pytest.fixture(scope="module")
def model():
    return linear()


def test_a_linear_gaussian_problem_has_its_closed_form(model):
    times, noise = np.array([0.5, 2]), np.array([0.1, 0.2, 0.3, 0.4])
    observed = np.array([[2.1, 2.9, 0.4, np.nan], [3.4, np.nan, 3.6, 4.4]])
    seen = ~np.isnan(observed)
    jacobian = np.tile((MAP[1:] / noise).T, (2, 1, 1))[seen]
    covariance = np.linalg.inv(jacobian.T @ jacobian)
    mean = covariance @ jacobian.T @ ((observed - times[:, None] * MAP[0]) / noise)[seen]
    found = calibrate(
        model, observed, noise=noise, known={"t": times}, n_samples=4000, random_state=0
    )
    assert (found.names, found.samples.shape, found.explained) == (["a", "b"], (4000, 2), True)
    assert_allclose(found.best, mean, atol=1e-3)
    assert_allclose(np.cov(found.samples.T), covariance, rtol=0.1)
    assert_allclose(
        found.interval(0.6827), mean + [[-1], [1]] * np.sqrt(np.diag(covariance)), atol=0.015
    )
    assert "explains the data" in str(found)


def test_both_solutions_of_a_symmetric_problem_appear():
    z = np.linspace(-1, 1, 21)[:, None]
    model = ReducedOrderModel(PODReducer(), error_coverage=0.9).fit(z, 1 + z**2 * [1, 2])
    samples = calibrate(model, [1.36, 1.72], noise=0.01, random_state=0).samples
    assert_allclose(np.abs(samples), 0.6, atol=0.03)
    assert np.mean(samples > 0) == pytest.approx(0.5, abs=0.08)


@pytest.mark.lengthy
def test_the_models_own_error_counts_and_is_saved(tmp_path):
    def simulate(z):  # its wiggle is too fine for any model of 32 runs
        return 1 + (z + 0.03 * np.sin(500 * z)) * np.linspace(1, 2, 200)

    z, regressor = qmc.Sobol(1, seed=0).random(32), LinearRegression()
    model = ReducedOrderModel(PODReducer(), regressor=regressor, error_coverage=0.9).fit(
        z, simulate(z)
    )
    truths = np.linspace(0.2, 0.8, 10)
    ends = np.hstack(
        [calibrate(model, simulate(t), noise=1e-3, random_state=0).interval() for t in truths]
    )
    assert np.mean((ends[0] < truths) & (truths < ends[1])) >= 0.8
    assert np.ptp(ends, axis=0).max() < 0.1
    save(model.set_params(regressor="linear").fit(z, simulate(z)), tmp_path / "model.npz")
    both = model, load(tmp_path / "model.npz")
    assert_array_equal(
        *(calibrate(m, simulate(0.5), noise=0.01, random_state=1).samples for m in both)
    )


def test_a_time_between_reports_widens_the_interval():
    Z = np.array([[t, a] for a in np.linspace(1, 2, 7) for t in range(5)])
    X = Z[:, 1:] * np.exp(Z[:, :1] / 2) * [1, 2]
    model = ReducedOrderModel(PODReducer(), regressor="linear")
    model.set_params(keep_integral=False).fit(pd.DataFrame(Z, columns=["t", "a"]), X)
    at_report, between = (
        calibrate(
            model,
            1.5 * np.exp(t / 2) * np.array([1, 2]),
            noise=1e-3,
            known={"t": t},
            random_state=0,
        )
        for t in (2, 2.5)
    )
    assert np.ptp(at_report.interval()) < 1e-3 < 0.03 < 1.5 - between.best[0]
    assert between.interval()[0] < 1.5 < between.interval()[1]


def test_variables_join_their_evidence():
    data = {"first": Z[["a"]].to_numpy() + 9, "second": Z[["b"]].to_numpy() * [1e6, 2e6] + 2e7}
    each = ReducedOrderModel(PODReducer(), regressor="linear", error_coverage=0.9)
    model, noise = MultiVariableModel(each).fit(Z, data), {"first": 0.1, "second": 1e5}
    observed = {"first": [[10]], "second": [[2.2e7, np.nan]]}
    found = calibrate(model, observed, noise=noise, known={0: 1}, random_state=0)
    assert_allclose(found.interval(0.6827), [[0.9, 1.9], [1.1, 2.1]], atol=0.02)


def test_a_regressor_gets_its_named_columns():
    regressor = make_pipeline(
        make_column_transformer(("passthrough", ["b", "a", "t"])), LinearRegression()
    )
    found = calibrate(linear(regressor=regressor), [1, 2, 3] @ MAP, noise=0.01, random_state=0)
    assert_allclose(found.best, [1, 2, 3], atol=1e-3)


@pytest.mark.parametrize(
    ("observed", "options", "message"),
    [
        ([1, 2, 3] @ MAP + [3, 0, 0, 0], {}, "does not explain"),
        ([1, 5.05, 3] @ MAP, {}, "a lies on its bound, 5"),
        ([np.nan, np.nan, 5, np.nan], {}, "a is not constrained"),
        ([1, 2, 3] @ MAP, {"bounds": {"a": (0, 9), 2: (-9, 4)}}, "a reaches 9.*b reaches -9"),
    ],
)
def test_each_warning_is_given_once(model, observed, options, message):
    with pytest.warns(UserWarning, match=message) as caught:
        calibrate(model, observed, noise=0.1, known={"t": 1}, random_state=0, **options)
    assert len(caught) == 1


def test_a_default_model_counts_its_own_error():
    x, Z = np.linspace(0, 1, 40), np.linspace(0, 1, 12)[:, None]

    def front(Z):
        return 1 - np.tanh((x - 0.2 - 0.5 * Z - 0.05 * np.abs(np.sin(6 * Z))) / 0.05)

    model, hits = ReducedOrderModel(PODReducer(), regressor="linear").fit(Z, front(Z)), 0
    for truth in (0.13, 0.31, 0.5, 0.68, 0.87):
        found = calibrate(model, front(truth), noise=1e-3, n_samples=200, random_state=0)
        low, high = np.quantile(found.samples, [0.05, 0.95])
        hits += low <= truth <= high
    assert hits >= 4


def test_short_chains_warn(model, monkeypatch):
    monkeypatch.setattr(_sampling, "_FIRST_STEPS", 20)
    monkeypatch.setattr(_sampling, "_MAX_STEPS", 20)
    with pytest.warns(UserWarning, match="not mixed"):
        calibrate(model, [1, 2, 3] @ MAP, noise=0.1, n_samples=10, random_state=0)


def test_ctrl_c_ends_it_quietly(model, monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(_likelihood.Likelihood, "log_posterior", interrupt)
    with pytest.raises(KeyboardInterrupt):
        calibrate(model, [1, 2, 3] @ MAP, noise=0.1, verbose=False)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"observed": [1, 2, 3]}, r"shape \(3,\).*\(4,\)"),
        ({"observed": [np.nan] * 4}, "nothing but NaN"),
        ({"observed": [1, np.inf, 1, 1]}, "infinity in row 0"),
        ({"noise": 0}, "noise is 0.0.*positive"),
        ({"noise": [1, 1]}, "noise has shape"),
        ({"known": {"c": 1}}, r"names 'c'.*\['t', 'a', 'b'\]"),
        ({"known": {"t": [1, 2]}}, "2 values of t, for 1 rows"),
        ({"known": {"t": 1, "a": 1, "b": 1}}, "no parameter unknown"),
        ({"bounds": {"a": (2, 1)}}, "low below high"),
        ({"model": PODReducer()}, "got PODReducer"),
        (
            {"model": linear(grid=Grid(4, active=[True, True, False, True]))},
            r"cell \(2,\).*inactive",
        ),
    ],
)
def test_bad_input(model, change, message):
    with pytest.raises(ValueError, match=message):
        calibrate(**{"model": model, "observed": [1, 1, 1, 1], "noise": 0.1} | change)
