"""The variation on boxes with periodic axes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import product, rebuild
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary import (
    Grid,
    ReducedOrderModel,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
    barycenter,
    calibrate,
    load,
    save,
)
from sklearn_wbary.metrics import relative_l1_error

TORUS, CHANNEL = Grid(32, 24, periodic=True), Grid(32, 24, periodic=(True, False))
PLACES = np.random.default_rng(0).random((40, 2))
REDUCERS = pytest.mark.parametrize("reducer", [TangentPCAReducer, WassersteinBarycenterReducer])


def offsets(places, positions=TORUS.centres):
    axes = zip(np.meshgrid(*positions, indexing="ij"), np.transpose(places), strict=True)
    return [(np.subtract.outer(-place, -x) + 0.5) % 1 - 0.5 for x, place in axes]


def vortices(places, positions=TORUS.centres):
    first, *others = offsets(places, positions)
    return first / 0.12 * np.exp(-sum(x**2 for x in (first, *others)) / 0.14**2)


def jets(places):
    x, y = offsets(places * [1, 0] + [0, 0.5])
    return np.exp(-(((y - 0.15 * np.sin(2 * np.pi * x)) / 0.12) ** 2))


def stripes(places):
    return np.exp(3 * np.cos(2 * np.pi * sum(offsets(places))))


def bands(places):
    return np.exp(3 * np.cos(2 * np.pi * offsets(places)[1]))


def error(X, found, grid):
    return relative_l1_error(X, found, grid).mean()


FAMILIES = {
    "vortices": (vortices, TORUS),
    "jets in a channel": (jets, CHANNEL),
    "jets on a torus": (jets, TORUS),
    "oblique stripes": (stripes, TORUS),
    "flat along one axis": (bands, TORUS),
}


@REDUCERS
@pytest.mark.parametrize(("family", "grid"), FAMILIES.values(), ids=FAMILIES)
def test_few_components_rebuild_a_field_anywhere_whatever_the_seam(reducer, family, grid):
    found = []
    for cells in ((0, 0), (11, 7 * (grid == TORUS))):
        X = np.roll(family(PLACES), cells, axis=(1, 2))
        fitted = reducer(10, grid=grid, transport="variation").fit(X[:30])
        found.append(error(X[30:], rebuild(fitted, X[30:]), grid))
    assert found[0] < 0.04
    assert_allclose(found[1], found[0], rtol=0.25)


WAVY = np.linspace(0, 1, 33) + 0.04 * np.sin(np.linspace(0, 2 * np.pi, 33))
NODES = np.linspace(0, 1, 33), np.linspace(0, 1, 29)
GRIDS = {
    "uneven and descending": Grid(WAVY[::-1], 24, periodic=True),
    "nodes": Grid.from_nodes(*NODES, periodic=True),
    "3-D": Grid(20, 20, 20, periodic=True),
    "an inactive cell": Grid(32, 24, periodic=True, active=np.arange(768) != 4),
    "a ring with an inactive cell": Grid(64, periodic=True, active=np.arange(64) != 4),
}


@pytest.mark.parametrize("name", GRIDS)
def test_a_barycenter_goes_the_short_way_round_each_axis(name):
    grid = GRIDS[name]
    places = np.array([[0.9, 0.2, 0.5], [0.2, 0.9, 0.7], [0.05, 0.05, 0.6]])[:, : len(grid.shape)]
    X = vortices(places, NODES if name == "nodes" else grid.centres)
    found = barycenter(X[:2], [[0.5, 0.5]], grid=grid, transport="variation")
    assert error(X[2:], found, grid) < 0.06
    if name == "nodes":
        assert_array_equal(found[:, 0], found[:, -1])
        assert_array_equal(found[..., 0], found[..., -1])


def test_flat_fields_and_huge_codes():
    X = np.concatenate([vortices(PLACES[:6]), np.zeros((1, 32, 24))])
    reducer = TangentPCAReducer(6, grid=TORUS, transport="variation").fit(X)
    assert_allclose(rebuild(reducer, X[-1:]), 0, atol=1e-3)
    assert np.isfinite(reducer.inverse_transform([[1e200, -1e200, 1e200, 0, 0, 0, 1]])).all()


def test_the_mass_names_the_variation():
    with pytest.raises(ValueError, match=r'periodic plane.*transport="variation"'):
        TangentPCAReducer(grid=CHANNEL).fit(jets(PLACES))


def drifting(Z):
    return vortices(np.column_stack([0.2 + Z.speed * Z.t, 0.6 - 0.7 * Z.t]))


@pytest.fixture(scope="module")
def model():
    Z = pd.DataFrame(product(np.linspace(0, 1, 8), np.linspace(1, 1.6, 4)), columns=["t", "speed"])
    reducer = TangentPCAReducer(6, grid=TORUS, transport="variation")
    return ReducedOrderModel(reducer, horizon=2).fit(Z, drifting(Z))


def test_a_model_and_its_forecasts_go_on_round_the_torus(model, tmp_path):
    new = pd.DataFrame(PLACES * [2, 0.6] + [0, 1], columns=["t", "speed"])
    assert relative_l1_error(drifting(new), model.predict(new), TORUS).max() < 0.03
    save(model, tmp_path / "model.npz")
    for copy in (load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(copy.predict(new), model.predict(new))


def test_sensors_may_lie_at_the_seam_or_a_turn_further(model):
    at = np.array([[0, 0.2], [0.9, 0.25], [-0.05, 1.3], [1.05, 0.15]])
    observed = [vortices([[0.2 + 1.4 * 0.5, 0.25]], np.c_[each]).item() for each in at]
    ask = {"noise": 0.02, "random_state": 0, "verbose": False}
    found = calibrate(model, observed, at=at, known={"t": 0.5}, **ask)
    assert_allclose(found.best, [1.4], atol=0.02)
