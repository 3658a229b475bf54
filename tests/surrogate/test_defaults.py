"""With default settings, a prediction is a possible one."""

import numpy as np
import pandas as pd
import pytest
from helpers import NO_BETTER, box, product, warns
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_wbary as wb
from sklearn_wbary import Grid, MultiVariableModel, PODReducer, ReducedOrderModel, TangentPCAReducer
from sklearn_wbary.design._design import find_design
from sklearn_wbary.metrics import relative_l1_error
from sklearn_wbary.surrogate.interpolants._scalar import Scalar, cubic_settings

pytestmark = pytest.mark.filterwarnings("ignore:Z is outside")
x = (np.arange(60) + 0.5) / 60
RUNS = pd.DataFrame(0.7 + 0.6 * qmc.Sobol(2, seed=0).random(16), columns=["rate", "size"])
Z = pd.DataFrame({"t": np.linspace(0.1, 0.7, 4)}).merge(RUNS, how="cross")
NEW = pd.DataFrame(np.random.default_rng(0).uniform(Z.min(), Z.max(), (100, 3)), columns=Z.columns)


def flood(Z):
    """A sharp front from 1 to 0, behind which lies the volume that was injected."""
    return np.array([box(0, end, 60) for end in Z.rate * Z.t])


def smooth_front(Z):
    return 0.5 * (1 - np.tanh((x - (Z.rate * Z.t).to_numpy()[:, None]) / 0.03))


def pod(Z, X, size=10, **options):
    return ReducedOrderModel(PODReducer(size), regressor="linear", **options).fit(Z, X)


@warns(NO_BETTER)
def test_limits_and_the_integral_hold_together_and_count_in_validation(tmp_path):
    model, bare = pod(Z, flood(Z)), pod(Z, flood(Z), limits=None, keep_integral=False)
    assert (bare.limits_, bare.keeps_integral_) == ((None, None), False)
    assert bare.predict(NEW).max() > 1.05 and bare.predict(NEW).min() < -0.05
    wb.save(model, tmp_path / "model.npz")
    for each in model, wb.load(tmp_path / "model.npz"):
        predicted = each.predict(NEW)
        assert_allclose([predicted.min(), predicted.max(), *each.limits_], [0, 1, 0, 1], atol=1e-12)
        assert_allclose(predicted.mean(axis=1), NEW.rate * NEW.t, rtol=1e-6)
        assert_array_equal(each.predict(NEW, cells=[7, 30]), predicted[:, [7, 30]])
        assert "are from 0 to 1 (inferred limits), and keep their integral" in str(each)
    clipped = pod(Z, flood(Z), keep_integral=False)
    assert model.cv_error_ < clipped.cv_error_ < bare.cv_error_


@pytest.mark.parametrize("n_levels", [2, 3, 6])
@pytest.mark.filterwarnings(
    "ignore:There are too few", "ignore:The model is no better"
)  # with two levels
def test_a_plateau_that_depends_on_a_parameter_is_no_limit(n_levels):
    grid = product(np.linspace(0.2, 0.8, 7), np.linspace(1, 2, n_levels))
    X = np.array([height * (1 + box(0, end, 30)) for end, height in grid])
    model = ReducedOrderModel(PODReducer(), time=0).fit(grid, X)
    beyond = model.predict([[0.5, 2.2], [0.5, 0.8]])
    assert_allclose(beyond, np.outer([2.2, 0.8], 1 + box(0, 0.5, 30)), rtol=1e-6)


def test_inferred_limits_and_the_integral_do_not_stop_a_trend():
    t = np.linspace(1, 2, 9)[:, None]
    model = ReducedOrderModel(PODReducer(), regressor=LinearRegression(), keep_integral=True)
    found = model.fit(t, t * (1 + x)).predict([[10], [-3]])
    assert_allclose(found, [[10], [-3]] * (1 + x))


@warns(NO_BETTER)
def test_data_of_one_sign_keep_it():
    pulses = Z[["size"]].to_numpy() ** 6 / 50 + np.exp(-(((x - Z[["t"]].to_numpy()) / 0.05) ** 2))
    assert pod(Z, pulses, limits=None, keep_integral=False).predict(NEW).min() < 0
    assert pod(Z, pulses).predict(NEW).min() >= 0 >= pod(Z, -pulses).predict(NEW).max()


@pytest.mark.parametrize(
    "grid",
    [
        Grid(np.linspace(0, 1, 61) ** 1.5),
        Grid(60, periodic=True),
        Grid(60, volumes=1 + x),
        Grid(10, 6, active=np.arange(60).reshape(10, 6) % 7 > 0, volumes=1 + x),
        Grid(5, 4, 3),
    ],
    ids=["uneven", "ring", "mesh", "holes", "3-D"],
)
@pytest.mark.parametrize("limits", ["auto", None])
@pytest.mark.filterwarnings("ignore:The model is no better")
def test_the_integral_is_weighted_by_the_volumes_of_any_grid(grid, limits):
    volumes = np.ravel(np.ones(grid.shape) if grid.volumes is None else grid.volumes)
    volumes = volumes * (np.diff(grid.edges[0]) if len(grid.shape) == 1 else 1)
    volumes = volumes * (1 if grid.active is None else grid.active.ravel())
    edges = np.append(0, np.cumsum(volumes + 1e-14)) / volumes.sum()
    X = np.array([box(0, end, edges=edges) for end in Z.rate * Z.t])
    options = {"regressor": "linear", "limits": limits, "keep_integral": True}
    predicted = ReducedOrderModel(PODReducer(8, grid=grid), **options).fit(Z, X).predict(NEW)
    assert_allclose(np.nan_to_num(predicted) @ volumes / volumes.sum(), NEW.rate * NEW.t, 1e-6)
    assert_array_equal(np.isnan(predicted).all(axis=0), volumes == 0)


def test_an_integral_that_cannot_be_predicted_better_is_left_alone():
    X = smooth_front(Z) * np.random.default_rng(0).uniform(0.9, 1.1, (len(Z), 1))
    assert not ReducedOrderModel(PODReducer()).fit(Z, X).keeps_integral_


@pytest.mark.parametrize("setting", [{"keep_integral": "yes"}, {"limits": "natural"}], ids=str)
def test_bad_settings(setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))} must be.*'auto'.*got '"):
        pod(Z, flood(Z), **setting)


def test_the_imputer_and_corrected_runs_infer_their_limits(short_training):
    X = flood(Z)
    seen = np.where(np.arange(60) % 12 == 3, flood(NEW[:3]), np.nan)
    for filled in (
        wb.SnapshotImputer(PODReducer(10), noise=0.01).fit(X).sample(seen, 20),
        wb.MultiFidelityModel().fit(smooth_front(Z), X).predict(1.1 * smooth_front(NEW)),
    ):
        assert_allclose([filled.min(), filled.max()], [0, 1], atol=1e-12)


def phases(Z):
    water = 0.2 + 0.6 * smooth_front(Z)
    gas = 0.5 * (1 - water) * smooth_front(Z.assign(rate=Z["size"]))
    return {"water": water, "pressure": 200 - 50 * water, "gas": gas, "oil": 1 - water - gas}


@pytest.mark.parametrize("max_sums", [None, {("water", "gas"): 0.9}], ids=str)
def test_saturations_keep_their_sum_within_their_limits(max_sums, tmp_path):
    model = MultiVariableModel(ReducedOrderModel(PODReducer(8), regressor="linear"))
    model.set_params(max_sums=max_sums).fit(Z, phases(Z))
    assert model.sums_ == {("water", "gas", "oil"): pytest.approx(1)}
    assert "water + gas + oil is kept at 1." in str(model)
    wb.save(model, tmp_path / "model.npz")
    found = wb.load(tmp_path / "model.npz").predict(NEW)
    assert_allclose(found["water"] + found["gas"] + found["oil"], 1)
    for name, (low, high) in ((n, each.limits_) for n, each in model.models_.items()):
        assert low <= found[name].min() and found[name].max() <= high
    assert_allclose(model.predict(NEW, cells={"gas": [9]})["gas"], found["gas"][:, [9]])
    found = model.set_params(keep_sums=False).fit(Z, phases(Z)).predict(NEW)
    assert np.ptp(found["water"] + found["gas"] + found["oil"]) > 0.01 and not model.sums_


def test_pipelines_keep_a_sum_too():
    pipeline = make_pipeline(StandardScaler(), ReducedOrderModel(PODReducer(8), time=0))
    found = MultiVariableModel(pipeline).fit(Z, phases(Z)).predict(NEW)
    assert_allclose(found["water"] + found["gas"] + found["oil"], 1)


@pytest.mark.parametrize(("level", "height"), [(0.2, 0.6), (300, -20), (-1, 2)])
def test_the_default_reducer_finds_the_background(level, height):
    grid = pd.DataFrame(product(np.linspace(0.2, 0.7, 5), [0.7, 1, 1.3]), columns=["t", "rate"])
    model = ReducedOrderModel().fit(grid, level + height * smooth_front(grid))
    new = NEW.query("t > 0.2")[["t", "rate"]]
    assert relative_l1_error(smooth_front(new), (model.predict(new) - level) / height).mean() < 0.01
    assert "on an inferred background of" in str(model)


def test_a_default_reducer_that_does_not_suit_is_blamed():
    X = (np.random.default_rng(0).random((64, 60)) < 0.2) + flood(Z) / 10
    with pytest.warns(UserWarning, match="the reducer is .* off.*variation.*ReducedOrderModelCV"):
        ReducedOrderModel(regressor="linear").fit(Z, X)


@pytest.mark.parametrize(
    ("level", "noise"), [(0, 0), (0.2, 0), ("size", 0), (0, 1e-3)], ids=lambda each: str(each)
)
def test_the_flat_state_at_the_start_does_not_harm_the_variation(level, noise, tmp_path):
    def truth(Z):
        return flood(Z) + (Z[["size"]].to_numpy() if level == "size" else level)

    def fit(Z):
        X = truth(Z) + np.random.default_rng(0).normal(0, noise, (len(Z), 60))
        return ReducedOrderModel(TangentPCAReducer(transport="variation")).fit(Z, X)

    start = RUNS.assign(t=0.0)[Z.columns]
    wb.save(fit(pd.concat([Z, start])), tmp_path / "model.npz")
    model, early = wb.load(tmp_path / "model.npz"), NEW.query("t < 0.3")
    assert -model.score(early, truth(early)) < -1.5 * fit(Z).score(early, truth(early))
    assert_allclose(model.predict(NEW.assign(t=0.0)), truth(NEW.assign(t=0.0)), atol=1e-3)


@pytest.mark.parametrize(("mark", "scale"), [(-999.25, 1), (-999.25, 5000), (9999, 1)])
def test_a_mark_for_missing_data_is_refused(mark, scale):
    X = scale * flood(Z)
    X[[17, 40], [3, 8]] = mark
    with pytest.raises(ValueError, match=f"X is {mark} in row 17, cell 3.*marks missing data"):
        pod(Z, X)


def test_a_true_value_of_nines_is_no_mark():
    assert pod(Z, 999 * flood(Z)).limits_ == pytest.approx((0, 999))


@pytest.mark.parametrize("start", [np.timedelta64(0, "ns"), np.datetime64("2026-03-01", "ns")])
@pytest.mark.parametrize("as_objects", [False, True])
def test_times_keep_their_nanoseconds(start, as_objects):
    def table(nanoseconds):
        frame = pd.DataFrame({"time": start + np.array(nanoseconds, "m8[ns]")})
        return frame.astype(object) if as_objects else frame

    reports = np.arange(0, 1000, 125)
    model = pod(table(reports), 1 + np.outer(reports, [1, 2]))
    assert_allclose(model.predict(table([301])), [[302, 603]], rtol=1e-6)


def test_the_regressor_checks_the_names_of_columns(tmp_path):
    wb.save(model := pod(Z, flood(Z)), tmp_path / "model.npz")
    for each in model, wb.load(tmp_path / "model.npz"):
        assert_array_equal(each.regressor_.predict(NEW), each.regressor_.predict(NEW.to_numpy()))
        with pytest.raises(ValueError, match="another order"):
            each.regressor_.predict(NEW[["t", "size", "rate"]])


def test_hundreds_of_runs_with_times_of_their_own_are_all_met():
    random = np.random.default_rng(0)
    times = np.tile([0, 1, 2, 3, 4], 320) + random.uniform(-0.49, 0.49, 1600) * np.tile(
        [0, 1, 1, 1, 0], 320
    )
    table = np.column_stack([times, random.random((320, 2)).repeat(5, axis=0)])
    values = random.random((320, 1)).repeat(5, axis=0) * (1 + times[:, None])
    design = find_design(table, ["t", "a", "b"], "auto", None)
    assert design.report_times is None
    assert_allclose(
        Scalar.through(cubic_settings(design), design, values[:, 0])(table), values, atol=1e-3
    )


def test_a_faint_start_on_unordered_cells_is_not_taken_for_noise():
    pattern, t = np.random.default_rng(0).random(200), np.array([1, 1.1, *range(4, 80, 5)])[:, None]
    model = ReducedOrderModel(PODReducer()).fit(t, t * pattern)
    assert_allclose(model.predict([[1], [2]]), np.outer([1, 2], pattern), rtol=1e-3)
