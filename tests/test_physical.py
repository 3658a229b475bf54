"""Predictions keep their limits, and round-off decides nothing."""

import numpy as np
import pytest
import xarray as xr
from helpers import NO_BETTER, box, plumes, product, rebuild, warns
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.decomposition import PCA

import sklearn_wbary as wb
from sklearn_wbary import FrontReducer, Grid, PODReducer, ReducedOrderModel, ReducedOrderModelCV

pytestmark = pytest.mark.filterwarnings("ignore:Transport suits", "ignore:Z is outside")

Z = product(np.linspace(0.1, 1, 10), np.linspace(0.4, 0.6, 4))
NEW = np.random.default_rng(0).uniform(Z[0], Z[-1], (30, 2))
STEPS, GRID = np.array([box(0, t * speed, 40) for t, speed in Z]), Grid(10, 8)
REDUCERS = {
    "barycenters": wb.WassersteinBarycenterReducer(5, n_quantiles=40),
    "flat barycenters": wb.WassersteinBarycenterReducer(5, n_quantiles=40, cell_shape="flat"),
    "tangent": wb.TangentPCAReducer(4, n_quantiles=40),
    "flat tangent": wb.TangentPCAReducer(4, n_quantiles=40, cell_shape="flat"),
    "front": FrontReducer(3),
    "pod": PODReducer(6),
}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("n_rows", [40, 2], ids=["gate", "pod"])
def test_a_front_stays_on_the_side_of_its_data(sign, n_rows):
    reducer = FrontReducer(2, background=3.0).fit(3 + sign * STEPS[-n_rows:])
    codes = 5 * np.random.default_rng(0).normal(size=(50, 2))
    assert reducer.has_front_ == (n_rows > 2)
    assert np.min(sign * (reducer.inverse_transform(codes) - 3)) == 0


@pytest.mark.parametrize("reducer", [PODReducer(6), PCA(6)], ids=repr)
@warns(NO_BETTER)
def test_limits_hold_and_count_in_validation(reducer):
    free, both, upper = (
        ReducedOrderModel(reducer, regressor="linear", limits=limits, keep_integral=False).fit(
            Z, STEPS
        )
        for limits in (None, (0, 1), (None, 1))
    )
    found = free.predict(NEW)
    assert found.min() < 0 and found.max() > 1
    assert_array_equal(both.predict(NEW), found.clip(0, 1))
    assert_array_equal(upper.predict(NEW), found.clip(None, 1))
    assert both.cv_error_ < upper.cv_error_ < free.cv_error_


@pytest.mark.parametrize("limits", [1, (1, 0), (0, np.nan), ("a", 1), (0, 1, 2)], ids=repr)
def test_bad_limits(limits):
    with pytest.raises(ValueError, match="limits must"):
        ReducedOrderModel(limits=limits).fit(Z, STEPS)


@pytest.mark.parametrize(("side", "sign"), [("above", 1), ("below", -1)])
@warns(NO_BETTER)
def test_capacity_holds_whatever_is_chosen(side, sign, tmp_path):
    floor = np.linspace(2, 3, 40)
    X, reducers = floor + sign * STEPS, [PODReducer(6, background=floor)]
    model = ReducedOrderModelCV(reducers, background=floor, side=side, capacity=1).fit(Z, X)
    wb.save(model, tmp_path / "model.npz")
    for each in (model, wb.load(tmp_path / "model.npz")):
        assert_allclose(np.max(sign * (each.predict(NEW) - floor)), 1, rtol=1e-12)
    with pytest.warns(UserWarning, match="capacity=0.5 is not kept"):
        model.set_params(capacity=0.5).fit(Z, X)


def nudged(values, rng):
    return values * (1 + 1e-15 * rng.integers(-4, 5, np.shape(values)))


@settings(max_examples=12)
@given(
    st.integers(0, 999), st.sampled_from([2, 2.7, 4]), st.sampled_from(["line", "open", "wells"])
)
def test_no_simulator_jumps(seed, exponent, drive):
    rng = np.random.default_rng(seed)
    wells = [wb.Well(0, 0, rate=2e-4), wb.Well(1000, 1000, rate=-2e-4)]
    shape = (24,) if drive == "line" else (12, 12)
    rock = 1e-13 * rng.lognormal(size=shape) ** (seed % 2)
    first, second = (
        wb.TwoPhaseSimulator(
            n_cells=shape if shape[1:] else 24,
            permeability=nudged(rock, rng),
            viscosity_nw=0.075 * (1 + change),
            relperm=exponent,
            wells=wells if drive == "wells" else None,
        ).simulate([1e8, 3e8])
        for change in (0, 1e-13)
    )
    assert_allclose(first, second, atol=1e-9)


def test_a_plane_is_continuous_in_its_parameters():
    ratios = np.linspace(5, 5.2, 41)
    X = wb.datasets.make_five_spot([(0.3, ratio, 3) for ratio in ratios], n_cells=12).data
    steps = np.abs(np.diff(X, axis=0)).max(axis=(1, 2))
    assert steps.max() < 2 * np.median(steps)


@pytest.mark.parametrize("name", REDUCERS)
@pytest.mark.parametrize("data", ["steps", "plumes", "noise"])
@pytest.mark.filterwarnings("ignore:The model is no better")  # as POD is, on steps
@pytest.mark.lengthy
def test_no_reducer_or_model_jumps(name, data):
    rng = np.random.default_rng(0)
    X = {"steps": STEPS, "plumes": plumes(Z, GRID), "noise": rng.random((40, 10, 8))}[data]
    reducer = clone(REDUCERS[name]).set_params(grid=None if data == "steps" else GRID).fit(X)
    codes = reducer.transform(X)
    found = reducer.inverse_transform(codes)
    for _ in range(3):
        assert_allclose(reducer.inverse_transform(nudged(codes, rng)), found, atol=1e-9)
        assert_allclose(rebuild(reducer, nudged(X, rng)), found, atol=1e-7)
    if data != "noise":
        model = ReducedOrderModel(reducer).fit(Z, X)
        found = model.predict(NEW)
        assert_allclose(model.predict(nudged(NEW, rng)), found, atol=1e-8)
        refitted = clone(model).fit(nudged(Z, rng), nudged(X, rng))
        assert_allclose(refitted.predict(NEW), found, atol=1e-5)


@pytest.mark.parametrize("name", REDUCERS)
def test_finite_differences_at_scipys_step_agree_with_a_larger_one(name):
    model = ReducedOrderModel(clone(REDUCERS[name]).set_params(grid=GRID)).fit(Z, plumes(Z, GRID))
    for direction in np.eye(2):
        fine, coarse = (
            (model.predict(NEW + step * direction) - model.predict(NEW)) / step
            for step in (np.sqrt(np.finfo(float).eps), 1e-6)
        )
        assert np.abs(fine - coarse).sum() < 1e-3 * np.abs(coarse).sum()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["barycenters", "flat tangent", "tangent", "front"])
@pytest.mark.parametrize(
    "grid", [np.linspace(0, 1e-3, 41), Grid([0, 1e-9, 1], 20)], ids=["line", "plane"]
)
@pytest.mark.filterwarnings("ignore:.*on a scale far above")
def test_huge_codes_give_finite_snapshots(name, grid):
    reducer = clone(REDUCERS[name]).set_params(grid=grid).fit(STEPS)
    width = reducer.transform(STEPS[:1]).shape[1]
    codes = np.random.default_rng(0).choice([-1e308, -5, 0, 1e-308, 1e200, 1e308], (200, width))
    assert np.isfinite(reducer.inverse_transform(codes)).all()


def test_snapshots_too_large_to_sum_are_refused():
    with pytest.raises(ValueError, match="too large to sum"):
        wb.TangentPCAReducer().fit(1e308 * np.linspace(0.5, 1, 12).reshape(3, 4))


def test_labelled_fields_in_another_order_are_refused(tmp_path):
    grid, places = Grid(8, 8), np.arange(8.0)
    X = xr.DataArray(plumes(Z, grid), dims=("t", "x", "y"), coords={"x": places, "y": places})
    model = ReducedOrderModel(PODReducer(3, grid=grid)).fit(Z, X)
    wb.save(model, tmp_path / "model.npz")
    loaded = wb.load(tmp_path / "model.npz")
    assert_array_equal(loaded.reducer_.transform(X), model.reducer_.transform(X.to_numpy()))
    for other in (X.transpose("t", "y", "x"), X.sortby("y", ascending=False)):
        for call in (
            loaded.reducer_.transform,
            lambda fields: loaded.score(Z, fields),
            lambda fields: wb.metrics.relative_l1_error(X, fields, grid),
            lambda fields: PODReducer(grid=grid, background=fields[0]).fit(X),
        ):
            with pytest.raises(ValueError, match="in another order"):
                call(other)


def test_centres_in_place_of_edges_are_recognised():
    with pytest.raises(ValueError, match=r"Grid\.from_centres"):
        PODReducer(grid=Grid(np.arange(10.0), np.arange(8.0))).fit(plumes(Z, GRID))
