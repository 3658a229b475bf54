"""Both kinds of transport, and the distance, on a periodic grid."""

import numpy as np
import pandas as pd
import pytest
from helpers import errors, product, rebuild
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy.special import erf
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from sklearn_wbary import (
    Grid,
    ReducedOrderModel,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
    barycenter,
)
from sklearn_wbary.metrics import relative_l1_error, wasserstein_distance

EVEN = np.linspace(0, 1, 161)
GRIDS = {"even": EVEN, "uneven": (2 * EVEN + EVEN**2) / 3, "descending": 1 - EVEN**1.2}
RING = Grid(160, periodic=True)
KINDS = pytest.mark.parametrize("transport", ["mass", "variation"])
REDUCERS = pytest.mark.parametrize("reducer", [TangentPCAReducer, WassersteinBarycenterReducer])
RANDOM = np.random.default_rng(0).random((2, 70))


def pulses(centres, widths=0.05, edges=EVEN):
    """Return the exact cell averages of Gaussians of height 1 on a ring of length 1."""
    centres, widths = (np.reshape(each, (-1, 1)) for each in (centres, widths))
    below = sum(erf((edges - centres % 1 + lap) / widths) for lap in (-1, 0, 1))
    return np.maximum(np.sqrt(np.pi) / 2 * widths * np.diff(below) / np.diff(edges), 0)


@KINDS
@pytest.mark.parametrize("edges", GRIDS.values(), ids=GRIDS)
def test_a_barycenter_goes_the_short_way_round(transport, edges):
    X = pulses([0.9, 0.1, 0.55], edges=edges)
    weights = [[0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.2, 0.8], [0.6, 0.2, 0.2], [0, 1, 0]]
    found = barycenter(X, weights, grid=Grid(40 * edges - 3, periodic=True), transport=transport)
    truth = pulses([0, 0.725, 0.46, 0.87, 0.1], edges=edges)
    assert relative_l1_error(truth, found).max() < 0.02


@KINDS
@REDUCERS
@pytest.mark.parametrize("edges", GRIDS.values(), ids=GRIDS)
def test_few_components_rebuild_a_pulse_anywhere(reducer, transport, edges):
    X = pulses(RANDOM[0], 0.04 + 0.03 * RANDOM[1], edges)
    fitted = reducer(8, grid=Grid(edges, periodic=True), transport=transport).fit(X[:50])
    assert np.median(errors(fitted, X[50:])) < 0.01
    assert rebuild(fitted, X).max() < 1.05


@KINDS
@REDUCERS
def test_the_seam_does_not_matter(reducer, transport):
    X = 0.2 + pulses(RANDOM[0]) + 0.5 * pulses(RANDOM[0] + 0.2 + 0.1 * RANDOM[1], 0.03)
    found = []
    for cells in (0, 37, 101):
        rolled = np.roll(X, cells, axis=1)
        fitted = reducer(4, grid=RING, transport=transport).fit(rolled[:50])
        found.append(np.roll(rebuild(fitted, rolled[50:]), -cells, axis=1))
    assert_allclose(found[1:], 2 * found[:1], atol=1e-3)


@KINDS
def test_learned_atoms_improve_on_greedy_ones(transport):
    X = pulses(RANDOM[0], 0.03 + 0.05 * RANDOM[1])
    greedy, learned = (
        WassersteinBarycenterReducer(3, grid=RING, transport=transport, dictionary=kind).fit(X)
        for kind in ("greedy", "learned")
    )
    assert errors(learned, X).mean() < errors(greedy, X).mean()


@KINDS
@REDUCERS
def test_snapshots_without_a_clear_position_are_rebuilt(reducer, transport):
    twins = pulses(0.23) + pulses(0.73)
    X = np.vstack([np.full(160, 0.7), twins, pulses([0.1, 0.98]), np.zeros(160)])
    assert_allclose(rebuild(reducer(5, grid=RING, transport=transport).fit(X), X), X, atol=0.02)


@KINDS
def test_barycenters_without_a_clear_position(transport):
    constants = barycenter(
        np.outer([1, 3], np.ones(160)), [0.5, 0.5], grid=RING, transport=transport
    )
    assert_allclose(constants, 2, rtol=1e-6)
    for middle in (0.0, 0.25, 0.4):
        places = middle + np.array([-0.04, 0.04, 0])
        twins = pulses(places) + pulses(places + 0.5)
        found = barycenter(twins[:2], [0.5, 0.5], grid=RING, transport=transport)
        assert_allclose(found, twins[2], atol=0.02)


@KINDS
@pytest.mark.parametrize("X", [[[1.0], [2.0]], [[1.0, 0], [0, 1]], [[0, 2.0, 1]]])
def test_the_smallest_rings_are_rebuilt(transport, X):
    reducer = TangentPCAReducer(grid=Grid(len(X[0]), periodic=True), transport=transport)
    assert_allclose(rebuild(reducer.fit(X), X), X, atol=0.02)


@given(arrays(float, (3, 5), elements=st.floats(-3, 3)))
def test_any_code_keeps_its_mass_and_the_capacity(codes):
    X = 0.05 + 0.9 * pulses(RANDOM[0, :9], 0.03 + 0.2 * RANDOM[1, :9])
    reducer = TangentPCAReducer(4, grid=RING, capacity=1).fit(X)
    codes[:, -1] = 0.3
    found = reducer.inverse_transform(codes)
    assert_allclose(found.mean(axis=1), 0.3)
    assert found.min() >= 0 and found.max() <= 1


@KINDS
def test_huge_codes_give_finite_snapshots(transport):
    reducer = TangentPCAReducer(3, grid=RING, transport=transport).fit(pulses(RANDOM[0, :9]))
    assert np.isfinite(reducer.inverse_transform([[1e200, -1e200, 1e200, 1]])).all()


@KINDS
def test_the_last_node_is_the_first_again(transport):
    x = np.linspace(0, 2 * np.pi, 65)
    X = np.exp(3 * np.cos(x - [[0.9], [-0.1], [0.4]]))
    grid = Grid.from_nodes(x, periodic=True)
    found = barycenter(X[:2], [0.5, 0.5], grid=grid, transport=transport)
    assert found[0] == found[-1]
    assert_allclose(found, X[2], atol=0.01 * X.max())


def test_volumes_weigh_the_mass_on_a_ring():
    volumes = 2 + np.sin(2 * np.pi * EVEN[1:])
    X, grid = pulses([0.9, 0.1, 0]) / volumes, Grid(160, volumes=volumes, periodic=True)
    assert_allclose(barycenter(X[:2], [0.5, 0.5], grid=grid), X[2], atol=1e-3)


@KINDS
@REDUCERS
@pytest.mark.parametrize("copies", [1, 2])
def test_a_model_follows_a_wave_for_several_turns(reducer, transport, copies):
    def wave(Z):
        t, speed = Z.T
        places = 0.3 - speed * t + 0.4 * speed
        return sum(pulses(places + k / copies, 0.04 + 0.01 * t) for k in range(copies))

    Z, new = product(np.linspace(0, 1, 17), [2, 2.3, 2.6, 2.9]), RANDOM.T[:20] * [1, 0.9] + [0, 2]
    model = ReducedOrderModel(reducer(8, grid=RING, transport=transport)).fit(Z, wave(Z))
    assert relative_l1_error(wave(new), model.predict(new)).mean() < 0.03


def test_steady_runs_may_wind_round_the_ring():
    Z, new = qmc.Sobol(2, seed=0).random(64), 0.1 + 0.8 * RANDOM.T
    model = ReducedOrderModel(TangentPCAReducer(4, grid=RING)).fit(Z, pulses(Z @ [2, 0.3]))
    assert relative_l1_error(pulses(new @ [2, 0.3]), model.predict(new)).max() < 0.01


def test_the_codes_of_modes_do_not_jump_so_any_regressor_will_do():
    t = np.linspace(0, 2, 41)[:, None]
    regressor = GaussianProcessRegressor(RBF(0.2, "fixed"), normalize_y=True)
    model = ReducedOrderModel(TangentPCAReducer(2, grid=RING), regressor=regressor)
    model.fit(t, pulses(t))
    assert relative_l1_error(pulses(t[1:] - 0.02), model.predict(t[1:] - 0.02)).max() < 0.02


def least_over_cuts(a, b, edges, n=4000):
    """Return the distance of ``n`` equal point masses each, matched in every cyclic order."""
    levels = (np.arange(n) + 0.5) / n
    masses = (np.append(0, np.cumsum(row * np.diff(edges))) for row in (a, b))
    x, y = (np.interp(levels * mass[-1], mass, edges) for mass in masses)
    laps = np.concatenate([y - 1, y, y + 1])
    return np.sqrt(min(np.mean((x - laps[k : k + n]) ** 2) for k in range(2 * n)))


@pytest.mark.parametrize("seed", range(6))
def test_the_distance_is_the_least_over_all_cuts(seed):
    random = np.random.default_rng(seed)
    edges = np.append(0, np.cumsum(random.dirichlet(np.full(12, 3))))
    a, b = random.random((2, 12)) ** 3 * (random.random((2, 12)) < 0.4 + seed / 8)
    found = wasserstein_distance(a[::-1], b[::-1], Grid(5 * edges[::-1], periodic=True))
    assert_allclose(found / 5, least_over_cuts(a, b, edges), atol=3e-4)


def test_distances_in_closed_form():
    grid, spikes = Grid(10, periodic=True), np.eye(10)
    found = wasserstein_distance(spikes[[0] * 10], spikes, grid)
    # Opposite spikes split, and each half goes its own way: 0.45, and not 0.5.
    assert_allclose(found, [0, 0.1, 0.2, 0.3, 0.4, 0.45, 0.4, 0.3, 0.2, 0.1], atol=1e-12)
    assert wasserstein_distance(np.zeros(10), np.zeros(10), grid) == 0
    with pytest.raises(ValueError, match="mass in only one"):
        wasserstein_distance(np.zeros(10), spikes[0], grid)


@KINDS
@pytest.mark.parametrize("copies", [1, 2])
def test_atoms_reach_every_place_on_the_ring(transport, copies):
    def waves(places):
        return sum(pulses(places + k / copies) for k in range(copies))

    reducer = WassersteinBarycenterReducer(grid=RING, transport=transport)
    assert errors(reducer.fit(waves(np.arange(14) / 14)), waves(EVEN)).max() < 0.02


def test_a_periodic_grid_says_so():
    assert RING.periodic is True and Grid(160) != RING and "periodic=True" in repr(RING)
    assert Grid.from_centres([0, 1], periodic=True) == Grid([-0.5, 0.5, 1.5], periodic=True)
    assert Grid(4, 4, periodic=[True, True]) == Grid(4, 4, periodic=True)
    assert Grid(4, 4, periodic=np.array([False, False])).periodic is False
    assert Grid(4, 4, periodic=[True, False]).periodic == (True, False)
    for wrong in ("yes", (True,), (True, "no"), None):
        with pytest.raises(ValueError, match="periodic"):
            Grid(4, 4, periodic=wrong)


def test_nodes_that_do_not_repeat_are_named():
    x = np.arange(64) / 64
    X, grid = np.sin(2 * np.pi * (x - RANDOM[0, :9, None])), Grid.from_nodes(x, periodic=True)
    with pytest.warns(UserWarning, match=r"last node of X along axis 0.*from_centres"):
        TangentPCAReducer(2, grid=grid, transport="variation").fit(X)
    with pytest.raises(ValueError, match=r"active differs.*from_centres"):
        Grid.from_nodes(x, periodic=True, active=x > 0)


def test_labels_that_start_elsewhere_on_the_ring_are_named():
    degrees = np.arange(160) * 2.25
    reducer = TangentPCAReducer(2, grid=Grid.from_centres(degrees, periodic=True))
    with pytest.warns(UserWarning, match=r"labels of X start at -180.*positions at 0"):
        reducer.fit(pd.DataFrame(pulses([0.2, 0.3]), columns=degrees - 180))
    for same in (degrees - 360, (degrees + 180) % 360 - 180, np.radians(degrees)):
        reducer.fit(pd.DataFrame(pulses([0.2, 0.3]), columns=same))
