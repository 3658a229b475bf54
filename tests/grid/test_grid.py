import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklearn_wbary import Grid, PODReducer
from sklearn_wbary.metrics import relative_l1_error, wasserstein_distance


def test_a_grid_keeps_its_own_copies_and_survives_cloning():
    edges, active = np.array([3.0, 1, 0]), np.array([[True, False], [True, True]])
    grid = Grid(edges, 2, active=active, volumes=[[1, np.nan], [2, 3]])
    edges[0], active[0, 0] = 9, False
    assert grid.edges[0][0] == 3 and grid.active[0, 0]
    assert not grid.active.flags.writeable
    assert (
        grid == pickle.loads(pickle.dumps(grid)) == clone(PODReducer(grid=grid)).grid != Grid(2, 2)
    )


def test_errors_are_weighted_by_size_or_volume_and_skip_inactive_cells():
    truth, off = np.ones((2, 2)), np.array([[0, 1], [1, np.nan]])
    active = np.isfinite(off)
    assert_allclose(relative_l1_error(truth, off, Grid([4, 1, 0], 2, active=active)), 3 / 7)
    grid = Grid(2, 2, active=active, volumes=[[5, 2], [3, 0]])
    assert_allclose(relative_l1_error(truth, np.ma.masked_invalid(off), grid), 0.5)
    assert_allclose(relative_l1_error([1, 1, 1], [0, 1, 1], Grid.from_nodes([0, 1, 2])), 0.25)


def test_volumes_weigh_the_mass_that_w2_moves():
    grid = Grid([0, 1, 2], volumes=[1, 3])
    assert_allclose(
        wasserstein_distance([1, 1], [1, 0], grid), wasserstein_distance([1, 3], [1, 0], [0, 1, 2])
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Grid(), "1 to 3 axes"),
        (lambda: Grid((32, 64)), r"Grid\(\*shape\)"),
        (lambda: Grid(4, 2.5), "axis 1 must be an integer.*2.5"),
        (lambda: Grid([0, 2, 1]), "2 at index 1 is followed by 1"),
        (lambda: Grid.from_centres([1.0]), "single position"),
        (lambda: Grid(2, 3, active=np.ones((3, 2), bool)), "active.*transposed"),
        (lambda: Grid(2, active=[0.5, 1]), "True or False"),
        (lambda: Grid(2, active=[False, False]), "True in some"),
        (lambda: Grid(2, 1, volumes=[[1], [0]]), r"got 0 in cell \(1, 0\)"),
    ],
)
def test_bad_grids(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((5, 4, 3, 2), r"transposed: pass X.transpose\(0, 3, 2, 1\)"),
        ((5, 3, 4, 2), r"transposed: pass X.transpose\(0, 3, 1, 2\)"),
        ((2, 3, 4, 5), "snapshots last"),
        ((2, 3, 4), r"X\[None\]"),
        ((6, 5, 2, 3, 4), "stack runs"),
        ((5, 23), r"\(5, 23\), but the grid has shape \(2, 3, 4\)"),
    ],
)
def test_shapes_that_do_not_fit(shape, message):
    with pytest.raises(ValueError, match=message):
        PODReducer(grid=Grid(2, 3, 4)).fit(np.ones(shape))


def test_nan_is_refused_in_active_cells_alone():
    X = np.ones((3, 2, 2))
    X[:, 0, 0], X[1, 1, 0] = np.nan, np.nan
    reducer = PODReducer(grid=Grid(2, 2, active=[[0, 1], [1, 1]]))
    with pytest.raises(ValueError, match=r"NaN in row 1, cell \(1, 0\)"):
        reducer.fit(X)
    assert_array_equal(np.isnan(reducer.fit(X[::2]).components_), np.isnan(X[:1]))
    with pytest.raises(ValueError, match="grid=Grid"):
        PODReducer().fit(X)
