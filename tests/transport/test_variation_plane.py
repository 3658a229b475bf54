"""The transport of the variation of fields."""

import numpy as np
import pytest
from helpers import product, rebuild
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from sklearn_wbary import (
    Grid,
    PODReducer,
    ReducedOrderModelCV,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
    barycenter,
)
from sklearn_wbary.metrics import relative_l1_error

X_EDGES, Y_EDGES = np.linspace(0, 1, 41), np.linspace(0, 1, 33)
EVEN = Grid(40, 32)
GRIDS = {"even": EVEN, "uneven": Grid((3 * X_EDGES + X_EDGES**2) / 4, 1 - Y_EDGES**1.1)}
PLACES = 0.3 + 0.4 * np.random.default_rng(0).random((40, 2))
PLACES[:4] = product([0.3, 0.7], [0.3, 0.7])  # atoms do not reach beyond those in training


def vortices(centres, grid=EVEN):
    x, y = np.meshgrid(*grid.centres, indexing="ij")
    offsets = [((x - a) / 0.07, (y - b) / 0.07) for a, b in centres]
    return np.array([dy * np.exp(-(dx**2 + dy**2) / 2) for dx, dy in offsets])


def modes(n_components=10, grid=EVEN, **settings):
    return TangentPCAReducer(n_components, grid=grid, transport="variation", **settings)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_barycenter_of_shifted_vortices_is_the_shifted_vortex(grid):
    X = vortices([[0.3, 0.35], [0.7, 0.65], [0.58, 0.56]], grid)
    found = barycenter(X[:2], [0.3, 0.7], grid=grid, transport="variation")
    assert relative_l1_error(X[2:], found[None], grid) < 0.02


@pytest.mark.parametrize("kind", [TangentPCAReducer, WassersteinBarycenterReducer])
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_few_components_rebuild_a_passing_vortex(kind, grid):
    X = vortices(PLACES, grid)
    reducer = kind(10, grid=grid, transport="variation").fit(X[:30])
    assert -reducer.score(X[30:]) < -PODReducer(11, grid=grid).fit(X[:30]).score(X[30:]) / 10


def test_learned_atoms_improve_on_greedy_ones():
    X, settings = vortices(PLACES), {"grid": EVEN, "transport": "variation", "n_quantiles": 40}
    greedy = WassersteinBarycenterReducer(3, **settings).fit(X)
    learned = WassersteinBarycenterReducer(3, dictionary="learned", **settings).fit(X)
    assert learned.score(X) > greedy.score(X)


def test_sign_offset_unit_and_the_order_of_axes_do_not_matter():
    X = vortices(PLACES)
    expected = rebuild(modes().fit(X), X)
    other = (7 - 1e3 * X).transpose(0, 2, 1)
    found = rebuild(modes(grid=Grid(50 * Y_EDGES, 1e-3 * X_EDGES)).fit(other), other)
    assert_allclose((7 - found.transpose(0, 2, 1)) / 1e3, expected, atol=1e-6)


@given(arrays(float, (2, 4, 5), elements=st.floats(-5, 5, width=16)), st.floats(0, 1))
def test_barycenters_stay_within_the_range(X, weight):
    found = barycenter(X, [weight, 1 - weight], grid=Grid(4, 5), transport="variation")
    assert X.min() - 1e-9 <= found.min() and found.max() <= X.max() + 1e-9


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (5, 1), (3, 4)])
def test_small_and_constant_fields_are_rebuilt(shape):
    X = np.random.default_rng(0).normal(size=(4, *shape))
    X[0] = 2
    assert_allclose(rebuild(modes(grid=Grid(*shape)).fit(X), X), X, atol=0.1)


def test_huge_codes_give_finite_fields():
    reducer = modes(2).fit(vortices(PLACES[:5]))
    assert np.isfinite(reducer.inverse_transform([[1e200, -1e200, 1]])).all()


def test_noise_is_measured_and_removed():
    X = vortices(PLACES)
    noisy = X + 0.01 * np.random.default_rng(0).normal(size=X.shape)
    reducer = modes().fit(noisy)
    assert reducer.transport_params_["noise"] == pytest.approx(0.01, rel=0.15)
    assert np.abs(rebuild(reducer, noisy) - X).mean() < 0.5 * np.abs(noisy - X).mean()


def test_the_comparison_picks_it_for_a_signed_field():
    def runs(Z):
        return vortices(0.3 + 0.4 * Z[:, :1] * np.column_stack([np.ones(len(Z)), Z[:, 1]]))

    Z, new = product(np.linspace(0, 1, 6), np.linspace(0.2, 1, 5)), PLACES
    model = ReducedOrderModelCV(grid=EVEN).fit(Z, runs(Z))
    assert model.reducer_.transport == "variation"
    assert -model.score(new, runs(new)) < 0.03


def test_a_mesh_without_positions_is_refused():
    with pytest.raises(ValueError, match="FrontReducer"):
        modes(grid=Grid(8, volumes=np.ones(8))).fit(np.eye(8))
