"""Twins, switches, one-hot sets, wide ranges and idle columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary import PODReducer, ReducedOrderModel, calibrate, plotting, sensitivity

U = np.random.default_rng(5).random((80, 50))
QUIET = {"random_state": 0, "verbose": False}


def fitted(columns, *outputs):
    model = ReducedOrderModel(PODReducer(), error_coverage=0.9)
    return model.fit(pd.DataFrame(columns), 10 + np.column_stack(outputs))


def test_twins_are_one_unknown():
    log_k, rate = 3 * U[:, 0], U[:, 1]
    model = fitted({"K": 10**log_k, "LOG10_K": log_k, "rate": rate}, log_k + 3 * rate, log_k)
    assert_allclose(sensitivity(model, random_state=0).first[:, 0], 0.5, atol=0.04)
    frame = calibrate(model, [13, 11.5], noise=0.05, **QUIET).to_frame()
    assert_allclose(frame.K, 10**frame.LOG10_K, rtol=1e-9)
    assert_allclose([frame.LOG10_K.mean(), frame.LOG10_K.std()], [1.5, 0.05], atol=0.01)
    given = calibrate(model, [13.5, 12], noise=0.05, known={"K": 100}, **QUIET)
    assert given.names == ["rate"]
    assert_allclose(given.to_frame().LOG10_K, 2)


def test_a_switch_takes_its_two_values_with_the_odds_of_bayes():
    is_open = U[:, 0] > 0.5
    model = fitted({"open": is_open, "rate": U[:, 1]}, is_open, U[:, 1])
    assert (model.design_.time, model.design_.n_runs) == (None, 80)
    found = calibrate(model, [10.8, 10.5], noise=[0.5, 0.05], n_samples=4000, **QUIET)
    assert set(found.samples[:, 0]) == {0, 1}
    odds = np.exp((0.8**2 - 0.2**2) / (2 * 0.5**2))
    assert found.samples[:, 0].mean() == pytest.approx(odds / (1 + odds), abs=0.03)
    assert found.best[0] == 1
    assert sensitivity(model, random_state=0).variance[0] == pytest.approx(0.25, abs=0.01)


def test_one_hot_columns_are_one_choice():
    kinds, effects = np.eye(3)[(3 * U[:, 0]).astype(int)], np.array([0, 1, 5])
    model = fitted(
        dict(zip("abc", kinds.T, strict=True)) | {"r": U[:, 1]}, kinds @ effects, U[:, 1]
    )
    assert sensitivity(model, random_state=0).variance[0] == pytest.approx(effects.var(), rel=0.02)
    found = calibrate(model, [10.5, 10.5], noise=[0.4, 0.05], **QUIET)
    assert_array_equal(found.samples[:, :3].sum(axis=1), 1)
    assert_allclose(found.samples[:, :3].mean(axis=0), [0.5, 0.5, 0], atol=0.06)


def test_the_low_end_of_many_decades_is_resolved():
    k = np.logspace(-3, 3, 40)
    found = calibrate(
        fitted({"k": k}, np.log(k), -np.log(k)),
        10 + np.log([0.01, 100]),
        noise=0.05,
        prior="runs",
        **QUIET,
    )
    assert not found.doubts
    assert_allclose(np.log(found.interval(0.6827)[:, 0] / 0.01), [-0.035, 0.035], atol=0.008)


def test_fractions_that_sum_to_one_are_named():
    shares = U[:, :3] / U[:, :3].sum(axis=1, keepdims=True)
    columns = dict(zip(["sand", "silt", "clay"], shares.T, strict=True)) | {"r": U[:, 3]}
    with pytest.warns(UserWarning, match="^sand, silt, clay depend on each other"):
        sensitivity(fitted(columns, shares @ [1, 2, 4], U[:, 3]), prior={}, random_state=0)


def test_a_constant_variable_has_indices_of_zero():
    indices = sensitivity(fitted({"a": U[:, 0], "b": U[:, 1]}, *np.full((3, 80), 240.0)))
    assert not np.any([indices.first, indices.total])


def test_idle_columns_keep_their_prior_and_share_one_warning():
    model = fitted({f"z{j}": column for j, column in enumerate(U.T)}, U[:, 7], U[:, 7] ** 2)
    with pytest.warns(UserWarning, match="are not constrained") as caught:
        found = calibrate(model, [10.5, 10.25], noise=0.01, **QUIET)
    assert len(caught) == 1
    assert found.samples[:, 7].std() == pytest.approx(0.01 / np.sqrt(2), rel=0.15)
    widths = np.ptp(found.bounds, axis=0) / np.sqrt(12)
    assert_allclose(np.delete(found.samples.std(axis=0) / widths, 7), 1, atol=0.07)
    indices = sensitivity(model, random_state=0)
    assert_allclose(indices.total[:, 0], np.arange(50) == 7, atol=0.01)

    with pytest.warns(UserWarning, match="Only 6 of 50"):
        labels = [line.get_label() for line in plotting.plot_sensitivity(indices).lines]
    assert "z7" in labels
    assert plotting.plot_posterior(found, names=["z7", "z2"])[1, 0].get_xlabel() == "z7"
    with pytest.raises(ValueError, match=r"names is \['z99'\]"):
        plotting.plot_posterior(found, names=["z99"])


@pytest.mark.filterwarnings("ignore:.*not constrained")
@pytest.mark.lengthy
def test_chains_mix_along_a_thin_curved_ridge(monkeypatch):
    """Given that a b = 1/4 for uniform a and b, log a is uniform."""
    monkeypatch.setattr("sklearn_wbary.inspection._sampling._MAX_STEPS", 6400)
    Z = np.vstack([np.zeros(6), np.ones(6), U[:, :6]])
    model = fitted(dict(zip("abcdef", Z.T, strict=True)), Z[:, 0] * Z[:, 1], Z[:, 2:].sum(axis=1))
    found = calibrate(model, [10.25, 12], noise=[0.01, 0.05], **QUIET)
    assert not any("not mixed" in doubt for doubt in found.doubts)
    quartiles = np.quantile(found.samples[:, 0], [0.25, 0.5, 0.75])
    assert_allclose(quartiles, 0.25 ** np.array([0.75, 0.5, 0.25]), atol=0.05)
