"""Observations as they come, and results in the form that users need."""

import numpy as np
import pandas as pd
import pytest
from helpers import product
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary import Grid, PODReducer, ReducedOrderModel, calibrate, sensitivity

DAYS = np.array([1, 2, 5, 10, 30, 60, 200.0])
Z = pd.DataFrame(product([0, 1, 2], [0, 1, 2]), columns=["level", "slope"])
ASK = {"noise": 0.01, "random_state": 0, "verbose": False}


def line(Z, days=DAYS):
    return 1 + np.asarray(Z) @ [np.ones(len(days)), np.asarray(days) / 100]


def fitted(Z, X, grid=None):
    return ReducedOrderModel(PODReducer(grid=grid), regressor="linear", error_coverage=0.9).fit(
        Z, X
    )


@pytest.fixture(scope="module")
def model():
    return fitted(Z, line(Z), DAYS)


def test_days_between_uneven_reports_are_interpolated(model):
    days = [150, 3.5, 44, 44, 200]
    found = calibrate(model, line([0.7, 1.3], days), at=days, **ASK)
    assert_allclose(found.best, [0.7, 1.3], atol=1e-4)
    assert found.residuals.shape == (5,)


def test_a_day_before_the_first_report_is_not_compared_in_silence():
    model = fitted(Z, line(Z, DAYS[4:]), DAYS[4:])
    with pytest.warns(UserWarning, match="at holds 20, but the model's values lie from 30 to 200"):
        calibrate(model, line([0.7, 1.3], [30, 100]), at=[20, 100], **ASK)


@pytest.mark.parametrize("order", [1, -1])
def test_positions_on_a_ring_are_interpolated_across_the_seam(order):
    centres = np.arange(5, 60, 10)[::order]
    model = fitted(Z, line(Z, centres), Grid.from_centres(centres, periodic=True))
    # At 1, the cell at 55 has a weight of 0.4, and that at 5 of 0.6.
    found = calibrate(model, line([0.7, 1.3], [25, 40, 15]), at=[1, -2, 135], **ASK)
    assert_allclose(found.best, [0.7, 1.3], atol=1e-4)
    assert_allclose(found.residuals, 0, atol=0.01)


@pytest.mark.parametrize("days", [[5, 900], [5, np.nan], [5, 6, 7]])
def test_bad_days_are_refused(model, days):
    with pytest.raises(ValueError, match=r"\bat\b"):
        calibrate(model, [2, 3], at=days, **ASK)


def test_the_labels_of_a_series_are_checked():
    X = pd.DataFrame(line(Z), columns=list("abcdefg"))
    model, seen = fitted(Z, X), X.iloc[4]
    assert_allclose(calibrate(model, seen, **ASK).best, [1, 1], atol=1e-4)
    with pytest.raises(ValueError, match="observed"):
        calibrate(model, seen[::-1], **ASK)


def test_residuals_show_a_wrong_reading_and_a_warning_names_it():
    days = np.arange(200.0)
    seen = line([1, 1], days) + 0.07 * (days == 120)
    seen[3] = np.nan
    with pytest.warns(UserWarning, match="One observation is far off: .*120"):
        found = calibrate(fitted(Z, line(Z, days)), seen, **ASK)
    assert_allclose(found.residuals, (seen - line(found.best, days)) / 0.01, atol=1e-6)


def test_the_frame_has_every_column_and_dates_as_dates():
    start = pd.Timestamp("2024-03-01") + pd.to_timedelta(10 * Z.level, unit="D")
    table = pd.DataFrame({"start": start, "depth": 7.0, "slope": Z.slope})
    model = fitted(table, line(Z))
    frame = calibrate(model, line([1.5, 0.4]), known={"slope": 0.4}, **ASK).to_frame()
    assert_array_equal(frame.columns, table.columns)
    assert frame.start.mean().round("D") == pd.Timestamp("2024-03-16")
    assert_allclose(model.predict(frame).mean(axis=0), line([1.5, 0.4]), atol=0.002)


def test_two_pairs_of_bounds_are_shown_as_they_were_read(model):
    with pytest.warns(UserWarning, match=r"Pass a dict.*'level': \(0.0, 1.0\)"):
        sensitivity(model, bounds=[(0, 0.5), (1, 2)])


def test_too_many_samples_for_the_memory_are_refused(model, monkeypatch):
    monkeypatch.setattr("sklearn_wbary._utils.memory.total_memory", lambda: 1e8)
    with pytest.raises(ValueError, match="n_samples=16777216"):
        sensitivity(model, n_samples=2**24)
    with pytest.raises(ValueError, match="n_samples=10000000"):
        calibrate(model, line([1, 1]), n_samples=10**7, **ASK)
