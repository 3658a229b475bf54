import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_wbary.datasets import make_shock_tube


def states(parameters, n_cells):
    return [
        make_shock_tube(parameters, n_cells=n_cells, variable=name).data
        for name in ("density", "velocity", "pressure")
    ]


def test_sods_problem_has_its_known_plateaus():
    density, velocity, pressure = (each[0, [0, 6, 7, 9]] for each in states([[0.25, 1, 0.125]], 10))
    assert_allclose(density[:2], [1, 0.42632], atol=1e-5)
    assert_allclose(velocity[:3], [0, 0.92745, 0.92745], atol=1e-5)
    assert_allclose(pressure[:3], [1, 0.30313, 0.30313], atol=1e-5)
    assert_allclose(make_shock_tube([[0.2, 1, 0.125]], n_cells=10).data[0, 7], 0.26557, atol=1e-5)


@pytest.mark.parametrize(("left", "right"), [(0.2, 2.0), (3.0, 0.1)])
def test_mass_and_energy_are_conserved_and_pressure_gives_momentum(left, right):
    t = np.array([0, 0.05, 0.12])
    density, velocity, pressure = states([[each, left, right] for each in t], 20_000)
    assert_allclose(density.mean(axis=1), (1 + right) / 2)
    assert_allclose((density * velocity).mean(axis=1), (left - 0.1) * t, atol=1e-4)
    energy = pressure / 0.4 + density * velocity**2 / 2
    assert_allclose(energy.mean(axis=1), (left + 0.1) / 0.8, rtol=1e-4)


def test_cells_hold_exact_averages():
    for coarse, fine in zip(states(None, 7), states(None, 70), strict=True):
        assert_allclose(coarse, fine.reshape(320, 7, 10).mean(axis=2), atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameters": [[0.1, 0.1, 0.125]]}, "left_pressure"),
        ({"parameters": [[0.1, 1, 0]]}, "right_density"),
        ({"parameters": [[-1, 1, 0.125]]}, "time"),
        ({"variable": "energy"}, "variable"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        make_shock_tube(**arguments)
