"""Predictions that a reservoir engineer would accept."""

import numpy as np
import pandas as pd
import pytest
from helpers import product, warns
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc

import sklearn_wbary as wb
from sklearn_wbary import FrontReducer, Grid, MultiVariableModel, PODReducer, ReducedOrderModel

pytestmark = pytest.mark.filterwarnings("ignore:Z is outside")
x = (np.arange(40) + 0.5) / 40
Z = pd.DataFrame(product(np.arange(7.0), np.linspace(1, 2, 4)), columns=["t", "rate"])
NEW = pd.DataFrame(np.random.default_rng(0).uniform([0, 1], [6, 2], (40, 2)), columns=Z.columns)


def gas(Z, start):
    """Its volume grows linearly from the time ``start``."""
    reach = np.maximum(Z[["t"]].to_numpy() - start, 0) * Z[["rate"]].to_numpy() / 13
    return 0.5 * np.clip((reach - x) * 40 + 0.5, 0, 1)


@pytest.mark.parametrize(
    ("reducer", "start"),
    [
        (FrontReducer(8), 0),
        (FrontReducer(8, grid=Grid(8, 5)), 2),
        (PODReducer(), 2),
        (wb.TangentPCAReducer(), 2),
        (wb.TangentPCAReducer(transport="variation"), 2),
    ],
    ids=str,
)
def test_a_phase_grows_from_nothing_between_two_reports(reducer, start, tmp_path):
    model = ReducedOrderModel(reducer, limits=(0, 1)).fit(Z, gas(Z, start))
    new = pd.DataFrame({"t": start + np.array([-start / 4, 0, 0.25, 0.5, 1]), "rate": 1.5})
    predicted = model.predict(new)
    assert_allclose(predicted.sum(axis=1), gas(new, start).sum(axis=1), rtol=0.15)
    assert_allclose(model.predict(new, cells=[0, 1]), predicted[:, :2], atol=1e-6)
    rebuilt = model.reducer_.inverse_transform(model.regressor_.predict(new))
    assert_allclose(rebuilt[:2], 0, atol=0.02)
    wb.save(model, tmp_path / "model.npz")
    assert_array_equal(wb.load(tmp_path / "model.npz").predict(new), predicted)


def phases(Z):
    return {"SWAT": np.minimum(0.2 + 1.2 * gas(Z, 0), 0.8 - gas(Z, 3)), "SGAS": gas(Z, 3)}


def three_phase(most=0.8):
    models = {"SWAT": (0.2, 1), "SGAS": (0, 1)}
    models = {name: ReducedOrderModel(PODReducer(6), limits=ends) for name, ends in models.items()}
    return MultiVariableModel(models, max_sums=most and {("SWAT", "SGAS"): most})


def test_saturations_share_the_pore_space(tmp_path):
    free, model = (three_phase(most).fit(Z, phases(Z)) for most in (None, 0.8))
    before, after = free.predict(NEW), model.predict(NEW)
    fits = before["SWAT"] + before["SGAS"] <= 0.8
    assert not fits.all()
    assert_allclose((after["SWAT"] + after["SGAS"])[~fits], 0.8)
    assert_array_equal(after["SGAS"][fits], before["SGAS"][fits])
    assert after["SWAT"].min() >= 0.2 and after["SGAS"].min() >= 0
    for cells in ({"SGAS": [7, 3]}, {"SGAS": [7, 3], "SWAT": [5]}):
        assert_allclose(model.predict(NEW, cells)["SGAS"], after["SGAS"][:, [7, 3]])
    errors = [wb.metrics.relative_l1_error(phases(NEW)[name], after[name]) for name in after]
    assert_allclose(model.score(NEW, phases(NEW)), -np.mean(errors))
    wb.save(model, tmp_path / "model.npz")
    assert_array_equal(wb.load(tmp_path / "model.npz").predict(NEW)["SWAT"], after["SWAT"])


def test_sums_that_cannot_be():
    with warns(r"break max_sums: SWAT \+ SGAS is 0.8 in row"):
        three_phase(0.7).fit(Z, phases(Z))
    with pytest.raises(ValueError, match=r"lower limits add up to 0\.2"):
        three_phase(0.1).fit(Z, phases(Z))
    for wrong in ({("SWAT", "SOIL"): 1}, {"SWAT": 1}, [1], {("SWAT", "SGAS"): "one"}):
        with pytest.raises(ValueError, match="max_sums"):
            three_phase().set_params(max_sums=wrong).fit(Z, phases(Z))


def test_a_solvers_round_off_is_clipped_to_the_limits():
    X = pd.DataFrame(gas(Z, -1), columns=x)
    noisy = X - 1e-4 * (X == 0)
    model = ReducedOrderModel(wb.TangentPCAReducer(), limits=(0, 1))
    assert_allclose(model.fit(Z, noisy).predict(NEW), model.fit(Z, X).predict(NEW))
    assert noisy.min().min() == -1e-4
    with warns("break limits"), pytest.raises(ValueError, match="Negative values"):
        model.fit(Z, X - 1e-2 * (X == 0))


def test_a_trace_before_breakthrough_is_no_other_unit():
    arrival, height = qmc.scale(qmc.Sobol(2, seed=0).random(32), [0.2, 0.4], [0.8, 0.8]).T[
        ..., None
    ]
    cuts = height * (5e-5 + np.clip(4 * (x - arrival), 0, 1))
    with warns():
        PODReducer().fit(cuts)


def test_a_mass_that_is_always_positive_stays_so_along_a_parameter():
    t = np.linspace(1, 9, 9)[:, None]
    model, X = ReducedOrderModel(wb.TangentPCAReducer(), time=None), (t - 0.9) * np.exp(-5 * x)
    assert model.set_params(keep_integral=True).fit(t, X).predict([[0.0]]).min() >= 0
    model.set_params(keep_integral=False).fit(t, X)
    assert model.predict([[0.0]]).sum() > 0.04 * np.exp(-5 * x).sum()


def test_the_gate_stays_with_many_components_and_few_snapshots():
    offsets = (np.linspace(0, 1, 200) - np.linspace(0.2, 0.8, 201)[:, None]) / 0.04
    X = offsets * np.exp(-(offsets**2))
    assert FrontReducer().fit(X[::8]).score(X[4::8]) > PODReducer(16).fit(X[::8]).score(X[4::8]) / 2


def test_indices_print_as_a_table():
    grid = pd.DataFrame(product([0, 1, 2], [0, 1, 2]), columns=["a", "b"])
    model = ReducedOrderModel(PODReducer()).fit(grid, 1 + grid.to_numpy() * [1, 2])
    header, *rows = map(str.split, str(wb.sensitivity(model, random_state=0)).splitlines())
    assert header == ["parameter", "first", "total"] and [row[0] for row in rows] == ["a", "b"]
    assert_allclose([float(row[1]) for row in rows], [0.2, 0.8], atol=0.02)
