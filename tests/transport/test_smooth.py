"""Smooth cells, against shifted shapes whose cell averages are known exactly."""

import numpy as np
import pytest
from helpers import box
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import ndtr

from sklearn_wbary import Grid, TangentPCAReducer, WassersteinBarycenterReducer, barycenter

SHAPES = "flat", "smooth"


def bump(edges, centre):
    return np.diff(ndtr((edges - centre) / 0.05)) / np.diff(edges)


def shift_error(n_cells, cell_shape, power, n_axes):
    """Halfway between two bumps, which lie half a cell apart modulo the cells."""
    edges = np.linspace(0, 1, n_cells + 1) ** power
    centres = 0.4 + np.array([0, 1, 0.5]) * (0.1875 + 1 / n_cells)
    *ends, middle = (bump(edges, centre) for centre in centres)
    if n_axes == 2:
        *ends, middle = (np.outer(each, each) for each in (*ends, middle))
    grid = Grid(*[edges] * n_axes)
    found = barycenter(
        ends, [0.5, 0.5], grid=grid, cell_shape=cell_shape, n_quantiles=20_000 // 10 ** (n_axes - 1)
    )
    return np.abs(found - middle).sum() / middle.sum()


@pytest.mark.parametrize(("power", "n_axes"), [(1, 1), (1.4, 1), (1, 2)])
def test_order_of_convergence(power, n_axes):
    flat, smooth = (
        np.log2(shift_error(32, shape, power, n_axes) / shift_error(128, shape, power, n_axes)) / 2
        for shape in SHAPES
    )
    assert 1.5 < flat < 2.5 and smooth > 3


@pytest.mark.parametrize("cell_shape", SHAPES)
def test_a_step_stays_a_step(cell_shape):
    halfway = barycenter([box(0, 0.2, 20), box(0, 0.45, 20)], [0.5, 0.5], cell_shape=cell_shape)
    assert_allclose(halfway, box(0, 0.325, 20), atol=1e-9)
    squares = [np.outer(box(a, a + 0.3, 10), box(0.5 - a, 0.7 - a, 10)) for a in (0.1, 0.4, 0.25)]
    found = barycenter(squares[:2], [0.5, 0.5], grid=Grid(10, 10), cell_shape=cell_shape)
    assert_allclose(found, squares[2], atol=1e-9)


@pytest.mark.parametrize("shape", [(30,), (12, 9)])
def test_reversed_axes_give_reversed_snapshots(shape):
    rng = np.random.default_rng(0)
    X, edges = rng.random((2, *shape)), [np.cumsum(rng.uniform(1, 3, n + 1)) for n in shape]
    cells = tuple(range(1, X.ndim))
    found = barycenter(X, [0.3, 0.7], grid=Grid(*edges), cell_shape="smooth")
    grid = Grid(*(each[::-1] for each in edges))
    turned = barycenter(np.flip(X, cells), [0.3, 0.7], grid=grid, cell_shape="smooth")
    assert_allclose(np.flip(turned), found, atol=1e-9)


@pytest.mark.filterwarnings("ignore:Transport suits")
@given(
    st.integers(0, 999),
    st.sampled_from(SHAPES),
    st.sampled_from([TangentPCAReducer, WassersteinBarycenterReducer]),
    st.lists(st.integers(1, 9), min_size=1, max_size=2),
)
def test_mass_sign_and_capacity(seed, cell_shape, make, shape):
    rng = np.random.default_rng(seed)
    grid = Grid(*(np.cumsum(rng.uniform(0.1, 1, n + 1)) for n in shape))
    X = np.minimum(2 * rng.random((6, *shape)) ** 3, 1) * (rng.random((6, *shape)) < 0.7)
    X[0] = 0.5
    reducer = make(3, grid=grid, capacity=1, cell_shape=cell_shape, n_quantiles=24).fit(X)
    codes = reducer.transform(X)
    codes[:, :-1] += 0.2 * rng.normal(size=codes[:, :-1].shape)
    found = reducer.inverse_transform(codes)
    assert found.min() >= 0 and found.max() <= 1
    assert_allclose(reducer.transform(found)[:, -1], codes[:, -1], rtol=1e-10)


def test_another_shape_is_refused():
    with pytest.raises(ValueError, match=r"cell_shape must be one of.*'round'"):
        TangentPCAReducer(cell_shape="round").fit(np.eye(3))
