import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklearn_wbary import YEAR, TwoPhaseSimulator
from sklearn_wbary.flow._problem import Problem
from sklearn_wbary.flow._simulator import _integrate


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
    s, (injected, produced) = _integrate(Problem(simulator), np.array([0, 1, 30, 600]) * YEAR)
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
