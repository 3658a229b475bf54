import numpy as np
import pytest
from helpers import rebuild
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from sklearn_wbary import TangentPCAReducer
from sklearn_wbary import WassersteinBarycenterReducer as Reducer

# Random profiles hold lone spikes on purpose.
pytestmark = pytest.mark.filterwarnings(
    "ignore:X has a wild value", "ignore:.*on a scale far above"
)


@st.composite
def families(draw):
    """Profiles with gaps, spikes and zero rows, on an uneven grid in either direction."""
    shape = draw(st.integers(1, 12)), draw(st.integers(1, 20))
    values = st.just(0.0) | st.floats(1e-3, 1) | st.sampled_from([1e-30, 1.0, 1e4])
    X = draw(arrays(float, shape, elements=values, fill=st.just(0.0)))
    assume(X.any())
    widths = draw(arrays(float, shape[1], elements=st.floats(0.01, 10)))
    return X, np.append(0, np.cumsum(widths)) * draw(st.sampled_from([1, -1]))


@pytest.mark.parametrize("make", [Reducer, TangentPCAReducer])
@given(families(), st.integers(1, 8), st.booleans())
def test_mass_sign_and_batches(make, family, size, capped):
    X, grid = family
    reducer = make(size, grid=grid, n_quantiles=100, capacity=X.max() if capped else None).fit(X)
    codes, widths = reducer.transform(X), np.abs(np.diff(grid))
    rebuilt = reducer.inverse_transform(codes)
    assert 0 <= rebuilt.min() <= rebuilt.max() <= (reducer.capacity or np.inf)
    assert_allclose(codes[:, -1], X @ widths, rtol=1e-11)
    assert_allclose(rebuilt @ widths, X @ widths, rtol=1e-11)
    one_by_one = np.vstack([reducer.transform(row[None]) for row in X])
    assert_allclose(
        reducer._to_points(one_by_one[:, :-1]), reducer._to_points(codes[:, :-1]), atol=1e-9
    )


@given(families(), st.integers(1, 8), st.sampled_from(["greedy", "learned"]))
def test_weights_are_on_the_simplex(family, size, dictionary):
    X, grid = family
    reducer = Reducer(size, grid=grid, n_quantiles=100, dictionary=dictionary).fit(X)
    weights = reducer.transform(X)[:, :-1]
    assert weights.min() >= 0
    assert_allclose(weights.sum(axis=1), 1, atol=1e-14)
    assert X[reducer.atom_indices_].any(axis=1).all()


@given(families(), st.sampled_from(["wasserstein", "euclidean"]), st.data())
def test_any_code_gives_a_profile(family, projection, data):
    X, grid = family
    reducer = Reducer(grid=grid, n_quantiles=100, projection=projection).fit(X)
    codes = data.draw(arrays(float, (3, reducer.n_components_ + 1), elements=st.floats(-1e9, 1e9)))
    profiles = reducer.inverse_transform(codes)
    assert profiles.min() >= 0
    assert_allclose(profiles @ np.abs(np.diff(grid)), codes[:, -1].clip(0), rtol=1e-11, atol=1e-300)


@given(st.integers(0, 1000), st.integers(1, 8))
def test_row_order_does_not_matter(seed, size):
    rng = np.random.default_rng(seed)  # random values, as exact ties may break either way
    X = rng.random((15, 12)) * (rng.random((15, 12)) < 0.4) * (rng.random((15, 1)) < 0.9)
    grid, order = np.cumsum(rng.uniform(0.1, 1, 13)), rng.permutation(15)
    first, second = (Reducer(size, grid=grid).fit(rows) for rows in (X, X[order]))
    assert_allclose(rebuild(first, X)[order], rebuild(second, X[order]), atol=1e-6)
