"""Learned atoms, the L1 criterion, capacity and tangent PCA."""

import numpy as np
import pytest
from helpers import box, errors, rebuild
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from sklearn_wbary import ReducedOrderModel, TangentPCAReducer
from sklearn_wbary import WassersteinBarycenterReducer as Reducer


@pytest.mark.lengthy
def test_learned_atoms_needed(X, name, unseen):
    sizes = {"homogeneous": (4, 5), "two_rock": (6, 8)}[name]
    for size, target in zip(sizes, (0.01, 0.005), strict=True):
        reducer = Reducer(size, dictionary="learned").fit(X)
        assert -reducer.score(X) < target
        assert -reducer.score(unseen[name].data) < 1.5 * -reducer.score(X)


@pytest.mark.parametrize("size", [1, 2, 5, 40])
@pytest.mark.parametrize("seed", [0, 1])
def test_learning_is_valid_deterministic_and_never_worse(size, seed):
    rng = np.random.default_rng(seed)
    X = rng.random((30, 25)) * (rng.random((30, 25)) < 0.3)
    learned, again = (Reducer(size, dictionary="learned").fit(X) for _ in range(2))
    assert learned.score(X) >= Reducer(size).fit(X).score(X) - 1e-9
    assert_array_equal(learned.components_, again.components_)
    quantiles = learned._hull.atoms / learned._embedding.scale
    assert np.diff(quantiles, prepend=0, append=1).min() > -1e-15


@pytest.mark.parametrize(("criterion", "tol"), [("l1", 0.03), ("wasserstein", 3e-4)])
def test_learning_meets_tol_with_fewer_atoms(examples, criterion, tol):
    X = examples["homogeneous"].data[::3]
    greedy = Reducer(tol=tol, criterion=criterion).fit(X)
    learned = Reducer(tol=tol, criterion=criterion, dictionary="learned").fit(X)
    assert learned.stop_reason_ == "tol"
    assert learned.n_components_ < greedy.n_components_
    assert learned.history_["max_error"][-1] < tol
    assert learned.score(X) >= Reducer(learned.n_components_, criterion=criterion).fit(X).score(X)
    if criterion == "l1":
        assert_allclose(errors(learned, X).max(), learned.history_["max_error"][-1])


def test_l1_tol_holds_for_every_snapshot(X, name):
    reducer = Reducer(tol=0.01, criterion="l1").fit(X)
    assert errors(reducer, X).max() < 0.01
    assert reducer.n_components_ <= {"homogeneous": 32, "two_rock": 27}[name]


@pytest.mark.parametrize(
    "reducer",
    [Reducer(criterion="l1"), Reducer(criterion="l1", dictionary="learned"), TangentPCAReducer()],
    ids=repr,
)
def test_tol_finer_than_the_quantile_levels(reducer, small):
    with pytest.warns(ConvergenceWarning, match="n_quantiles=50"):
        reducer.set_params(tol=1e-9, n_quantiles=50).fit(small.data)
    assert reducer.n_components_ < 30
    assert getattr(reducer, "stop_reason_", "resolution") == "resolution"


@pytest.mark.parametrize("size", range(3, 11))
@pytest.mark.lengthy
def test_capacity_on_two_rocks(examples, size):
    X = examples["two_rock"].data
    capped, free = Reducer(size, capacity=1).fit(X), Reducer(size).fit(X)
    rebuilt = rebuild(capped, X)
    assert rebuilt.max() <= 1 < rebuild(free, X).max()
    assert_allclose(rebuilt.sum(axis=1), X.sum(axis=1), rtol=1e-12)
    assert capped.score(X) >= free.score(X)


@pytest.mark.parametrize("make", [Reducer, TangentPCAReducer])
def test_capacity_in_closed_form(make):
    X = np.array([box(0.4, 0.6), box(0.8, 1)])
    reducer = make(capacity=1).fit(X)
    codes = reducer.transform(X)
    codes[:, -1] = 0.4
    assert_allclose(reducer.inverse_transform(codes), [box(0.3, 0.7), box(0.6, 1)], atol=1e-4)
    codes[:, -1] = 7
    assert_allclose(reducer.inverse_transform(codes), 1)
    with pytest.raises(ValueError, match=r"by 1 in row 0, more than capacity=0\.5"):
        make(capacity=0.5).fit(X)


@pytest.mark.parametrize("regressor", ["auto", "linear"])
@pytest.mark.lengthy
def test_predictions_respect_capacity(examples, unseen, regressor):
    train = examples["two_rock"]
    model = ReducedOrderModel(Reducer(5, capacity=1), regressor=regressor)
    Z = unseen["two_rock"].parameters
    predicted = model.fit(train.parameters, train.data).predict(Z)
    assert 0 <= predicted.min() <= predicted.max() <= 1
    assert_allclose(predicted.mean(axis=1), model.regressor_.predict(Z)[:, -1], rtol=1e-12)


def test_tangent_modes_needed(X, name):
    reducer = TangentPCAReducer({"homogeneous": 4, "two_rock": 7}[name]).fit(X)
    rebuilt = rebuild(reducer, X)
    assert -reducer.score(X) < 0.005
    assert rebuilt.min() >= 0
    assert_allclose(rebuilt.sum(axis=1), X.sum(axis=1), rtol=1e-12)


def test_tangent_tol_gives_the_fewest_modes(small):
    reducer = TangentPCAReducer(tol=0.03).fit(small.data)
    fewer = TangentPCAReducer(reducer.n_components_ - 1).fit(small.data)
    assert errors(reducer, small.data).max() < 0.03 <= errors(fewer, small.data).max()


def test_shifts_and_stretches_are_two_tangent_modes():
    X = np.array([box(a / 10, (a + w) / 10) for a in range(4) for w in (1, 2, 3)])
    reducer = TangentPCAReducer().fit(X)
    assert reducer.n_components_ == 2
    assert_allclose(rebuild(reducer, [box(0.5, 0.95)]), [box(0.5, 0.95)], atol=1e-9)


@pytest.mark.parametrize(("shift", "inside"), [(0.5, (0.9, 1)), (-0.5, (0, 0.1))])
def test_mass_beyond_the_domain_makes_no_spike(shift, inside):
    reducer = TangentPCAReducer(1).fit([box(0.3, 0.5), box(0.5, 0.7)])
    half_outside = reducer.inverse_transform([[shift, 0.2]])[0]
    assert_allclose(half_outside, 2 * box(*inside), atol=1e-6)
