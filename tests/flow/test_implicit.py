import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary import YEAR, Corey, TwoPhaseSimulator, Well, buckley_leverett, datasets

G, RATE = 9.80665, 1e-4
CURVES = Corey(2, 3, residual_w=0.1, residual_nw=0.2)
PAIR = [Well(5, 5, rate=RATE), Well(85, 85, pressure=2e7)]


def block(**settings):
    usual = {"length": (90, 90, 12), "n_cells": (9, 9, 3), "wells": PAIR, "n_pressure_solves": 4}
    return TwoPhaseSimulator(**usual | {"relperm": CURVES, "density_nw": 800} | settings)


def test_it_converges_to_buckley_leverett():
    flood = {"relperm": CURVES, "velocity": 1e-6, "viscosity_nw": 0.01}
    errors = []
    for n in (50, 200, 800):
        exact = buckley_leverett(TwoPhaseSimulator(n_cells=n, **flood), [YEAR])
        bar = TwoPhaseSimulator(length=(1000, 5, 3), n_cells=(n, 2, 2), n_pressure_solves=n // 4)
        run = bar.set_params(**flood).solve([YEAR])
        errors.append(np.abs(run.saturation - exact[..., None, None]).mean())
    assert errors[2] < errors[1] / 2.5 < errors[0] / 2.5**2
    assert errors[2] < 4e-3
    assert_allclose([run.velocity[0], run.injected[0]], [1e-6, 15e-6 * YEAR])


@pytest.mark.parametrize("wells", [None, [Well(8, 3, rate=1e-5), Well(90, 90, rate=-1e-5)]])
def test_it_converges_to_the_explicit_scheme_on_a_plane(wells):
    rock = datasets.make_random_rocks(1, n_cells=(12, 10))[0]
    plane = TwoPhaseSimulator(
        length=90, n_cells=rock.shape, permeability=rock, wells=wells, cfl=0.05
    )
    times = np.array([0.3, 1]) * (YEAR if wells else YEAR / 50)
    explicit = plane.solve(times)
    few, many = (plane.set_params(n_pressure_solves=n).solve(times) for n in (4, 100))
    gaps = [np.abs(run.saturation - explicit.saturation).mean() for run in (few, many)]
    assert gaps[1] < min(gaps[0] / 4, 2e-3)
    assert_allclose(many.water_cut, explicit.water_cut, atol=0.02)
    assert_allclose(many.pressure, explicit.pressure, atol=0.01 * np.ptp(explicit.pressure))


@pytest.mark.parametrize("density_nw", [700, 1300])
def test_phases_segregate(density_nw):
    column = block(
        n_cells=(1, 1, 10), wells=[Well(5, 5, rate=0)], relperm=1, initial_saturation=0.4
    )
    run = column.set_params(density_nw=density_nw).solve([500 * YEAR])
    order = 1 if density_nw < 1000 else -1
    assert_allclose(run.saturation.ravel()[::order], [0] * 6 + [1] * 4, atol=1e-3)
    assert_allclose(
        np.diff(run.pressure.ravel())[::order][[0, -1]],
        G * 1.2 * np.array([density_nw, 1000]),
        rtol=1e-3,
    )


def test_a_wall_of_water_slumps_sideways():
    """Only the buoyancy in the pressure equation can do that, and it drives flow in loops."""
    initial = np.broadcast_to((np.arange(8) < 4)[:, None, None], (8, 1, 6)).astype(float)
    box = block(length=(8, 1, 6), n_cells=(8, 1, 6), wells=[Well(0, 0, rate=0)], relperm=1)
    final = box.set_params(initial_saturation=initial, n_pressure_solves=None).simulate([10 * YEAR])
    assert_allclose(final[0, :, 0], np.tile([0, 0, 0, 1, 1, 1], (8, 1)), atol=0.05)
    assert final.sum() == pytest.approx(initial.sum(), abs=1e-10)


@pytest.mark.parametrize("anisotropy", [1, (4, 1, 1)])
def test_peacemans_well_pressure(anisotropy):
    """Flow is radial near the middle of a square, once the anisotropy is scaled away."""
    stretch, n, side = np.sqrt(np.max(anisotropy)), 41, 410
    wells = [Well(side / 2 * stretch, side / 2, rate=RATE)]
    wells += [
        Well(x * stretch, y, rate=-RATE / 4) for x, y in itertools.product((0, side), repeat=2)
    ]
    slab = block(length=(side * stretch, side, 2), n_cells=(n, n, 1), wells=wells, relperm=1)
    run = slab.set_params(anisotropy=anisotropy).solve([0])
    radius = 0.1 * (1 + 1 / stretch) / 2  # of the circle that acts as the scaled, elliptic well
    exact = RATE * 3e-3 / (2 * np.pi * 1e-13 * stretch * 2) * np.log(80 / radius)
    assert run.well_pressure[0, 0] - run.pressure[0, 20, 28, 0] == pytest.approx(exact, rel=0.003)


@pytest.mark.parametrize("seed", range(6))
def test_water_is_conserved_within_the_curves_range(seed):
    random = np.random.default_rng(seed)
    active = random.random((9, 9, 3)) > 0.1
    active[0, 0] = active[-1, -1] = active[4, 4] = True
    third = Well(45, 45, layers=[0, 2], **[{"rate": -RATE / 3}, {"pressure": 2.02e7}][seed % 2])
    rock = np.where(active, 1e-13 * np.exp(random.normal(0, 2, active.shape)), np.nan)
    flood = block(
        permeability=rock, active=active, wells=[*PAIR, third], n_pressure_solves=seed + 1
    )
    run = flood.solve(np.array([0, 0.2, 3]) * YEAR)
    stored = 0.1 * 400 * np.nansum(run.saturation - 0.1, axis=(1, 2, 3))
    assert_allclose(stored, run.injected - run.produced, atol=1e-12 * run.injected.max())
    assert_array_equal(np.isfinite(run.saturation[-1]), active)
    assert 0.1 <= np.nanmin(run.saturation) <= np.nanmax(run.saturation) <= 0.8
    assert_allclose(run.well_rate.sum(axis=1), 0, atol=1e-9 * RATE)
    assert_allclose(run.well_pressure[:, 1], 2e7)


def test_symmetry_and_continuity():
    field = block(n_pressure_solves=None).simulate([YEAR])[0]
    assert_allclose(field, field.transpose(1, 0, 2), atol=1e-4)
    assert field[..., -1].mean() > field[..., 0].mean()
    nudged = block(viscosity_nw=3e-3 * (1 + 1e-13)).simulate([YEAR])
    assert_allclose(nudged, block().simulate([YEAR]), atol=1e-8)


def test_a_pocket_keeps_its_state_and_a_sweep_its_cells():
    active = np.ones((9, 9, 3), bool)
    active[3:6, 3:6] = False
    active[4, 4] = True

    def flood(mu):
        return block(active=active, initial_saturation=0.3, viscosity_nw=mu)

    runs = datasets.simulate_sweep(flood, [[1, 1e-3], [1, 5e-3]], n_jobs=2)
    assert_array_equal(runs.data[:, 4, 4], 0.3)
    assert_array_equal(runs.grid.active, active)
    assert runs.grid.depth


WALL = np.broadcast_to((np.arange(9) != 4)[:, None, None], (9, 9, 3))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"active": np.roll(WALL, -4, 0)}, r"wells\[0\].*inactive"),
        ({"active": WALL}, r"cut wells\[0\] at \(5, 5\) off"),
        ({"active": WALL, "wells": None}, "cut the inlet off"),
        ({"permeability": np.where(WALL, 1e-13, 1e-40)}, "did not converge"),
        ({"wells": [PAIR[0], Well(9, 50, rate=-RATE / 2)]}, "sum to zero"),
        ({"wells": [PAIR[0], Well(9, 50, pressure=1e7, layers=[3])]}, "there are 3"),
        ({"wells": [PAIR[0], Well(9, 50, pressure=1e7, radius=5)]}, "too wide"),
        ({"length": 90, "n_cells": (9, 9)}, "need a third axis"),
        ({"anisotropy": (1, 0.1)}, "each of 3 axes"),
        ({"n_pressure_solves": 0}, "n_pressure_solves must"),
        ({"n_cells": (10**4,) * 3}, "GB of memory"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(ValueError, match=message):
        block(**settings).simulate([YEAR])


@pytest.mark.parametrize("controls", [{}, {"rate": 1, "pressure": 1e7}])
def test_a_well_has_one_control(controls):
    with pytest.raises(ValueError, match="exactly one"):
        Well(0, 0, **controls)
