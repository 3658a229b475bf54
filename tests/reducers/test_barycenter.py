import subprocess
import sys

import numpy as np
import pytest
import qpsolvers
from helpers import box, distance_to_hull, errors, rebuild
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from sklearn_wbary import WassersteinBarycenterReducer as Reducer
from sklearn_wbary.metrics import wasserstein_distance
from sklearn_wbary.model_selection import components_needed, error_curve


def test_atoms_needed(X, name):
    most = {"homogeneous": [2, 3, 13, 20], "two_rock": [3, 3, 10, 24]}[name]
    assert np.all(np.array(components_needed(error_curve(Reducer(24), X))) <= most)


@pytest.mark.filterwarnings("error")
def test_a_hundred_atoms(X):
    reducer = Reducer(100).fit(X)
    history = reducer.history_
    assert reducer.stop_reason_ == "n_components"
    assert np.all(np.diff(history["max_error"]) <= 0)
    assert np.all(np.diff(history["condition_number"]) >= 0)
    assert np.isfinite(history["condition_number"]).all()
    assert np.isfinite(history["log10_simplex_volume"]).all()
    points = reducer._embedding.encode(X)[0]
    basis = np.linalg.qr(points[reducer.atom_indices_].T)[0]
    inside = points @ basis
    outside = np.linalg.norm(points - inside @ basis.T, axis=1)
    for size in (10, 100):
        atoms = inside[reducer.atom_indices_[:size]]
        expected = np.hypot([distance_to_hull(atoms, point) for point in inside], outside)
        assert_allclose(history["max_error"][size - 1], expected.max(), rtol=1e-6)
        # The absolute part is for the reference, whose nnls stops a little short in SciPy 1.13.
        assert_allclose(history["mean_error"][size - 1], expected.mean(), rtol=1e-6, atol=1e-11)
    # Valid weights can beat the reference only where it is inexact, as in SciPy 1.13.
    weights = reducer.transform(X)[:, :-1]
    assert weights.min() >= 0 and np.abs(weights.sum(axis=1) - 1).max() < 1e-14
    found = np.linalg.norm(weights @ points[reducer.atom_indices_] - points, axis=1)
    assert np.all(found <= expected + 1e-13)


def test_reconstructions_keep_sign_and_mass(X):
    reducer = Reducer(10).fit(X)
    rebuilt = rebuild(reducer, X)
    assert rebuilt.min() >= 0
    assert_allclose(rebuilt.sum(axis=1), X.sum(axis=1), rtol=1e-12)
    assert_allclose(reducer.transform(X)[:, -1], X.mean(axis=1))
    assert_allclose(reducer.components_.mean(axis=1), 1)


@pytest.mark.parametrize(
    ("profiles", "n_atoms"),
    [
        (np.tile(box(0.1, 0.4), (30, 1)) * np.arange(1, 31)[:, None], 1),
        ([box(0, 0.1), box(0.5, 0.9)] * 5, 2),
        ([box(i / 200, i / 200 + 0.1) for i in range(150)], 2),
        (np.eye(50), 2),
        ([box(a / 10, (a + w) / 10) for a in range(4) for w in (1, 2, 3)], 4),
        (np.random.default_rng(0).random((7, 20)), 7),
        ([[3.0]], 1),
    ],
    ids=["rescaled", "duplicates", "translations", "spikes", "flat", "few", "one cell"],
)
def test_degenerate_families_stop_cleanly(profiles, n_atoms):
    reducer = Reducer(10**9).fit(profiles)
    assert (reducer.stop_reason_, reducer.n_components_) == ("exhausted", n_atoms)
    assert reducer.history_["max_error"][-1] < 1e-10
    assert errors(reducer, profiles).max() < 0.02  # what 1,000 levels lose of a jagged profile


def test_stopping_rules(small):
    worst = Reducer(40).fit(small.data).history_["max_error"]
    by_tol = Reducer(tol=worst[24] * 1.0001).fit(small.data)
    assert (by_tol.stop_reason_, by_tol.n_components_) == ("tol", 25)
    by_rtol = Reducer(40, rtol=0.05).fit(small.data)
    assert by_rtol.stop_reason_ == "rtol"
    assert by_rtol.n_components_ == 3 + np.argmax(worst[2:] > 0.95 * worst[1:-1])
    assert Reducer().fit(small.data).n_components_ == 20
    with pytest.warns(ConvergenceWarning, match=f"{worst[2]:.3g} with 3"):
        Reducer(3, tol=1e-9).fit(small.data)


def test_rows_without_mass(small):
    X = np.vstack([np.zeros(100), np.full(100, 1e-18), small.data])
    reducer = Reducer(5).fit(X)
    assert_array_equal(reducer.atom_indices_, Reducer(5).fit(small.data).atom_indices_ + 2)
    assert_allclose(reducer.transform(X[:1]), [[0.2] * 5 + [0]])
    assert not rebuild(reducer, X[:1]).any()
    assert np.isfinite(reducer.score(X))


def test_projections():
    X = np.array([box(0.1, 0.2), box(0.7, 0.8), box(0.3, 0.7)])
    reducers = {p: Reducer(projection=p).fit(X) for p in ("wasserstein", "euclidean")}
    weights = np.array([0.8, 0.5, -0.3])  # means a box of width 0.01 at 0.345
    code = [[*weights[reducers["euclidean"].atom_indices_], 0.1]]
    assert_allclose(
        reducers["wasserstein"].inverse_transform(code)[0], box(0.295, 0.395), atol=1e-9
    )
    assert_allclose(reducers["euclidean"].inverse_transform(code)[0], box(0.31, 0.41), atol=1e-9)
    assert not reducers["euclidean"].inverse_transform([[1, 0, 0, -1]]).any()


def test_history_is_in_fractions_of_the_length(small):
    reducer = Reducer(1).fit(small.data)
    atom = np.tile(small.data[reducer.atom_indices_], (750, 1))
    exact = wasserstein_distance(small.data, atom)
    assert_allclose(reducer.history_["max_error"], exact.max(), rtol=1e-4)


def test_quadprog_agrees(small):
    X = small.data[::6]
    ours, theirs = Reducer(12).fit(X), Reducer(12, solver="quadprog").fit(X)
    assert_array_equal(ours.atom_indices_, theirs.atom_indices_)
    assert_allclose(ours.history_["max_error"], theirs.history_["max_error"], rtol=1e-6)
    assert_allclose(rebuild(ours, X), rebuild(theirs, X), atol=1e-4)


def test_a_failed_solve_raises(small, monkeypatch):
    monkeypatch.setattr(qpsolvers, "solve_qp", lambda *args, **kwargs: None)
    with pytest.raises(RuntimeError, match="'quadprog' failed"):
        Reducer(solver="quadprog").fit(small.data)


@pytest.mark.lengthy
def test_optional_libraries_load_only_on_request():
    script = (
        "import sys, sklearn_wbary as w\n"
        "w.WassersteinBarycenterReducer().fit([[1, 0], [0, 1]])\n"
        "print({'quadprog', 'qpsolvers', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
