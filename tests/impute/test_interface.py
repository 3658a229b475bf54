import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn import config_context
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline

from sklearn_wbary import (
    FrontReducer,
    Grid,
    PODReducer,
    SnapshotImputer,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
    load,
    save,
)

pytestmark = pytest.mark.filterwarnings("error")
RADII = np.linspace(0.3, 0.9, 40)


def balls(radii, shape):
    """Fronts that spread from a corner."""
    axes = np.meshgrid(*((np.arange(n) + 0.5) / n for n in shape), indexing="ij")
    return np.array([np.clip(5 * (r - np.linalg.norm(axes, axis=0)), 0, 1) for r in radii])


def with_gaps(X, share=0.7):
    return np.where(np.random.default_rng(0).random(X.shape) < share, np.nan, X)


@pytest.fixture(scope="module")
def line():
    return SnapshotImputer(TangentPCAReducer(4), noise=0.01, limits=(0, 1)).fit(balls(RADII, [50]))


@pytest.mark.parametrize(
    ("shape", "reducer"),
    [
        ((50,), WassersteinBarycenterReducer(4)),
        ((50,), PCA(8)),
        ((12, 10), TangentPCAReducer(4, grid=Grid(12, 10))),
        ((12, 10), None),
        ((6, 5, 4), FrontReducer(3, grid=Grid(6, 5, 4))),
    ],
    ids=str,
)
def test_any_reducer_on_any_grid(shape, reducer):
    truth = balls([0.52, 0.71], shape)
    measured = with_gaps(truth)
    imputer = SnapshotImputer(reducer).fit(balls(RADII, shape))
    filled = imputer.transform(measured)
    assert np.abs(filled - truth).sum() < 0.03 * truth.sum()
    assert_array_equal(measured, with_gaps(truth))
    assert_array_equal(imputer.transform(measured.reshape(2, -1)), filled.reshape(2, -1))


@pytest.mark.lengthy
def test_the_default_finds_inactive_cells_the_background_and_the_best_reducer():
    active = np.random.default_rng(1).random((8, 6, 5)) > 0.2
    X, truth = (np.where(active, 2 + balls(r, active.shape), np.nan) for r in (RADII, [0.52]))
    imputer = SnapshotImputer().fit(X)
    filled = imputer.transform(np.ma.masked_invalid(with_gaps(truth)))
    assert_allclose(filled, truth, atol=0.1)
    assert_array_equal(imputer.reducer_.grid.active, active)
    steps = 2 + (np.linspace(0, 1, 200) < RADII[:, None])  # mostly 3
    chosen, linear = (SnapshotImputer(each).fit(steps) for each in (None, PODReducer()))
    assert chosen.reduction_error_ < linear.reduction_error_ / 5
    waves = np.sin(np.linspace(0, 9, 50) - 9 * RADII[:, None])
    assert SnapshotImputer().fit(waves).reduction_error_ < 1e-6


def test_observed_values_stay_and_the_rest_is_the_median_within_limits(line):
    measured = with_gaps(balls([0.5, 0.6, 0.7], [50]))
    measured[1] = balls([0.6], [50]) - 0.5  # complete, so not even the limits apply
    samples, seen = line.sample(measured), ~np.isnan(measured)
    assert samples.shape == (3, 200, 50)
    assert (samples.swapaxes(0, 1)[:, seen] == measured[seen]).all()
    assert_allclose(line.transform(measured), np.median(samples, axis=1), atol=1e-3)
    assert samples[::2].min() == 0 and samples[::2].max() == 1


def test_a_row_depends_neither_on_the_others_nor_on_the_number_of_samples(line):
    measured = with_gaps(balls([0.5, 0.6, 0.7], [50]))
    samples = line.sample(measured, 450)
    assert_array_equal(line.sample(measured[2:], 7)[0], samples[2, :7])
    assert len(np.unique(samples[0], axis=0)) > 400


def test_wells_inform_a_field_in_any_units(tmp_path):
    def variables(radii):
        return {"SWAT": balls(radii, (8, 6)), "rate": 1e6 * np.outer(radii, [1, 2, 3])}

    imputer = SnapshotImputer(
        {"SWAT": TangentPCAReducer(4, grid=Grid(8, 6))},
        noise={"rate": [1e3, 1e3, 2e3]},
        limits={"SWAT": (0, None)},
    ).fit(variables(RADII))
    truth, measured = variables([0.52]), {"rate": [[0.52e6, np.nan, np.nan]]}
    filled = imputer.transform(measured)
    assert np.abs(filled["SWAT"] - truth["SWAT"]).sum() < 0.1 * truth["SWAT"].sum()
    assert_allclose(filled["rate"], truth["rate"], rtol=1e-3)
    assert imputer.sample(measured, 3)["SWAT"].shape == (1, 3, 8, 6)
    save(imputer, tmp_path / "imputer.npz")
    for copy in load(tmp_path / "imputer.npz"), pickle.loads(pickle.dumps(imputer)):
        assert_equal(copy.sample(measured), imputer.sample(measured))
        assert copy.noise == imputer.noise and copy.reduction_error_ == imputer.reduction_error_


def test_data_frames_in_a_pipeline_before_a_reducer(tmp_path):
    X, truth = (pd.DataFrame(balls(r, [30])).add_prefix("x") for r in (RADII, [0.52, 0.71]))
    measured = truth.where(~np.isnan(with_gaps(truth.to_numpy(), 0.5))).set_axis(["a", "b"])
    with config_context(transform_output="pandas"):
        imputer = SnapshotImputer(TangentPCAReducer(4), limits=(0, 1))
        pipeline = make_pipeline(imputer, TangentPCAReducer(2)).fit(X)
        assert_allclose(pipeline.transform(measured), pipeline.transform(truth), atol=2e-3)
        filled = imputer.transform(measured)
    assert filled.index.equals(measured.index) and filled.columns.equals(X.columns)
    save(imputer, tmp_path / "imputer.npz")
    assert_array_equal(load(tmp_path / "imputer.npz").transform(measured), filled)
    with pytest.raises(ValueError, match="same order"):
        imputer.transform(measured.iloc[:, ::-1])


def test_incomplete_training_rows_are_left_out_with_a_warning():
    X = balls(RADII, [30])
    gappy = X.copy()
    gappy[[3, 20], 12] = np.nan
    with pytest.warns(UserWarning, match="NaN in rows 3, 20, so fit leaves them out"):
        filled = SnapshotImputer(TangentPCAReducer(4)).fit_transform(gappy)
    assert_allclose(filled, X, atol=0.01)


@pytest.mark.parametrize(("cell", "value"), [(20, 30), (3, 0.2), (14, 0.05), (2, 1.1)])
def test_a_reading_that_nothing_explains_is_named(line, cell, value):
    measured = np.where(np.arange(50) % 2, np.nan, balls([0.5, 0.6], [50]))
    line.transform(measured)
    measured[1, cell] = value
    with pytest.warns(UserWarning, match=rf"can explain: row 1 \(cell {cell}\b"):
        line.transform(measured)


def test_a_linear_model_that_extrapolates_far_warns_too():
    imputer = SnapshotImputer(PODReducer(1)).fit({"rate": np.outer(RADII, [1, 2, 3])})
    with pytest.warns(UserWarning, match=r"row 0 of rate \(cell 1, cell 0\)"):
        imputer.sample({"rate": [[5, 10, np.nan]]})


@pytest.mark.parametrize(
    ("settings", "X", "message"),
    [
        ({"noise": -1}, None, "noise must be a finite number of at least 0, got -1"),
        ({"noise": [1, 2]}, None, "noise has 2 values for 5 cells"),
        ({"noise": {"oil": 1}}, None, r"noise names \['oil'\], but X is not a dict"),
        ({"limits": {"oil": (0, 1)}}, {"gas": np.eye(5)}, r"variables of X are \['gas'\]"),
        ({"limits": (1, 0)}, {"gas": np.eye(5)}, "gas: limits must have low below high"),
        ({"reducer": "pod"}, None, "reducer must be None or a transformer"),
        ({"n_neighbors": 1}, None, "n_neighbors must be an integer of at least 2"),
        ({}, {"a": np.eye(5), "b": np.eye(4)}, "equally many rows"),
        ({}, np.where(np.eye(5), np.nan, 1), "two or more snapshots without NaN, but X has 0"),
        ({}, np.where(np.eye(5), np.inf, 1), "infinity in row 0, cell 0"),
    ],
)
def test_bad_input_to_fit(settings, X, message):
    with pytest.raises(ValueError, match=message):
        SnapshotImputer(**settings).fit(np.eye(5) if X is None else X)


def test_bad_input_after_fit(line):
    with pytest.raises(ValueError, match="X must be one array, as in fit; got a dict"):
        line.transform({"oil": np.zeros((1, 50))})
    with pytest.raises(ValueError, match="n_samples must be an integer of at least 1"):
        line.sample(np.zeros((1, 50)), 0)
    with pytest.raises(ValueError, match=r"GB of memory.*lower n_samples"):
        line.sample(np.zeros((1, 50)), 10**12)
    with pytest.raises(ValueError, match="groups has only one run"):
        SnapshotImputer().fit(np.eye(5), groups=[1] * 5)
    with pytest.raises(ValueError, match="oil: X has 4 cells, but there were 5 cells in fit"):
        SnapshotImputer(PODReducer()).fit({"oil": np.eye(5)}).transform({"oil": np.eye(4)})
