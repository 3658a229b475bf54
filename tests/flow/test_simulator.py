import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import trapezoid
from sklearn.base import clone

from sklearn_wbary import YEAR, Corey, RelPermTable, TwoPhaseSimulator, buckley_leverett

COREY = Corey(3, 1.7, residual_w=0.2, residual_nw=0.15, endpoint_w=0.4, endpoint_nw=0.9)
TABLE = RelPermTable([0.1, 0.2, 0.4, 0.6, 0.85], [0, 0, 0.05, 0.2, 0.7], [1, 0.9, 0.4, 0.1, 0])


def quadratic_flood(pore_volumes, n_cells):
    """Buckley-Leverett for exponent 2 and equal viscosities, whose shock is at 1/sqrt(2)."""
    s = np.linspace(1, np.sqrt(0.5), 20001)
    position = pore_volumes * 2 * s * (1 - s) / (s**2 + (1 - s) ** 2) ** 2
    x = (np.arange(50 * n_cells) + 0.5) / (50 * n_cells)
    return np.interp(x, position, s, right=0).reshape(n_cells, 50).mean(axis=1)


def test_converges_to_buckley_leverett():
    found = []
    for n_cells in (100, 400, 1600):
        s = TwoPhaseSimulator(n_cells=n_cells).simulate([2 * YEAR])[0]
        found.append(np.abs(s - quadratic_flood(s.mean(), n_cells)).mean())
    assert found[0] > 2.5 * found[1] > 2.5**2 * found[2]
    assert found[2] < 1e-3


def test_exact_solution_in_closed_form():
    simulator = TwoPhaseSimulator(n_cells=200, velocity=1e-6)
    start, later = buckley_leverett(simulator, [0, 4e7])
    assert not start.any()
    assert np.abs(later - quadratic_flood(0.4, 200)).mean() < 1e-4
    assert_allclose(later.mean(), 0.4)
    with pytest.raises(ValueError, match="velocity"):
        buckley_leverett(TwoPhaseSimulator(), [1])
    with pytest.raises(ValueError, match="porosity"):
        buckley_leverett(simulator.set_params(porosity=np.linspace(0.1, 0.2, 200)), [1])


@pytest.mark.parametrize("relperm", [COREY, TABLE], ids=["corey", "table"])
@pytest.mark.parametrize("initial", [None, 0.05, 0.45, 0.95])
def test_real_rocks_match_the_exact_solution(relperm, initial):
    simulator = TwoPhaseSimulator(
        n_cells=4000, relperm=relperm, velocity=1e-6, viscosity_nw=0.01, initial_saturation=initial
    )
    times = [0, 1e7, 6e7]
    found = clone(simulator).simulate(times)
    assert_allclose(found[0], initial or 0.2)
    assert np.abs(found - buckley_leverett(simulator, times)).mean(axis=1).max() < 2e-3


def test_a_fine_table_equals_its_power_law():
    s = np.linspace(0, 1, 2001)
    found = [
        TwoPhaseSimulator(n_cells=100, relperm=curves).simulate([3 * YEAR])
        for curves in (COREY, RelPermTable(s, *COREY(s)))
    ]
    assert_allclose(*found, atol=1e-3)


def test_pressure_and_water_cut():
    initial = np.repeat([0.2, 0.6, 0.3, 0.3], 25)
    simulator = TwoPhaseSimulator(n_cells=100, relperm=COREY, initial_saturation=initial)
    run = simulator.solve(np.linspace(0, 20, 4001) * YEAR)
    assert_allclose(run.saturation.sum(axis=1) + run.produced - run.injected, initial.sum())
    outflow = run.water_cut * run.velocity
    assert_allclose(trapezoid(outflow, dx=YEAR / 200), run.produced[-1], rtol=5e-3)
    uniform = TwoPhaseSimulator(n_cells=4, inlet_pressure=9e5, outlet_pressure=1e5).solve([0])
    assert_allclose(uniform.pressure, [[8e5, 6e5, 4e5, 2e5]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RelPermTable([0, 0.5, 1], [0, 0.6, 0.5], [1, 0.5, 0]), "kr_w.*0.6 in row 1"),
        (lambda: RelPermTable([1, 0], [1, 0], [0, 1]), "saturation must increase"),
        (lambda: RelPermTable([0, 100], [0, 1], [1, 0]), "percent"),
        (lambda: RelPermTable([0, 1], [0, 0.5, 1], [1, 0]), "one length"),
        (lambda: RelPermTable([0, 1], [0.1, 1], [1, 0]), "start at 0"),
        (lambda: RelPermTable([0, 0.5, 1], [0, 0, 1], [1, 0, 0]), "nothing could flow"),
        (lambda: Corey(residual_w=0.6, residual_nw=0.4), "sum below 1"),
        (lambda: Corey(exponent_nw=0.9), "exponent_nw.*CFL"),
    ],
)
def test_bad_curves(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_velocity_is_darcy_through_rocks_in_series():
    # With exponent 1 and equal viscosities the mobility is constant.
    permeability = np.repeat([1e-13, 2e-14], 50)
    s = TwoPhaseSimulator(n_cells=100, permeability=permeability, relperm=1).simulate([YEAR])[0]
    velocity = 1.379e7 / (3e-3 * np.sum(10 / permeability))
    assert_allclose(0.1 * 10 * s.sum(), velocity * YEAR, rtol=1e-12)


@pytest.mark.parametrize("exponent", [1, 1.3, 2, 3, 5.5])
@pytest.mark.parametrize("ratio", [0.02, 1, 50])
def test_conserves_mass_and_stays_in_bounds(exponent, ratio):
    rng = np.random.default_rng(0)
    porosity = rng.uniform(0.05, 0.3, 60)
    simulator = TwoPhaseSimulator(
        n_cells=60,
        porosity=porosity,
        permeability=10 ** rng.uniform(-13.5, -12, 60),
        viscosity_nw=3e-3 * ratio,
        relperm=exponent,
        cfl=1,
    )
    run = simulator.solve(np.array([0, 1, 30, 600]) * YEAR)
    s, injected, produced = run.saturation, run.injected, run.produced
    assert 0 <= s.min() <= s.max() <= 1
    assert produced[-1] > 0
    assert_allclose(s @ porosity * 1000 / 60 + produced, injected, rtol=1e-11)


def test_a_profile_does_not_depend_on_the_other_times():
    simulator = TwoPhaseSimulator(n_cells=50)
    together = simulator.simulate(np.array([2, 0.3, 1.7]) * YEAR)
    assert_array_equal(together[0], clone(simulator).simulate(2 * YEAR)[0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"relperm": 0.5}, "relperm.*0.5.*CFL"),
        ({"relperm": "corey"}, "relperm"),
        ({"porosity": 0}, "porosity"),
        ({"porosity": 20}, "porosity.*at most 1, got 20"),
        ({"porosity": [0.1, 0.2]}, "porosity has 2 values for 1000 cells"),
        ({"permeability": -1e-13}, "permeability"),
        ({"permeability": np.nan}, "permeability.*NaN"),
        ({"permeability": 100}, "time steps; the limit.*millidarcy"),
        ({"viscosity_w": 0}, "viscosity_w"),
        ({"length": np.inf}, "length"),
        ({"velocity": -1e-6}, "velocity"),
        ({"velocity": 1e-6, "permeability": 100}, "millidarcy"),
        ({"initial_saturation": 1.2}, "initial_saturation"),
        ({"cfl": 1.5}, "cfl"),
        ({"n_cells": 10.5}, "n_cells"),
        ({"n_cells": 10**12}, "n_cells.*1,000,000"),
        ({"inlet_pressure": 1e5}, "must exceed outlet_pressure"),
    ],
)
def test_unphysical_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        TwoPhaseSimulator(**settings).simulate([YEAR])


@pytest.mark.parametrize("times", [[-1], [np.nan], [], [[1, 2]], "soon"])
def test_bad_times(times):
    with pytest.raises(ValueError, match="times"):
        TwoPhaseSimulator().simulate(times)
