"""A model counts the turns that a wave makes round a ring."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

from sklearn_wbary import Grid, ReducedOrderModel, TangentPCAReducer
from sklearn_wbary.metrics import relative_l1_error

RING = Grid(96, periodic=True)
SCATTERED, EVEN, TEN = qmc.Sobol(1, seed=0).random(16)[:, 0], np.linspace(0, 1, 9), np.arange(10.0)


def pulses(places):
    return np.exp(-((((RING.centres[0] - np.c_[places] + 0.5) % 1 - 0.5) / 0.05) ** 2))


def steady(t, a):
    return pulses(0.1 + (0.2 + 0.2 * a) * t)


def fit(wave, times, runs=SCATTERED, **settings):
    """Return a model, and its mean error at any times of new runs."""
    Z = pd.DataFrame({"t": times}).merge(pd.DataFrame({"a": runs}), how="cross")
    model = ReducedOrderModel(TangentPCAReducer(6, grid=RING, **settings)).fit(Z, wave(Z.t, Z.a))
    new = pd.DataFrame(np.random.default_rng(0).uniform(Z.min(), Z.max(), (60, 2)), None, Z.columns)
    return model, relative_l1_error(wave(new.t, new.a), model.predict(new)).mean()


CLEAR = {
    "a spin-up": (steady, 30 + TEN),
    "a spin-up that the clock leaves out": (lambda t, a: steady(t + 25, a), TEN),
    "years": (lambda t, a: steady(t - 2020, a), 2020 + TEN),
    "a gap": (steady, np.r_[0:5, 14:19.0]),
    "a gap as it slows": (lambda t, a: pulses((1 + a / 3) * (t + 2) ** 0.5), np.r_[0:6, 14:20.0]),
    "a log scale": (steady, np.geomspace(0.3, 30, 10)),
    "fast, with uneven steps": (lambda t, a: steady(t, a + 2.5), np.cumsum([0, 1, 1.4, 1, 1.3, 1])),
    "to and fro": (lambda t, a: pulses((0.5 + a / 10) * np.sin(0.7 * t)), np.arange(14.0)),
}


@pytest.mark.parametrize(("wave", "times"), CLEAR.values(), ids=CLEAR)
def test_the_speeds_settle_the_count(wave, times):
    assert fit(wave, times)[1] < 0.02


def test_few_runs_may_go_opposite_ways():
    assert fit(lambda t, a: pulses((0.8 * a - 0.4) * t), TEN, [0, 0.5, 1])[1] < 0.01


def test_even_runs_after_a_spin_up_allow_two_counts():
    with pytest.warns(UserWarning, match="two counts of the turns"):
        assert fit(steady, 30 + TEN, EVEN)[1] < 0.01


def test_over_half_a_turn_between_even_reports_allows_two_speeds():
    with pytest.warns(UserWarning, match="over half a period between reports"):
        assert fit(lambda t, a: pulses((0.1 + 0.6 * a) * t), TEN)[1] < 0.01


def test_steady_runs_keep_their_trend_across_a_gap():
    Z, new = np.r_[0:5, 7:12][:, None], np.linspace(0, 11, 50)[:, None]
    model = ReducedOrderModel(TangentPCAReducer(grid=RING), time=None).fit(Z, pulses(0.3 * Z))
    assert model.cv_error_ < 0.01 and -model.score(new, pulses(0.3 * new)) < 0.01


@pytest.mark.filterwarnings("ignore:The model is no better")
def test_a_run_that_is_held_out_does_not_lend_its_turns():
    # Neighbours start 0.4 turns apart, so without the middle run the others go the other way round.
    model, error = fit(lambda t, a: pulses(0.8 * a + 0.1 * t), TEN, [0, 0.5, 1])
    assert error < 0.01 and model.cv_error_ > 1


@pytest.mark.parametrize("ratio", [lambda t, a: 0.7 + 0.06 * t, lambda t, a: 0.7 + 0.6 * a + 0 * t])
def test_one_of_two_opposite_pulses_may_outgrow_the_other(ratio):
    def pair(t, a):
        places = (0.1 + 0.05 * a) * t
        return pulses(places) + np.c_[ratio(t, a)] * pulses(places + 0.5)

    model, error = fit(pair, TEN, SCATTERED[:8], transport="variation")
    assert error < 0.02
    Z = pd.DataFrame({"t": [1.5, 7.5], "a": [0.2, 0.8]})
    by_codes = model.reducer_.inverse_transform(model.regressor_.predict(Z))
    assert relative_l1_error(pair(Z.t, Z.a), by_codes).max() < 0.05
