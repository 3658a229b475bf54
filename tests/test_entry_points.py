"""Every entry point that takes snapshots meets every kind of mistake in the same way."""

import inspect
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import sklearn
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold

import sklearn_wbary as wb
from sklearn_wbary import Grid, metrics, model_selection, plotting

pytestmark = pytest.mark.usefixtures("short_training")
N, x = 20, np.geomspace(1, 3, 24)
ROWS = [f"run {n}" for n in range(N)]
Z = pd.DataFrame(np.random.default_rng(0).random((N, 2)), ROWS, ["a", "b"])
X = pd.DataFrame(1 + np.outer(Z.a, np.sin(x)) + np.outer(Z.b, x / 3), ROWS, x)
BY_ROW = pd.Series(np.arange(N), ROWS)
BY_CELL = pd.Series(0.01 * x, x)
POD, GRID = wb.PODReducer(3, grid=x), Grid.from_centres(x)
REDUCERS = wb.PODReducer, wb.FrontReducer, wb.TangentPCAReducer, wb.WassersteinBarycenterReducer
MAKERS = {
    **{kind.__name__: lambda kind=kind, **more: kind(3, grid=x, **more) for kind in REDUCERS},
    "ReducedOrderModel": lambda **more: wb.ReducedOrderModel(POD, error_coverage=0.9, **more),
    "ReducedOrderModelCV": lambda **more: wb.ReducedOrderModelCV([POD], error_coverage=0.9, **more),
    "MultiVariableModel": lambda **more: wb.MultiVariableModel(MAKERS["ReducedOrderModel"](**more)),
    "MultiFidelityModel": lambda **more: wb.MultiFidelityModel(grid=x, **more),
    "SnapshotImputer": lambda **more: wb.SnapshotImputer(POD, **more),
}
ARGUMENTS = {
    "ReducedOrderModel": lambda X: (Z, X),
    "ReducedOrderModelCV": lambda X: (Z, X),
    "MultiVariableModel": lambda X: (Z, {"S": X}),
    "MultiFidelityModel": lambda costly: (0.9 * X, costly),
}


def method(name, called):
    def call(data, *, settings=None, **more):
        model = MAKERS[name](**settings or {}) if called == "fit" else fitted(name)
        takes_pairs = called in ("fit", "score", "conformalize") and name in ARGUMENTS
        return getattr(model, called)(*ARGUMENTS[name](data) if takes_pairs else [data], **more)

    return call


@cache
def fitted(name):
    return method(name, "fit")(X)


def atoms():
    return fitted("WassersteinBarycenterReducer")


ENTRIES = {
    **{f"{name}.fit": method(name, "fit") for name in MAKERS},
    **{f"{name}.score": method(name, "score") for name in MAKERS if name != "SnapshotImputer"},
    **{f"{kind.__name__}.transform": method(kind.__name__, "transform") for kind in REDUCERS},
    **{f"{name}.conformalize": method(name, "conformalize") for name in list(ARGUMENTS)[:3]},
    "SnapshotImputer.transform": method("SnapshotImputer", "transform"),
    "SnapshotImputer.sample": method("SnapshotImputer", "sample"),
    "MultiFidelityModel.predict": method("MultiFidelityModel", "predict"),
    "barycenter": lambda X: wb.barycenter(X, (0 * BY_ROW + 1 / N), grid=x),
    "relative_l1_error": lambda truth: metrics.relative_l1_error(truth, X),
    "wasserstein_distance": lambda truth: metrics.wasserstein_distance(truth, X),
    "compare_reducers": lambda X: model_selection.compare_reducers(
        X, reducers=[POD], sizes=[2], groups=BY_ROW
    ),
    "error_curve": lambda X: model_selection.error_curve(POD, X),
    "error_scorer": lambda X: model_selection.error_scorer(fitted("PODReducer"), X),
    "calibrate": lambda X: wb.calibrate(
        fitted("ReducedOrderModel"), X, noise=0.1, known={"a": Z.a}, n_samples=10
    ),
    "plot_snapshots": lambda X: plotting.plot_snapshots(X, grid=x),
    "plot_bands": lambda X: plotting.plot_bands(X, grid=x),
    "plot_curves": lambda X: plotting.plot_curves({"well": X}, days=x),
    "plot_match": lambda rows: plotting.plot_match(rows, X.iloc[0]),
    "plot_weights": lambda X: plotting.plot_weights(atoms(), Z, X, atom=0),
    "plot_mass": lambda X: plotting.plot_mass(atoms(), Z, X),
    "plot_error_bounds": lambda X: plotting.plot_error_bounds(fitted("ReducedOrderModel"), Z, X),
    "plot_reconstruction": lambda X: plotting.plot_reconstruction(X.iloc[7], {"": atoms()}),
    "plot_energy_landscape": lambda X: plotting.plot_energy_landscape(atoms(), X.iloc[7]),
}
# These write any values as they are, take codes, or ignore their data.
OTHERS = "write_vtk", "write_eclipse", "inverse_transform", "fit_transform", "size_scorer"
PAIRED = [
    *(f"{name}.{called}" for name in ARGUMENTS for called in ("fit", "score")),
    *("relative_l1_error", "wasserstein_distance", "barycenter", "compare_reducers", "calibrate"),
    *("plot_weights", "plot_mass", "plot_error_bounds"),
]
MEASURING = [name for name in ENTRIES if name.endswith((".fit", ".score")) or "error" in name]


def heard(call, *arguments, **options):
    """Return the warnings of a call, and its error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            call(*arguments, **options)
            refusal = []
        except ValueError as error:
            refusal = [str(error)]
        finally:
            pyplot.close("all")
    return [str(each.message) for each in caught] + refusal


def spoiled(value, rows=(7,)):
    table = X.copy()
    table.iloc[list(rows), 5] = value
    return table


def test_no_entry_point_is_left_out():
    of_snapshots = {"X", "cheap", "profile", "profiles", "observed", "curves", "fields"}
    found = set()
    for module in (wb, metrics, model_selection, plotting, wb.export):
        for name in module.__all__:
            thing = getattr(module, name)
            members = inspect.getmembers(thing) if inspect.isclass(thing) else []
            for label, function in [(name, thing), *((f"{name}.{n}", f) for n, f in members)]:
                is_public = inspect.isfunction(function) and "._" not in label
                if is_public and of_snapshots & inspect.signature(function).parameters.keys():
                    found.add(label)
    found -= {"plot_error_curves"}  # whose curves are tables of errors
    assert {name for name in found if not name.endswith(OTHERS)} == ENTRIES.keys()


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (spoiled(np.inf), "contains infinity in row"),
        (spoiled(1e20), "is 1e+20 in row"),
        (spoiled(-999.25), "is -999.25 in row"),
        (spoiled(9999, range(7, N)), "is 9999 in row"),
    ],
    ids=["infinity", "fill value", "no data", "no data in many rows"],
)
def test_a_bad_value_is_named_once_with_its_row_and_cell(entry, data, message):
    said = heard(ENTRIES[entry], data)
    row = 0 if entry in ("plot_reconstruction", "plot_energy_landscape") else 7
    assert sum(f"{message} {row}, cell 5" in text for text in said) == 1, said


@pytest.mark.parametrize("entry", ENTRIES)
def test_cells_in_another_order_are_refused(entry):
    with pytest.raises(ValueError, match=r"columns are in another order: column 0 is [13] in"):
        ENTRIES[entry](X.iloc[:, ::-1])


@pytest.mark.parametrize("entry", PAIRED)
def test_rows_in_another_order_are_refused(entry):
    with pytest.raises(ValueError, match=r"are in another order: \w+ 0 is run (0|19) in"):
        ENTRIES[entry](X.iloc[::-1])


@pytest.mark.parametrize("entry", [*MEASURING, "compare_reducers"])
def test_mixed_scales_are_named_once(entry):
    said = heard(ENTRIES[entry], X * np.where(np.arange(24) < 12, 1, 1e6))
    assert (
        sum("12 of the cells (cell 12, cell 13" in text and "scale" in text for text in said) == 1
    )


@pytest.mark.parametrize("name", [name for name in MAKERS if "Reducer" not in name])
def test_data_beyond_the_limits_are_named(name):
    said = heard(ENTRIES[f"{name}.fit"], spoiled(-0.2), settings={"limits": (0, None)})
    assert sum("break limits" in text and "-0.2 in row 7, cell 5" in text for text in said) == 1


@pytest.mark.parametrize(
    "call",
    [
        *(lambda wrong, kind=kind: kind(background=wrong).fit(X) for kind in REDUCERS),
        lambda wrong: wb.ReducedOrderModelCV(background=wrong).fit(Z, X),
        lambda wrong: wb.ReducedOrderModelCV([wb.PODReducer(background=wrong)]).fit(Z, X),
        lambda wrong: wb.MultiFidelityModel(background=wrong).fit(X, X),
        lambda wrong: wb.SnapshotImputer(noise=wrong).fit(X),
        lambda wrong: wb.SnapshotImputer(wb.PODReducer(background=wrong)).fit(X),
        lambda wrong: model_selection.compare_reducers(X, background=wrong),
        lambda wrong: model_selection.error_curve(wb.PODReducer(background=wrong), X),
        lambda wrong: wb.PODReducer(grid=Grid(24, volumes=wrong)).fit(X),
        lambda wrong: wb.PODReducer(grid=Grid(24, active=wrong < 0.02)).fit(X),
        lambda wrong: Grid.from_centres(x, volumes=wrong),
        lambda wrong: Grid(24, volumes=wrong, active=BY_CELL > 0),
        lambda wrong: fitted("ReducedOrderModel").predict(Z, cells=wrong < 0.02),
        lambda wrong: wb.calibrate(fitted("ReducedOrderModel"), X.iloc[0], noise=wrong),
    ],
)
def test_what_is_given_per_cell_is_compared(call):
    with pytest.raises(ValueError, match="columns are in another order: column 0 is"):
        call(BY_CELL[::-1])


@pytest.mark.parametrize(
    ("entry", "argument"),
    [(f"{name}.fit", "groups") for name in MAKERS if "Reducer" not in name]
    + [(f"{name}.score", "sample_weight") for name in ARGUMENTS if "Fidelity" not in name],
)
def test_what_is_given_per_row_is_compared(entry, argument):
    with pytest.raises(ValueError, match=f"row 0 is run 0 in .*, but run 19 in {argument}"):
        ENTRIES[entry](X, **{argument: BY_ROW[::-1]})


@pytest.mark.parametrize("kind", REDUCERS)
def test_codes_in_another_order_are_refused(kind):
    reducer = kind(2).set_output(transform="pandas").fit(X)
    with pytest.raises(ValueError, match="another order: column 0 is"):
        reducer.inverse_transform(reducer.transform(X).iloc[:, ::-1])


def test_parameters_in_another_order_are_refused():
    with pytest.raises(ValueError, match=r"Column 0 is 'b', but 'a' in fit\. .* order a, b"):
        fitted("ReducedOrderModel").predict(Z[["b", "a"]])
    numbered = Z.set_axis([0, 1], axis=1)
    with pytest.raises(ValueError, match="column 0 is 1 in Z, but 0 in fit"):
        wb.ReducedOrderModel(POD).fit(numbered, X).predict(numbered[[1, 0]])


def test_the_mask_of_a_field_is_compared_along_each_axis():
    coords = {"y": [0.0, 2, 4, 6], "x": [1.0, 2, 3, 5]}
    fields = xr.DataArray(X.to_numpy()[:, :16].reshape(N, 4, 4), coords, ("run", "y", "x"))
    for mask in (fields[0].sortby("y", ascending=False) > 0, fields[0].T > 0):
        with pytest.raises(ValueError, match="are in another order"):
            wb.PODReducer(grid=Grid(4, 4, active=mask)).fit(fields)


def test_positions_and_a_grid_give_the_same_comparison():
    one, other = (model_selection.compare_reducers(X, grid=g, sizes=[2]) for g in (x, GRID))
    assert str(one) == str(other) and "front" in one


def test_a_splitter_gets_the_tables_and_only_the_groups_that_it_takes():
    class ByName:
        def split(self, table, y, groups):
            assert_allclose(y, X)
            yield tuple(np.flatnonzero(table["a"] < 0.7)), tuple(np.flatnonzero(table["a"] >= 0.7))

    for cv in (ByName(), KFold(4), GroupKFold(4)):
        assert heard(wb.ReducedOrderModel(POD, cv=cv).fit, Z, X) == []


def test_groups_are_routed_to_a_regressor_that_asks_for_them():
    search = GridSearchCV(Ridge(), {"alpha": [1e-9, 1]}, cv=GroupKFold(3))
    with sklearn.config_context(enable_metadata_routing=True):
        model = wb.ReducedOrderModel(POD, regressor=search).fit(Z, X, groups=BY_ROW)
    assert model.cv_error_ < 1e-6


def test_the_imputer_takes_what_a_model_takes():
    values = X.to_numpy()
    seen = np.where(np.arange(24) % 3, np.nan, values[:2])
    frozen = wb.SnapshotImputer(FrozenEstimator(wb.PODReducer(3).fit(values))).fit(values)
    assert_allclose(frozen.transform(seen), values[:2], atol=0.01)
    with sklearn.config_context(transform_output="pandas"):
        filled = (
            wb.SnapshotImputer().fit({"wet": values, "dry": 0 * values}).transform({"wet": seen})
        )
    assert_allclose(filled["wet"], values[:2], atol=0.01)
    assert not filled["dry"].any()


def test_the_imputer_names_the_users_row_after_rows_with_gaps():
    table = spoiled(-0.5)
    table.iloc[:3, 0] = np.nan
    assert (
        "-0.5 in row 7, cell 5" in heard(wb.SnapshotImputer(wb.TangentPCAReducer()).fit, table)[-1]
    )
