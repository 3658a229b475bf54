import sys

import numpy as np
import pandas as pd
import pytest
from helpers import box, rebuild
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from sklearn_wbary import (
    PODReducer,
    ReducedOrderModel,
    WassersteinBarycenterReducer,
    datasets,
    plotting,
)
from sklearn_wbary.inspection import Posterior, SobolIndices
from sklearn_wbary.model_selection import error_curve
from sklearn_wbary.plotting._landscape import wachspress

RUNS = datasets.make_burgers(n_cells=50)
Z, X = RUNS.parameters, RUNS.data
REDUCER = WassersteinBarycenterReducer(5, grid=RUNS.grid).fit(X)
ARGUMENTS = {
    "plot_atoms": (REDUCER,),
    "plot_bands": (X,),
    "plot_condition_number": (REDUCER,),
    "plot_curves": ({"P1": X[0]},),
    "plot_energy_landscape": (REDUCER, X[40]),
    "plot_error_bounds": (ReducedOrderModel(error_coverage=0.9).fit(Z, X), Z[::9], X[::9]),
    "plot_error_curves": ({"POD": error_curve(PODReducer(), X)},),
    "plot_history": (REDUCER,),
    "plot_mass": (REDUCER, Z, X),
    "plot_match": (X, X[0]),
    "plot_posterior": (Posterior(["t"], Z[:, :1], Z[0, :1], 1.0, True, Z[:2, :1], [], 0),),
    "plot_sensitivity": (SobolIndices(["t"], X[:1], X[:1], X[0]),),
    "plot_reconstruction": (X[40], {"atoms": REDUCER}),
    "plot_simplex_volume": (REDUCER,),
    "plot_snapshots": (X[:9],),
    "plot_suggestions": (ReducedOrderModel(time=None, error_coverage=0.9).fit(Z, X),),
    "plot_weights": (REDUCER, Z, X),
}
OPTIONS = {"plot_curves": {"days": np.arange(50)}}
PANELS = "plot_curves", "plot_posterior"  # which always return an array


@pytest.mark.parametrize("function", plotting.__all__)
def test_draws_on_the_given_axes_and_labels_them(function, monkeypatch):
    monkeypatch.setattr(pyplot, "show", pytest.fail)
    ax = Figure().subplots()
    drawn = getattr(plotting, function)(*ARGUMENTS[function], **OPTIONS.get(function, {}), ax=ax)
    assert (drawn.item() if function in PANELS else drawn) is ax
    ax.figure.draw_without_rendering()
    assert ax.has_data() and ax.get_xlabel() and ax.get_ylabel()
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("function", plotting.__all__)
def test_says_how_to_get_matplotlib(function, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"sklearn-wbary\[plot\]"):
        getattr(plotting, function)(*ARGUMENTS[function], **OPTIONS.get(function, {}))


def test_atoms_are_drawn_in_the_units_of_the_grid():
    reducer = WassersteinBarycenterReducer(grid=np.linspace(30, 10, 201)).fit([box(0.1, 0.2)])
    share, position = plotting.plot_atoms(reducer, kind="quantile").lines[0].get_data()
    assert_allclose(position, 26 + 2 * share, atol=1e-6)
    position, density = plotting.plot_atoms(reducer).lines[0].get_data()
    assert_allclose(density, 0.5 * (np.abs(position - 27) < 1), atol=1e-6)


def test_reconstruction_of_a_row_of_a_frame():
    frame = pd.DataFrame(X).add_prefix("cell")
    reducer = PODReducer(3).fit(frame)
    truth, drawn = plotting.plot_reconstruction(frame.iloc[40], {"POD": reducer}).lines
    assert_allclose(truth.get_ydata(), X[40])
    assert_allclose(drawn.get_ydata(), rebuild(reducer, frame)[40], atol=1e-12)


def test_bands_are_quantiles():
    ax = plotting.plot_bands(np.linspace([0, 0], [1, 1], 101), coverage=0.8)
    assert_allclose(np.unique(ax.collections[0].get_paths()[0].vertices[:, 1]), [0.1, 0.9])
    assert_allclose(ax.lines[0].get_ydata(), 0.5)


def test_maps_skip_constant_columns_and_take_names():
    frame = pd.DataFrame({"t": Z[:, 0], "fixed": 3.0, "k": 1e-14 * Z[:, 1]})
    ax = plotting.plot_weights(REDUCER, frame, X, atom=1)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("t", "k")
    assert ax.collections[0].zmax == pytest.approx(1)


def test_wachspress_coordinates():
    corners = np.exp(2j * np.pi * np.arange(7) / 7)
    points = np.append(np.random.default_rng(0).dirichlet(np.full(7, 0.2), 50) @ corners, corners)
    weights = wachspress(corners, points)
    assert_allclose(weights @ corners, points, atol=1e-12)
    assert_allclose(weights[50:], np.eye(7), atol=1e-12)
    square = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])  # where they are bilinear
    assert_allclose(wachspress(square, np.array(0.5 + 0j)), [3 / 8, 1 / 8, 1 / 8, 3 / 8])


def test_landscape_shows_the_optimal_weights():
    ax = plotting.plot_energy_landscape(REDUCER, X[40])
    shown = [float(text.get_text().split()[1]) for text in ax.texts]
    assert_allclose(shown, REDUCER.transform(X[[40]])[0, :-1], atol=0.005)
    quantiles = (REDUCER._hull.atoms, REDUCER._embedding.encode(X[[40]])[0])
    farthest = np.linalg.norm(np.subtract(*quantiles), axis=1).max()
    assert ax.collections[0].zmax == pytest.approx(np.log10(farthest))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plotting.plot_atoms(PODReducer()), "got PODReducer"),
        (lambda: plotting.plot_history(WassersteinBarycenterReducer()), "not fitted"),
        (lambda: plotting.plot_energy_landscape(REDUCER, X[40], n_atoms=2), "3 atoms or more"),
        (lambda: plotting.plot_energy_landscape(REDUCER, 0 * X[40]), "no mass"),
        (lambda: plotting.plot_energy_landscape(REDUCER, X[40, 1:]), "50 cells"),
        (lambda: plotting.plot_reconstruction(X[0], [REDUCER]), "dict"),
        (lambda: plotting.plot_error_curves(error_curve(PODReducer(), X)), "not an error curve"),
        (lambda: plotting.plot_mass(REDUCER, Z[:26], X[:26]), "two independent"),
        (lambda: plotting.plot_mass(REDUCER, Z[:, [0, 0]], X), "two independent"),
        (lambda: plotting.plot_weights(REDUCER, Z[1:], X), "one row per profile"),
        (lambda: plotting.plot_weights(REDUCER, Z, X, atom=5), "from 0 to 4"),
        (lambda: plotting.plot_bands(X, coverage=90), "at most 1"),
        (lambda: plotting.plot_snapshots(X, ax=Figure()), "got Figure"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_users_text_stays_text():
    names = ["_base", "US$/bbl, 5% (2020 $)"]
    curve = error_curve(PODReducer(3), X)
    for ax in (
        plotting.plot_snapshots(X[:2], labels=names),
        plotting.plot_error_curves(dict.fromkeys(names, curve)),
        plotting.plot_simplex_volume(
            REDUCER, label=names[1], ax=plotting.plot_simplex_volume(REDUCER, label=names[0])
        ),
    ):
        ax.figure.draw_without_rendering()
        assert [text.get_text() for text in ax.get_legend().texts] == names
    ax = plotting.plot_mass(REDUCER, pd.DataFrame(Z, columns=names), X)
    ax.figure.draw_without_rendering()
    assert ax.get_ylabel() == names[1]


def test_a_fall_to_round_off_does_not_squash_the_curves():
    curve = error_curve(PODReducer(50), X)
    assert (
        curve["mean_error"].min()
        < 1e-12
        < 1e-6
        < plotting.plot_error_curves({"POD": curve}).get_ylim()[0]
    )
