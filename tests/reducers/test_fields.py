import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import blob, plumes, product, rebuild
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_wbary import Grid, PODReducer, ReducedOrderModel, TangentPCAReducer
from sklearn_wbary import WassersteinBarycenterReducer as Reducer
from sklearn_wbary.metrics import relative_l1_error
from sklearn_wbary.model_selection import error_curve

GRID = Grid(30, 24)
Z = product(np.linspace(0.2, 1, 6), np.linspace(0.35, 0.65, 4))
X = plumes(Z, GRID)
NEW = np.array([[0.45, 0.4], [0.9, 0.61]])
TRANSPORT = [Reducer, TangentPCAReducer]


@pytest.mark.parametrize("make", [*TRANSPORT, PODReducer])
def test_results_come_in_the_form_that_fit_was_given(make):
    flat = X.reshape(len(X), -1)
    shaped = make(4, grid=GRID).fit(X)
    assert rebuild(shaped, flat).shape == X.shape
    for given_form in (flat, pd.DataFrame(flat)):
        assert_allclose(
            rebuild(make(4, grid=GRID).fit(given_form), X),
            rebuild(shaped, X).reshape(flat.shape),
            atol=1e-9,
        )
    assert_array_equal(
        rebuild(pickle.loads(pickle.dumps(shaped)), X), rebuild(clone(shaped).fit(X), X)
    )
    curve = error_curve(make(grid=GRID), X, sizes=[2, 4])
    assert_allclose(curve["mean_error"][-1], -shaped.score(X), rtol=1e-6)


@pytest.mark.parametrize("make", TRANSPORT)
def test_transport_predicts_plumes_where_pod_cannot(make):
    truth, model = plumes(NEW, GRID), ReducedOrderModel(make(8, grid=GRID)).fit(Z, X)
    assert model.predict(NEW).shape == truth.shape
    assert -model.score(NEW, truth) < 0.04 < 0.1 < -PODReducer(8, grid=GRID).fit(X).score(truth)


def test_pipelines_and_searches():
    pipeline = make_pipeline(TangentPCAReducer(4, grid=GRID), StandardScaler())
    model = ReducedOrderModel(pipeline, regressor="linear").fit(Z, X)
    assert_allclose(model.predict(Z), rebuild(model.reducer_[0], X), atol=1e-9)
    search = GridSearchCV(Reducer(grid=GRID), {"n_components": [1, 4]}, cv=2).fit(X[::-1])
    assert search.best_params_ == {"n_components": 4}


@pytest.mark.filterwarnings("ignore:Transport suits", "ignore:X has a wild value")
@pytest.mark.parametrize("make", TRANSPORT)
@given(st.data(), st.booleans(), st.booleans(), st.sampled_from([1, -1]))
def test_mass_side_and_capacity(make, data, capped, weighted, sign):
    shape = data.draw(st.tuples(st.integers(1, 6), st.integers(1, 6)))
    values = st.just(0.0) | st.floats(1e-3, 1)
    departure = data.draw(arrays(float, (5, *shape), elements=values, fill=st.just(0.0)))
    assume(departure.any())
    widths = [data.draw(arrays(float, n, elements=st.floats(0.1, 3))) for n in shape]
    volumes = data.draw(arrays(float, shape, elements=st.floats(0.1, 3))) if weighted else None
    grid = Grid(*(sign * np.append(0, np.cumsum(w)) for w in widths), volumes=volumes)
    settings = {"background": np.full(shape, 2.0), "side": "above" if sign > 0 else "below"}
    reducer = make(2, grid=grid, n_quantiles=12, capacity=1 if capped else None, **settings)
    codes = reducer.fit_transform(2 + sign * departure)
    weights = volumes if weighted else np.outer(*widths)
    assert_allclose(codes[:, -1], np.sum(departure * weights, axis=(1, 2)), rtol=1e-10, atol=1e-13)
    codes[::2, :-1] += 0.7
    rebuilt = sign * (reducer.inverse_transform(codes) - 2)
    assert 0 <= rebuilt.min() <= rebuilt.max() <= (1 if capped else np.inf)
    assert_allclose(np.sum(rebuilt * weights, axis=(1, 2)), codes[:, -1], rtol=1e-10, atol=1e-13)


def test_every_option_of_profiles():
    by_tol = Reducer(tol=0.05, criterion="l1", grid=GRID).fit(X)
    assert relative_l1_error(X, rebuild(by_tol, X), GRID).max() < 0.05
    assert by_tol.history_["max_error"][-2] >= 0.05
    greedy, learned = (Reducer(3, grid=GRID, dictionary=d).fit(X) for d in ("greedy", "learned"))
    assert learned.score(X) > 0.7 * greedy.score(X)
    assert_allclose(learned.components_.mean(axis=(1, 2)), 1)
    assert_array_equal(clone(greedy).set_params(n_jobs=2).fit_transform(X), greedy.transform(X))
    assert not rebuild(greedy, 0 * X[:1]).any()
    stray, quiet = X.copy(), TangentPCAReducer(2, grid=GRID, noise_floor=1e-3).fit(X)
    stray[:, -1, 0] = stray[:, 0, 1] = stray[:, 0, -1] = 1.9e-3  # the last two touch when flat
    stray[:, 1, 0] = 1.9e-3
    assert_allclose(quiet.transform(stray), quiet.transform(X))


@pytest.mark.filterwarnings("ignore:Transport suits")
def test_a_lossy_round_trip_warns_and_the_better_order_is_taken():
    grid = Grid(64, 64)
    stacked = np.array(
        [
            blob(grid, (0.5, 0.15), (0.1, 0.02)) + s * blob(grid, (0.5, 0.85), (0.1, 0.02))
            for s in (1, 2)
        ]
    )
    scores = [
        TangentPCAReducer(grid=grid).fit(each).score(each)
        for each in (stacked, stacked.transpose(0, 2, 1))
    ]
    assert_allclose(scores[0], scores[1], rtol=1e-6)
    fingers = np.random.default_rng(0).random((3, 64, 64)) < 0.3
    with pytest.warns(UserWarning, match="round trip alone loses.*FrontReducer"):
        Reducer(grid=grid).fit(fingers)


GRIDS = {
    "3-D": Grid(2, 3, 2),
    "1 inactive": Grid(3, 4, active=np.arange(12) > 0),
    "mesh": Grid(12, volumes=np.arange(1, 13)),
}


@pytest.mark.parametrize("cause", GRIDS)
def test_pod_takes_the_grids_that_transport_refuses(cause):
    grid, rng = GRIDS[cause], np.random.default_rng(0)
    linear = np.column_stack([Z, np.ones(len(Z))]) @ rng.random((3, 12))
    fields = np.where(
        True if grid.active is None else grid.active, linear.reshape(-1, *grid.shape), np.nan
    )
    for make in TRANSPORT:
        with pytest.raises(ValueError, match=f"{cause}.*FrontReducer"):
            make(grid=grid).fit(fields)
    model = ReducedOrderModel(PODReducer(grid=grid)).fit(Z, fields)
    assert model.reducer_.n_components_ == 3
    assert_allclose(model.predict(Z), fields)
    assert model.cv_error_ < 1e-9
