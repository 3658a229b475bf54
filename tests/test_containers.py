"""Each form of container, passed to each argument that takes an array."""

import itertools
import json
import warnings
from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from helpers import NO_BETTER, product, pulse, rebuild, warns
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_wbary as w
from sklearn_wbary import PODReducer, ReducedOrderModel, metrics, model_selection, plotting
from sklearn_wbary import WassersteinBarycenterReducer as Reducer

Z = product([0.25, 0.5, 0.75, 1], [0.25, 0.375, 0.5], [2.0**-8])
X = pulse(Z, 8).astype(np.float32).astype(float)  # so that every container holds it exactly
EDGES, CELLS, TABLE = np.arange(9.0), np.arange(1, 9) / 64, np.array([0, 0.5, 1])
with warns(NO_BETTER):
    ATOMS, MODEL = Reducer(3).fit(X), ReducedOrderModel(PODReducer(), error_coverage=0.9).fit(Z, X)
REDUCERS = [Reducer, w.TangentPCAReducer, PODReducer, w.FrontReducer]
LINEAR = {"reducers": [PODReducer()], "regressor": "linear"}


def simulate(**settings):
    return w.TwoPhaseSimulator(n_cells=8, **settings).simulate([1e6])


def line(ax):
    return ax.lines[-1].get_xydata()


# (the argument, a clean value, a call with it)
ARGUMENTS = [
    *(("X", X, lambda v, r=r: r(2).fit(v).transform(X)) for r in REDUCERS[:3]),
    ("X", X[:2], lambda v: w.FrontReducer(2).fit(v).transform(X)),
    *(("grid", EDGES, lambda v, r=r: r(2, grid=v).fit_transform(X[:2])) for r in REDUCERS),
    *(
        ("background", -CELLS, lambda v, r=r: r(2, background=v).fit_transform(X[:2]))
        for r in REDUCERS
    ),
    ("X", X, ATOMS.transform),
    ("X", X, ATOMS.score),
    ("X", X[:, :4], ATOMS.inverse_transform),
    ("Z", Z, lambda v: ReducedOrderModel(PODReducer(), regressor="linear").fit(v, X).predict(Z)),
    ("X", X, lambda v: ReducedOrderModel(PODReducer(), regressor="linear").fit(Z, v).predict(Z)),
    ("Z", Z, lambda v: w.ReducedOrderModelCV(**LINEAR).fit(v, X).predict(Z)),
    ("X", X, lambda v: w.ReducedOrderModelCV(**LINEAR).fit(Z, v).predict(Z)),
    ("Z", Z, MODEL.predict),
    ("Z", Z, MODEL.predict_error),
    ("Z", Z, MODEL.regressor_.predict),
    ("X", X, lambda v: MODEL.score(Z, v)),
    ("sample_weight", Z[:, 0], lambda v: MODEL.score(Z, X + 1, v)),
    ("profiles", X[:3], lambda v: w.barycenter(v, TABLE / 1.5)),
    ("weights", np.array([0.25, 0.75]), lambda v: w.barycenter(X[:2], v)),
    ("X", X, lambda v: metrics.relative_l1_error(v, X + 1)),
    ("X_approx", X[::-1], lambda v: metrics.wasserstein_distance(X, v)),
    ("grid", EDGES, lambda v: metrics.wasserstein_distance(X, X[::-1], v)),
    ("X_test", X, lambda v: model_selection.error_curve(PODReducer(2), X, v)["mean_error"]),
    ("X", X, lambda v: model_selection.compare_reducers(v, sizes=[2], cv=2)["pod"]),
    (
        "tolerances",
        TABLE,
        lambda v: model_selection.components_needed({"n_components": [1], "mean_error": [-1]}, v),
    ),
    ("axis 0", EDGES, lambda v: w.Grid(v).edges),
    ("axis 0", EDGES, lambda v: w.Grid.from_centres(v).edges),
    ("axis 1", EDGES, lambda v: w.Grid.from_nodes(EDGES, v).edges),
    ("active", 1.0 * (X > 1), lambda v: w.Grid(12, 8, active=v).active),
    ("volumes", np.ceil(X) + 1, lambda v: w.Grid(12, 8, volumes=v).volumes),
    ("X", X, lambda v: PODReducer(2, grid=w.Grid(2, 4)).fit_transform(v)),
    ("porosity", CELLS, lambda v: simulate(porosity=v)),
    ("permeability", CELLS * 2.0**-40, lambda v: simulate(permeability=v)),
    ("initial_saturation", CELLS, lambda v: simulate(initial_saturation=v)),
    ("times", CELLS * 2**26, w.TwoPhaseSimulator(n_cells=8).simulate),
    (
        "times",
        CELLS * 2**26,
        lambda v: w.buckley_leverett(w.TwoPhaseSimulator(n_cells=2, velocity=1e-5), v),
    ),
    ("saturation", TABLE, lambda v: w.RelPermTable(v, TABLE, 1 - TABLE)(0.3)),
    ("kr_w", TABLE, lambda v: w.RelPermTable(TABLE, v, 1 - TABLE)(0.3)),
    ("saturation", TABLE, w.Corey()),
    ("parameters", Z[:, :2], lambda v: w.datasets.make_burgers(v, n_cells=8).data),
    ("parameters", np.ceil(Z[:2]) + 1, lambda v: w.datasets.make_five_spot(v, n_cells=3).data),
    ("X", X, lambda v: line(plotting.plot_snapshots(v, ax=AXES))),
    ("X", X, lambda v: line(plotting.plot_bands(v, ax=AXES))),
    ("profile", X[0], lambda v: line(plotting.plot_reconstruction(v, {"": ATOMS}, ax=AXES))),
]
AXES = plotting.plot_history(ATOMS)


def with_last(values, item):
    spoilt = values.astype(object)
    spoilt.flat[-1] = item
    return spoilt


def masked(values):
    return np.ma.masked_array(
        values, np.arange(values.size).reshape(values.shape) == values.size - 1
    )


def frame(values):
    return (
        pd.DataFrame(values)
        if values.ndim == 2
        else pd.Series(values, index=range(5, 5 + len(values)))
    )


CLEAN = {
    "list": np.ndarray.tolist,
    "tuple of rows": tuple,
    "float32": np.float32,
    "big-endian, strided": lambda v: np.repeat(v.astype(">f8"), 2, axis=-1)[..., ::2],
    "read-only, Fortran": lambda v: np.broadcast_to(np.asfortranarray(v), v.shape),
    "objects": lambda v: v.astype(object),
    "nothing masked": lambda v: list(np.ma.masked_array(v, False)),
    "pandas": frame,
    "pandas, nullable": lambda v: frame(v).astype("Float64"),
    "pandas, numerals": lambda v: frame(v).map(repr),
    "polars": lambda v: pl.DataFrame(v, orient="row") if v.ndim == 2 else pl.Series(v),
    "xarray": xr.DataArray,
}
SPOILT = {
    "masked": masked,
    "list of masked rows": lambda v: list(masked(v)),
    "text": lambda v: frame(with_last(v, "n/a")),
    "decimal comma": lambda v: with_last(v, "0,5").tolist(),
    "ragged": lambda v: [*v.tolist()[:-1], [0.0] * 99],
    "complex": lambda v: v + 1j,
    "dict": lambda v: {"values": v},
}


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(("name", "value", "call"), ARGUMENTS, ids=[each[0] for each in ARGUMENTS])
@pytest.mark.filterwarnings("ignore:The model is no better")  # of three runs
@pytest.mark.filterwarnings("ignore:.*column_0 in X")  # polars names all columns
def test_the_clean_result_or_an_error_that_names_the_argument(name, value, call):
    expected = call(value)
    for form, convert in CLEAN.items():
        assert_allclose(call(convert(value)), expected, rtol=1e-6, atol=1e-9, err_msg=form)
    for convert in SPOILT.values():
        with pytest.raises(ValueError, match=name):
            call(convert(value))


def test_messages_name_the_place_and_the_fix():
    table = pd.DataFrame({"a": [1.0, 2], "well": ["1", "0,5"]})
    with pytest.raises(ValueError, match=r"'0,5' in row 1, column 'well'.*decimal="):
        PODReducer().fit(table)
    with pytest.raises(ValueError, match=r"row 2 has shape \(1,\), but row 0 has \(2,\)"):
        PODReducer().fit([[1, 2], [3, 4], [5]])
    for groups in (masked(np.arange(12)), [0, "a", None] * 4, [np.nan] * 12):
        with pytest.raises(ValueError, match="groups"):
            ReducedOrderModel().fit(Z, X, groups=groups)


@pytest.mark.parametrize("make", REDUCERS)
@pytest.mark.parametrize("fill", [1e20, 9.96921e36, -1e30])
def test_a_fill_value_is_named_but_large_units_are_not(make, fill):
    with pytest.raises(ValueError, match=r"row 11, cell 7.*fill value"):
        make(2).fit(with_last(X, fill))
    assert_allclose(
        make(2).fit(X[:2] * abs(fill)).score(X * abs(fill)), make(2).fit(X[:2]).score(X)
    )


@pytest.mark.parametrize("labels", [EDGES[1:] / 2, list("abcdefgh")], ids=["numbers", "text"])
def test_labels_of_snapshot_columns_are_compared(labels, tmp_path):
    table = pd.DataFrame(X, columns=labels)
    w.save(ReducedOrderModel().fit(Z, table), tmp_path / "model")
    model = w.load(tmp_path / "model")
    for call in (lambda rows: model.score(Z, rows), model.reducer_.score):
        assert call(table) > -0.1
        with pytest.raises(ValueError, match="order"):
            call(table.iloc[:, ::-1])


DATES = np.datetime64("2024-03-30") + (Z[:, 0] * 96).astype("m8[h]")  # across a change of clocks
ZONED = pd.Series(DATES).dt.tz_localize("UTC")
TIMES = {
    "dates": [
        *(pd.DataFrame({"t": DATES.astype(f"M8[{unit}]"), "v": Z[:, 1]}) for unit in ("s", "ns")),
        pl.DataFrame({"t": DATES.astype("M8[D]"), "v": Z[:, 1]}),
        [[t, v] for t, v in zip(DATES, Z[:, 1], strict=True)],
    ],
    "zoned": [
        pd.DataFrame({"t": ZONED.dt.tz_convert(timezone(timedelta(hours=9))), "v": Z[:, 1]}),
        pl.DataFrame({"t": DATES.astype("M8[ms]"), "v": Z[:, 1]}).with_columns(
            pl.col("t").dt.replace_time_zone("UTC").dt.convert_time_zone("Europe/Oslo")
        ),
    ],
    "durations": [
        pd.DataFrame({"t": DATES - DATES[0], "v": Z[:, 1]}),
        pl.DataFrame({"t": (DATES - DATES[0]).astype("m8[ns]"), "v": Z[:, 1]}),
    ],
}


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("kind", TIMES)
def test_dates_and_durations_are_days_at_any_resolution(kind, tmp_path):
    days = np.column_stack([4 * Z[:, 0] - 1, Z[:, 1]])
    expected = ReducedOrderModel().fit(days, X).predict(days)
    for train, query in itertools.product(TIMES[kind], repeat=2):
        w.save(ReducedOrderModel().fit(train, X), tmp_path / "model")
        model = w.load(tmp_path / "model")
        assert_allclose(model.predict(query), expected, atol=1e-9)
        assert_allclose(model.parameter_range_[:, 0], [0, 3])
    for other in (days, TIMES["zoned" if kind == "dates" else "dates"][0]):
        with pytest.raises(ValueError, match=r"Z holds .* in column ('t'|0), where fit was given"):
            model.predict(other)


def test_arrays_of_dates_alone():
    model = ReducedOrderModel().fit(DATES[::3, None], X[::3])
    assert_allclose(
        model.predict(DATES[3:4, None].astype("M8[ns]")), model.predict(DATES[3:4, None])
    )
    with pytest.raises(ValueError, match="NaN in row 0"):
        model.predict(np.array([["NaT"]], "M8[s]"))


def test_round_off_is_no_fault():
    single = (293.15 + X).astype(np.float32)
    reducer = Reducer(3, background=293.15, capacity=X.max())
    assert_array_equal(reducer.fit_transform(single.astype(float)), reducer.fit_transform(single))
    mobile = np.array([1e-17, 0.5, 1 + 2e-16])
    assert w.RelPermTable(mobile, mobile**2, (1 - mobile) ** 2).kr_nw == (1, 0.25, 0)
    assert simulate(initial_saturation=np.full(8, 1 + 2e-16)).max() == 1
    thirds = Z / 3
    with warnings.catch_warnings(action="error"):
        ReducedOrderModel().fit(thirds, X).predict(thirds.astype(np.float32).astype(float))


@pytest.mark.parametrize("make", REDUCERS)
def test_underflow_is_no_error(make):
    narrow = np.exp(-(((np.linspace(0, 1, 60) - Z[::3, :1] / 2) / 0.015) ** 2))
    expected = rebuild(make(2).fit(narrow), narrow)
    with np.errstate(all="raise"):
        model = ReducedOrderModel(make(2)).fit(Z[::3], narrow)
        assert_array_equal(rebuild(model.reducer_, narrow), expected)
        assert model.score(Z[::3], narrow) <= 0


def test_history_exports_as_json():
    exported = json.loads(pd.DataFrame(ATOMS.history_).to_json())
    assert_allclose(
        list(exported["simplex_volume"].values()), ATOMS.history_["simplex_volume"], atol=1e-9
    )
    assert json.dumps({name: column.tolist() for name, column in ATOMS.history_.items()})
