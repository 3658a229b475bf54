import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary import YEAR, Corey, RelPermTable, TwoPhaseSimulator, Well
from sklearn_wbary.flow import _poisson

CURVES = [
    2.0,
    Corey(2.7, 1.5, 0.1, 0.2, 0.6),
    RelPermTable([0.1, 0.4, 0.9], [0, 0.1, 1], [1, 0.3, 0]),
]
CORNERS = [Well(0, 0, rate=1e-4), Well(120, 120, rate=-1e-4)]


def square(**settings):
    defaults = {"length": (120, 120), "n_cells": (12, 12), "viscosity_nw": 0.01, "wells": CORNERS}
    return TwoPhaseSimulator(**defaults | settings)


@pytest.mark.parametrize("relperm", CURVES, ids=lambda c: type(c).__name__)
@pytest.mark.parametrize("drive", ["wells", "pressure", "velocity"])
def test_mass_is_conserved(relperm, drive):
    rng = np.random.default_rng(0)
    porosity, rock = rng.uniform(0.1, 0.3, (12, 9)), 1e-13 * rng.lognormal(0, 1.5, (12, 9))
    rock[3:6, 4] = 0
    wells = [Well(17, 33, rate=3e-4), Well(120, 71, rate=-1e-4), Well(60, 118, rate=-2e-4)]
    settings = {"wells": wells if drive == "wells" else None}
    settings["velocity"] = 2e-6 if drive == "velocity" else None
    simulator = square(n_cells=(12, 9), porosity=porosity, permeability=rock, relperm=relperm)
    run = simulator.set_params(**settings).solve([0, 3e6, 3e7])
    gained = ((run.saturation - run.saturation[0]) * porosity).sum(axis=(1, 2)) * 120**2 / 108
    assert_allclose(gained, run.injected - run.produced, rtol=1e-10)
    assert run.produced[-1] > 0 and run.saturation.min() >= 0 and run.saturation.max() <= 1
    assert_array_equal(np.isnan(run.pressure[-1]), rock == 0)
    if drive != "pressure":
        assert_allclose(run.injected[-1], 3e7 * {"wells": 3e-4, "velocity": 2.4e-4}[drive])


def test_the_five_spot_is_symmetric_and_ignores_other_times():
    saturation = square().simulate([9e6, 1e6, 4e6])
    assert_allclose(saturation, saturation.transpose(0, 2, 1), atol=1e-11)
    assert_array_equal(saturation[0], square().simulate([9e6])[0])


@pytest.mark.parametrize("relperm", CURVES, ids=lambda c: type(c).__name__)
@pytest.mark.parametrize("velocity", [None, 1e-6])
@pytest.mark.parametrize("height", [1, 3])
def test_a_strip_is_a_line(relperm, velocity, height):
    rock, times = np.repeat([1e-13, 3e-14], 20), np.array([1, 4, 9]) * YEAR
    settings = {"relperm": relperm, "velocity": velocity, "viscosity_nw": 0.02}
    line = TwoPhaseSimulator(n_cells=40, permeability=rock, **settings).solve(times)
    rock = np.tile(rock, (height, 1)).T
    strip = TwoPhaseSimulator(length=(1000, 7), n_cells=(40, height), permeability=rock, **settings)
    run = strip.solve(times)
    assert_allclose(run.saturation[..., -1], line.saturation, atol=1e-8)
    assert_allclose(run.pressure[..., 0], line.pressure, rtol=1e-8)
    assert_allclose([run.water_cut, run.produced / 7], [line.water_cut, line.produced], atol=1e-7)
    assert_allclose(run.velocity, line.velocity, rtol=1e-8)


def test_wells_along_y_give_darcys_law_and_the_front_of_a_line():
    wells = [Well(0, 0, rate=2e-6), Well(0, 1000, rate=-2e-6)]
    run = TwoPhaseSimulator(length=(2, 1000), n_cells=(1, 400), wells=wells).solve([0, YEAR])
    assert_allclose(-np.diff(run.pressure[0, 0]), 1e-6 * 3e-3 / 1e-13 * 2.5)
    assert_allclose(run.pressure[:, 0, -1], 2.758e7)
    line = TwoPhaseSimulator(n_cells=400, velocity=1e-6).simulate([YEAR])[0]
    assert_allclose(run.saturation[1, 0], line, atol=1e-8)


def test_each_producer_has_a_water_cut_and_positions_act_continuously():
    def run(x):
        wells = [Well(120, 60, rate=-1e-4), Well(x, 60, rate=2e-4), Well(0, 60, rate=-1e-4)]
        return square(wells=wells).solve([1.5e6])

    far, near = run(30).water_cut[0]
    assert far < 1e-3 and near > 0.5
    assert np.abs(run(29.99).saturation - run(30.01).saturation).max() < 0.01


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (7, 2), (5, 8), (9, 9), (23, 26)])
@pytest.mark.parametrize("band", [0, 200])
def test_both_linear_solvers_match_a_dense_one(shape, band, monkeypatch):
    monkeypatch.setattr(_poisson, "_MAX_BAND", band or 1)
    rng, (nx, ny) = np.random.default_rng(0), shape
    x, y, right = rng.random((nx - 1, ny)), rng.random((nx, ny - 1)), rng.random(shape)
    number, matrix = np.arange(nx * ny).reshape(shape), np.zeros((nx * ny, nx * ny))
    matrix[number[1:], number[:-1]], matrix[number[:, 1:], number[:, :-1]] = -x, -y
    solver = _poisson.Poisson(shape)
    solver(np.full(shape, -1.0), x, y, right)  # a failure leaves nothing behind
    found = solver(np.full(shape, 4.0), x, y, right)
    assert_allclose(
        found.ravel(), np.linalg.solve(matrix + matrix.T + 4 * np.eye(nx * ny), right.ravel())
    )


@pytest.mark.parametrize("exponent", [1.01, 1.5, 2.7, 7.5, 8.0, 8.5, 55.5])
def test_compiled_powers_match_numpy(exponent):
    start, curves = np.linspace(1, 0, 200), Corey(exponent, exponent)
    simulator = TwoPhaseSimulator(
        n_cells=200, velocity=1e-6, relperm=curves, initial_saturation=start
    )
    wet, dry = curves(start)
    expected = start - 2e-3 * np.diff(wet / (wet + dry), prepend=1)
    assert_allclose(simulator.simulate([1000])[0], expected, atol=1e-15)


def rock_with(value, where):
    rock = np.full((12, 12), 1e-13)
    rock[where] = value
    return rock


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"length": (100, 120)}, r"wells\[1\] at \(120, 120\) lies outside"),
        ({"wells": CORNERS[:1]}, "sum to zero.*0.0001 in and 0 out"),
        ({"wells": [(0, 0, 1)]}, "list of Well"),
        ({"length": 120, "n_cells": 12}, "wells need a plane"),
        ({"velocity": 1e-6}, "velocity=1e-06 cannot act with wells"),
        ({"n_cells": (2, 2, 2)}, "n_cells must be a number, or a pair"),
        ({"n_cells": (2000, 2000)}, "more than 1,000,000"),
        ({"n_cells": (12, 5), "porosity": np.full((5, 12), 0.1)}, "transposed"),
        ({"porosity": rock_with(0, (3, 4)) * 1e12}, r"porosity.*1 cells.*\(3, 4\).*np.maximum"),
        ({"permeability": rock_with(0, 10)}, r"wells\[1\].*cuts it off"),
        ({"permeability": rock_with(0, (0, 0))}, r"wells\[0\].*cuts it off"),
        ({"permeability": rock_with(1e-40, 6)}, "almost cuts a well"),
        ({"permeability": rock_with(0, 6), "wells": None}, "cuts the inlet off"),
        ({"wells": [Well(0, 0, rate=1e4), Well(99, 9, rate=-1e4)]}, "time steps.*Units are SI"),
        ({"permeability": 100, "wells": None}, "millidarcy"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(ValueError, match=message):
        square(**settings).simulate([1e7])
