"""Runs beyond their last report, against closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import product, warns
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import sklearn_wbary as wb
from sklearn_wbary import Grid, PODReducer, ReducedOrderModel, TangentPCAReducer
from sklearn_wbary.metrics import relative_l1_error

x = (np.arange(100) + 0.5) / 100
SPEEDS = 0.5 + 0.2 * qmc.Sobol(1, seed=0).random(8).ravel()


def table(times, speeds=SPEEDS):
    return pd.DataFrame(product(times, speeds), columns=["t", "speed"])


def pulse(place, width=0.04):
    return np.exp(-(((x - np.asarray(place)[:, None]) / width) ** 2))


def moving(Z):
    return pulse(0.2 + Z.speed * Z.t)


def flood(Z):
    return np.clip(100 * ((Z.speed * Z.t).to_numpy()[:, None] - x) + 0.5, 0, 1)


def fit(family, Z=None, reducer=None, **options):
    Z = PAST if Z is None else Z
    return ReducedOrderModel(reducer or TangentPCAReducer(6), **options).fit(Z, family(Z))


PAST, LATER = table(np.linspace(0.05, 0.5, 10)), table([0.6, 0.8, 1], [0.56, 0.63])


@pytest.mark.parametrize(
    ("family", "rule"),
    [
        (moving, ""),
        (lambda Z: pulse(0.2 + Z.speed * Z.t**2), "a parabola,"),
        (lambda Z: pulse(0.2 + Z.speed * Z.t**0.5), "a parabola in the root"),
        (lambda Z: pulse(0.5 + Z.speed * np.sin(14 * Z.t) / 4), "dynamic mode"),
        (lambda Z: moving(Z) * np.exp(-4 * Z[["t"]].to_numpy()), "dynamic mode"),
    ],
    ids=["steady", "accelerating", "slowing", "swinging", "decaying"],
)
def test_a_pulse_goes_on_and_the_model_names_its_rule(family, rule):
    model = fit(family, horizon=1)
    assert -model.score(LATER, family(LATER)) < 0.01
    assert f"Forecasts continue by {rule}" in str(model) and model.forecast_error_ < 0.01


@pytest.mark.parametrize(
    "options",
    [
        {"reducer": wb.WassersteinBarycenterReducer()},
        {"reducer": wb.WassersteinBarycenterReducer(), "regressor": "linear"},
        {"reducer": TangentPCAReducer(6, transport="variation", share=0.01)},
        {"regressor": make_pipeline(PolynomialFeatures(), LinearRegression())},
    ],
    ids=["atoms", "linear", "variation", "foreign"],
)
def test_other_reducers_and_regressors(options):
    assert -fit(moving, horizon=1, **options).score(LATER, moving(LATER)) < 0.05


@pytest.mark.parametrize("reducer", [PODReducer(), wb.FrontReducer(3)], ids=repr)
def test_a_standing_wave_and_some_of_its_cells(reducer):
    def wave(Z):
        return np.outer(Z.speed * np.cos(14 * Z.t), np.sin(7 * x)) + x

    model = fit(wave, reducer=reducer, horizon=1, keep_integral=False)
    assert -model.score(LATER, wave(LATER)) < 0.02
    assert_allclose(
        model.predict(LATER, cells=[3, 50]), model.predict(LATER)[:, [3, 50]], atol=1e-5
    )
    codes = model.regressor_.predict(LATER)
    assert_allclose(model.reducer_.inverse_transform(codes), wave(LATER), atol=0.05)


def test_a_ring_and_a_field():
    def ring(Z):
        return np.exp(8 * np.cos(2 * np.pi * (x - 3 * (Z.speed * Z.t).to_numpy()[:, None])))

    def field(Z):
        return (
            pulse(0.3 + 0.5 * Z.speed * Z.t, 0.1)[:, ::4, None]
            * pulse(0.3 + 0.7 * Z.t, 0.1)[:, None, ::4]
        )

    on_ring = fit(ring, reducer=TangentPCAReducer(4, grid=Grid(100, periodic=True)), horizon=1)
    assert -on_ring.score(LATER, ring(LATER)) < 0.01
    on_plane = fit(field, reducer=TangentPCAReducer(4, grid=Grid(25, 25)), horizon=1)
    assert -on_plane.score(LATER, field(LATER)) < 0.05  # half of it has left at the last time
    assert_allclose(on_plane.predict(LATER).sum((1, 2)), field(LATER).sum((1, 2)), rtol=0.05)


def test_uneven_and_ragged_reports():
    Z = table(np.geomspace(0.05, 0.5, 12))
    Z = Z[(Z.t < 0.35) | (Z.speed.rank(method="dense") % 2 == 0)]
    assert -fit(moving, Z, horizon=1).score(LATER, moving(LATER)) < 0.02


def test_a_column_that_follows_the_time():
    def wider(Z):
        return Z.assign(injected=Z.speed * Z.t)

    assert -fit(moving, wider(PAST), horizon=1).score(wider(LATER), moving(LATER)) < 0.01


@pytest.mark.parametrize(
    "start", [pd.Timestamp("2030-01-01"), pd.Timestamp("2030-01-01", tz="CET"), pd.Timedelta(0)]
)
def test_dates_and_durations_also_after_saving(start, tmp_path):
    def dated(Z):
        return Z.assign(t=start + pd.to_timedelta(100 * Z.t, "D"))

    horizon = start + pd.Timedelta(days=100)
    model = ReducedOrderModel(TangentPCAReducer(4), horizon=horizon, error_coverage=0.9)
    model.fit(dated(PAST), moving(PAST))
    assert -model.score(dated(LATER), moving(LATER)) < 0.01
    wb.save(model, tmp_path / "model.npz")
    for copy in (wb.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))):
        assert copy.horizon == horizon and str(copy) == str(model)
        assert_array_equal(copy.predict(dated(LATER)), model.predict(dated(LATER)))
        assert_array_equal(copy.predict_error(dated(LATER)), model.predict_error(dated(LATER)))
    with pytest.raises(ValueError, match="horizon=100 must be like the times in Z"):
        model.set_params(horizon=100).fit(dated(PAST), moving(PAST))


@pytest.mark.parametrize("transport", ["mass", "variation"])
def test_it_has_no_jump_stays_valid_and_lets_a_front_leave(transport):
    reducer = TangentPCAReducer(6, transport=transport, share=None if transport == "mass" else 0.01)
    model = fit(flood, reducer=reducer, horizon=1e300, keep_integral=True, error_coverage=0.9)
    before, after = model.predict(table([0.5, 0.5 + 1e-6], [0.6]))
    assert_allclose(after, before, atol=1e-3)
    far = table([3, 1e3, 1e30], [0.6])
    assert np.all((model.predict(far) >= 0) & (model.predict(far) <= 1 + 1e-6))
    assert np.isfinite(model.predict_error(far)).all()
    assert model.predict(far[:1]).min() > 0.8  # no cell is dry, at six times the last report
    gone = fit(moving, reducer=reducer, horizon=2).predict(table([2], [0.6]))
    assert np.abs(gone).max() < 0.01


def test_limits_and_the_integral_follow_a_growing_pulse():
    def growing(Z):
        return moving(Z) * (1 + 4 * Z[["t"]].to_numpy() ** 2)

    assert -fit(growing, horizon=1, keep_integral=True).score(LATER, growing(LATER)) < 0.01


def test_without_a_horizon_one_run_goes_on_both_ways_and_warns():
    t, asked = np.linspace(0.3, 0.6, 7)[:, None], np.array([[0.05], [0.9]])
    model = ReducedOrderModel().fit(t, np.clip(100 * (t - x) + 0.5, 0, 1))
    with warns("reaches 0.9, .*continues by a straight line"):
        assert_allclose(model.predict(asked), np.clip(100 * (asked - x) + 0.5, 0, 1), atol=0.01)


def test_a_horizon_changes_no_prediction_of_a_given_reducer():
    with warns("reaches 1, .* and tested up to 0.8"):
        both = table([0.2, 0.33, 0.5, 1], [0.6])
        assert_array_equal(
            fit(moving, horizon=0.8).predict(both)[:3], fit(moving).predict(both[:3])
        )


def test_the_warning_says_where_a_trend_ends():
    model = fit(moving, table(np.linspace(0.05, 0.5, 10), np.linspace(-0.2, 0.2, 5)))
    with warns("speed reaches 0.9, .*follows no trend beyond 0.3"):
        inside, end, beyond = model.predict(table([0.3], [0.28, 0.3, 0.9]))
    assert_allclose(beyond, end, atol=1e-9)
    assert np.abs(inside - end).max() > 0.01


def test_runs_that_wander_cannot_be_forecast():
    t = np.arange(60.0)[:, None]
    X = 50 + np.random.default_rng(0).normal(size=(60, 30)).cumsum(axis=0)
    model = ReducedOrderModel(PODReducer(30), horizon=70).fit(t, X)
    assert "cannot be forecast" in str(model)
    with warns("from column 0 = 59 on the model holds"):
        assert_allclose(model.predict([[65]]), model.predict([[59]]))


def test_the_bound_grows_and_conformalize_guarantees_it():
    def slowing(Z):
        return pulse(0.2 + Z.speed * np.log1p(Z.t))

    model, random = fit(slowing, horizon=1, error_coverage=0.9), np.random.default_rng(0)
    assert np.all(np.diff(model.predict_error(table([0.5, 0.6, 0.8, 1], [0.6]))) > 0)
    new, test = (table([0.6, 0.8, 1], random.uniform(0.52, 0.68, n)) for n in (39, 100))
    errors = relative_l1_error(slowing(test), model.predict(test))
    assert np.mean(errors <= model.predict_error(test)) > 0.75
    assert 0.8 < np.mean(errors <= model.conformalize(new, slowing(new)).predict_error(test)) < 1


def test_several_variables_and_a_calibration_to_a_later_time():
    def both(Z):
        return {"tracer": moving(Z), "water": flood(Z)}

    template = ReducedOrderModel(TangentPCAReducer(6), horizon=1)
    model = wb.MultiVariableModel(template).fit(PAST, both(PAST))
    assert -model.score(LATER, both(LATER)) < 0.01 and max(model.forecast_error_.values()) < 0.01
    seen = {"tracer": moving(table([0.9], [0.61]))}
    found = wb.calibrate(model, seen, noise=0.01, known={"t": 0.9}, n_samples=200, random_state=0)
    assert_allclose(found.best, [0.61], atol=1e-3)


def test_the_comparison_picks_the_reducer_that_forecasts():
    """POD is as good at the reports, since all runs have the same speed."""

    def family(Z):
        return pulse(0.2 + 0.6 * Z.t, 0.15) * Z[["speed"]].to_numpy() - 0.1

    reducers = [PODReducer(), TangentPCAReducer(6, transport="variation", share=0.01, power=1)]
    model = wb.ReducedOrderModelCV(reducers, horizon=0.8).fit(PAST, family(PAST))
    assert model.comparison_["outcome"][1] == "chosen"
    assert model.comparison_["error"][1] == model.forecast_error_


@pytest.mark.parametrize(
    ("Z", "options", "message"),
    [
        (PAST, {"time": None}, "needs a column of Z that is the time"),
        (table([0.1, 0.2, 0.3]), {}, "needs at least 5 reports.*t has 3"),
        (PAST, {"horizon": 0.3}, "lies before the last report"),
        (PAST, {"horizon": np.nan}, "horizon must be"),
        (PAST, {"horizon": [1, 2]}, "horizon must be"),
    ],
)
def test_a_horizon_that_cannot_be_tested(Z, options, message):
    with pytest.raises(ValueError, match=message):
        fit(moving, Z, **{"horizon": 1} | options)
