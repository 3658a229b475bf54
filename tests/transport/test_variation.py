"""The transport of the variation on a line, through `barycenter` and tangent PCA."""

import numpy as np
import pytest
from helpers import box, errors, packet, rebuild
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from sklearn_wbary import PODReducer, TangentPCAReducer, barycenter
from sklearn_wbary.metrics import relative_l1_error

EVEN = np.linspace(0, 1, 301)
GRIDS = {"even": EVEN, "uneven": (EVEN + EVEN**2) / 2, "descending": 1 - EVEN**1.3}
PLACES = np.linspace(0.2, 0.8, 25)
UNSEEN = packet([0.33, 0.51, 0.69])


def modes(n_components=4, **settings):
    return TangentPCAReducer(n_components, transport="variation", **settings)


@pytest.mark.parametrize("edges", GRIDS.values(), ids=GRIDS)
def test_barycenter_of_shifted_waves_is_the_shifted_wave(edges):
    waves, weights = packet([0.2, 0.5, 0.8], edges), [0.5, 0.13, 0.37]
    found = barycenter(waves, weights, grid=3e4 * edges - 7, transport="variation")
    truth = packet([0.461], edges)
    assert relative_l1_error(truth, found[None])[0] < 0.02
    assert relative_l1_error(truth, [weights @ waves])[0] > 1


@pytest.mark.parametrize("edges", GRIDS.values(), ids=GRIDS)
def test_a_jump_inside_a_cell_comes_back_as_its_average(edges):
    edges = edges[::15]
    steps = [3 * box(0, end, edges=edges) - 1 for end in (0.23, 0.81, 0.23 * 0.3 + 0.81 * 0.7)]
    found = barycenter(steps[:2], [0.3, 0.7], grid=edges, transport="variation")
    assert_allclose(found, steps[2], atol=0.005)


def test_two_fronts_keep_their_own_speeds_and_heights():
    def stairs(left, right, height):
        return box(0, left) * (1 - height) + box(0, right) * height - 0.5

    ends = [stairs(0.112, 0.303, 0.4), stairs(0.312, 0.903, 0.4)]
    found = barycenter(ends, [0.5, 0.5], transport="variation")
    assert_allclose(found, stairs(0.212, 0.603, 0.4), atol=0.02)


@given(arrays(float, (2, 12), elements=st.floats(-5, 5, width=16)), st.floats(0, 1))
def test_barycenters_stay_within_the_range_and_end_at_the_profiles(X, weight):
    weights = [[1, 0], [weight, 1 - weight]]
    first, between = barycenter(X, weights, transport="variation", noise=0, share=0.1)
    assert_allclose(first, X[0], atol=0.005 * np.ptp(X) + 1e-12)
    assert X.min() - 1e-9 <= between.min() and between.max() <= X.max() + 1e-9


@pytest.mark.parametrize("edges", GRIDS.values(), ids=GRIDS)
def test_few_modes_rebuild_a_travelling_packet(edges):
    X, unseen = packet(PLACES, edges), packet([0.33, 0.51, 0.69], edges)
    assert errors(modes(grid=1e-3 * edges).fit(X), unseen).max() < 0.04
    assert errors(PODReducer(5, grid=edges).fit(X), unseen).min() > 0.5


@pytest.mark.parametrize(("factor", "offset"), [(-1, 0), (1, 300), (1e-12, 0), (-1e9, 1e10)])
def test_sign_offset_and_unit_do_not_matter(factor, offset):
    X = packet(PLACES)
    expected = rebuild(modes().fit(X), UNSEEN)
    found = rebuild(modes().fit(factor * X + offset), factor * UNSEEN + offset)
    assert_allclose((found - offset) / factor, expected, atol=1e-3)


def test_a_background_is_subtracted_first():
    X, rough = packet(PLACES), np.random.default_rng(0).normal(size=300)
    found = rebuild(modes(background=rough).fit(X + rough), UNSEEN + rough)
    assert_allclose(found - rough, rebuild(modes().fit(X), UNSEEN), atol=1e-3)


def test_a_constant_a_step_and_noise_are_ordinary_rows():
    noise = np.random.default_rng(0).normal(0, 0.1, 300)
    X = np.vstack([np.full(300, -0.3), box(0, 0.4, 300), noise, packet(PLACES)])
    rebuilt = rebuild(modes(20).fit(X), X)
    assert_allclose(rebuilt[0], -0.3, atol=1e-3)
    assert np.abs(rebuilt - X).mean(axis=1)[1:3] == pytest.approx([0, 0], abs=0.04)
    assert relative_l1_error(X[3:], rebuilt[3:]).mean() < 0.03


@pytest.mark.parametrize(
    "X",
    [np.zeros((4, 9)), np.full((4, 9), -2.0), [[1.0], [-2.0], [4.0]], [[1.0, -1.0, 0.5]]],
    ids=["zero", "constant", "one cell", "one row"],
)
def test_the_smallest_data_are_rebuilt(X):
    assert_allclose(rebuild(modes().fit(X), X), X, atol=0.01)


def test_noise_is_measured_and_removed():
    clean = packet(np.linspace(0.2, 0.8, 60))
    X = clean + np.random.default_rng(0).normal(0, 0.02, clean.shape)
    reducer = modes().fit(X)
    assert reducer.transport_params_["noise"] == pytest.approx(0.02, rel=0.1)
    left = np.abs(rebuild(reducer, X) - clean).mean()
    assert left < 0.3 * np.abs(X - clean).mean()
    assert left < 0.5 * np.abs(rebuild(modes(noise=0).fit(X), X) - clean).mean()
    assert modes().fit(clean).transport_params_["noise"] == 0


def test_the_choices_can_be_given_back():
    X = packet(PLACES).astype(np.float32)
    chosen = modes().fit(X)
    assert set(chosen.transport_params_) == {"power", "share", "noise"}
    given = modes(**chosen.transport_params_).fit(X)
    assert_allclose(given.transform(X), chosen.transform(X))
    assert modes(power=0.7, share=3).fit(X).transport_params_["power"] == 0.7
    assert TangentPCAReducer(2).fit(X**2).transport_params_ == {}


def test_less_is_moved_where_nothing_travels():
    weights = np.random.default_rng(0).normal(size=(40, 3))
    standing = weights @ np.sin(np.outer([2, 5, 9], np.pi * EVEN))
    shares = [modes().fit(X).transport_params_["share"] for X in (standing, packet(PLACES))]
    assert shares[0] >= 100 * shares[1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"capacity": 1}, "capacity=1 has no meaning with transport='variation'"),
        ({"side": "below"}, "side='below' has no meaning"),
        ({"noise_floor": 0.1}, "noise_floor=0.1 has no meaning"),
        ({"cell_shape": "flat"}, "cell_shape='flat' has no meaning"),
        ({"transport": "mass", "share": 1}, "share=1 has no meaning with transport='mass'"),
        ({"transport": "waves"}, "transport must be .*'variation'"),
        ({"power": 0}, "power"),
        ({"share": 0}, "share"),
        ({"noise": -1}, "noise"),
        ({"transport": "mass"}, 'transport="variation"'),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(ValueError, match=message):
        modes().set_params(**settings).fit(packet(PLACES))


@pytest.mark.parametrize("transport", ["variation", "mass"])
def test_long_signals_get_the_levels_that_they_need(transport):
    samples = np.arange(24_000)
    waves = 1.5 + np.sin(2 * np.pi * (samples - np.arange(3)[:, None]) / 25)
    reducer = TangentPCAReducer(transport=transport)
    assert errors(reducer.fit(waves), waves).mean() < 0.02
    fronts = np.array([box(0, end, len(samples)) for end in (0.3, 0.4, 0.5)])
    assert len(reducer.fit(fronts).levels_) <= 8000
