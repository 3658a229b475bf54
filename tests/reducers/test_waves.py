"""Everything that works with the mass works with the variation, here on Sod's shock tube."""

from functools import partial

import numpy as np
import pytest
from helpers import errors, packet, random_runs, rebuild
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary import (
    PODReducer,
    ReducedOrderModel,
    ReducedOrderModelCV,
    SnapshotImputer,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
    calibrate,
    datasets,
    plotting,
)
from sklearn_wbary.metrics import relative_l1_error

Atoms = partial(WassersteinBarycenterReducer, transport="variation", n_quantiles=400)
Modes = partial(TangentPCAReducer, transport="variation", n_quantiles=400)
TUBE = datasets.make_shock_tube(n_cells=150)
NEW = datasets.make_shock_tube(random_runs([0.02, 0.8, 0.11], [0.2, 1.4, 0.17], 20), n_cells=150)


def test_atoms_are_snapshots_and_weights_lie_on_the_simplex():
    reducer = Atoms(8).fit(TUBE.data)
    assert_allclose(reducer.components_, TUBE.data[reducer.atom_indices_], atol=0.01)
    weights = reducer.transform(NEW.data)[:, :-1]
    assert weights.min() >= 0 and np.allclose(weights.sum(axis=1), 1)
    assert reducer.get_feature_names_out()[-1].endswith("size")
    assert errors(reducer, NEW.data).mean() < errors(PODReducer(9).fit(TUBE.data), NEW.data).mean()


def test_learned_atoms_beat_greedy_ones():
    X = TUBE.data[::5]
    learned, greedy = (errors(Atoms(3, dictionary=d).fit(X), X) for d in ("learned", "greedy"))
    assert learned.mean() < 0.9 * greedy.mean()


@pytest.mark.parametrize("reducer", [Atoms(criterion="l1", tol=0.02), Modes(tol=0.02)])
def test_tol_is_met_by_few(reducer):
    X = TUBE.data[::3]
    assert errors(reducer.fit(X), X).max() < 0.02 and reducer.n_components_ < 20


def test_solvers_and_threads_agree():
    codes = Atoms(5).fit_transform(NEW.data)
    assert_allclose(Atoms(5, solver="quadprog").fit_transform(NEW.data), codes, atol=1e-7)
    assert_array_equal(Atoms(5, n_jobs=2).fit_transform(NEW.data), codes)


def test_the_size_stretches_a_wave_about_its_mean():
    X = packet(np.linspace(0.2, 0.8, 9)) + 5
    reducer = Modes(3).fit(X)
    once, twice = (
        rebuild(reducer, X),
        reducer.inverse_transform(reducer.transform(X) * [1, 1, 1, 2]),
    )
    mean = once.mean(axis=1, keepdims=True)
    assert_allclose(twice - mean, 2 * (once - mean), atol=1e-9)


def test_the_bound_holds_and_calibration_finds_the_pressure():
    model = ReducedOrderModel(Modes(15), error_coverage=0.9).fit(TUBE.parameters, TUBE.data)
    found = relative_l1_error(NEW.data, model.predict(NEW.parameters))
    assert found.mean() < 0.005 and np.mean(found <= model.predict_error(NEW.parameters)) >= 0.9
    t, *truth = NEW.parameters[np.argmax(NEW.parameters[:, 0])]
    observed = datasets.make_shock_tube([[t, *truth]], n_cells=150).data[0]
    result = calibrate(model, observed, noise=0.01, known={0: t}, random_state=0)
    assert_allclose(result.best, truth, rtol=0.03)


def test_the_comparison_finds_it_for_a_signed_wave():
    Z, new = np.linspace(0.2, 0.8, 14)[:, None], np.array([[0.33], [0.51], [0.69]])
    model = ReducedOrderModelCV().fit(Z, packet(Z[:, 0]))
    assert model.reducer_.transport == "variation"
    assert model.score(new, packet(new[:, 0])) > -0.02


def test_the_imputer_places_signed_fronts_between_sensors():
    x = np.linspace(0, 1, 200)
    places = random_runs([0.1, 0.55], [0.45, 0.9], 81)
    X = np.tanh((x - places[:, :1]) / 0.02) - 2 * np.tanh((x - places[:, 1:]) / 0.02) + x
    seen = np.where(np.arange(200) % 6 == 0, X[:1], np.nan)
    filled = [
        SnapshotImputer(r, noise=0.01).fit(X[1:]).transform(seen) for r in (Modes(4), PODReducer(5))
    ]
    ours, linear = (relative_l1_error(X[:1], each)[0] for each in filled)
    assert ours < linear / 3


@pytest.mark.lengthy
def test_the_imputer_avoids_a_reducer_that_rebuilds_a_wave_but_cannot_find_it():
    truth = packet([0.31, 0.43, 0.67])
    seen = np.where(np.arange(300) % 3 == 0, truth, np.nan)
    imputer = SnapshotImputer(noise=0.01).fit(packet(np.linspace(0.2, 0.8, 100)))
    assert relative_l1_error(truth, imputer.transform(seen)).mean() < 0.1


def test_plots_show_atoms_with_their_signs():
    X = packet(np.linspace(0.2, 0.8, 9)) * np.linspace(1, 2, 9)[:, None] ** 2
    reducer = Atoms(3).fit(X)
    drawn = plotting.plot_atoms(reducer, ax=Figure().subplots()).lines[0].get_ydata()
    assert_allclose(drawn, reducer.components_[0])
    assert drawn.min() < 0
    quantiles = plotting.plot_atoms(reducer, kind="quantile", ax=Figure().subplots()).lines[0]
    assert np.diff(quantiles.get_ydata()).min() >= 0
