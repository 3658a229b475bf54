import dataclasses
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import cumulative_trapezoid

from sklearn_wbary import YEAR, Corey, TwoPhaseSimulator, Well, buckley_leverett, datasets
from sklearn_wbary.flow.implicit import _pressure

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


@pytest.mark.parametrize("rate", [2e-5, 1e-4, 1e-3])
def test_a_column_weighs_what_has_entered_below(rate):
    """Three sealed layers, of which the last holds water, all flow at the same rate."""
    wells = [Well(5, 5, rate=rate, layers=[k]) for k in range(3)] + [PAIR[1]]
    layers = block(relperm=1, wells=wells, anisotropy=(1, 1, 1e-12), length=(90, 90, 60))
    run = layers.set_params(initial_saturation=np.broadcast_to([0, 0, 1], (9, 9, 3))).solve([0])
    index = 2 * np.pi * 1e-13 * 20 / np.log(0.14 * np.hypot(10, 10) / 0.1) / 3e-3
    in_well = run.pressure[0, -1, -1] - rate / index
    assert_allclose(np.diff(in_well), G * 20 * np.array([900, 1000]), rtol=2e-3)
    assert_allclose(run.water_cut, 1 / 3, rtol=1e-6)


@pytest.mark.parametrize("control", [{"rate": RATE}, {"pressure": 2.1e7}])
def test_an_injector_is_full_of_water(control):
    wells = [Well(5, 5, **control), PAIR[1]]
    run = block(wells=wells, relperm=1, anisotropy=(1, 1, 1e-12), length=(90, 90, 60)).solve([0])
    drive = run.pressure[0, 0, 0] - run.pressure[0, -1, -1]  # in proportion to each layer's flow
    between_wells = run.well_pressure[0, 0] - 2e7 + G * 200 * np.array([0, 20, 40])
    assert_allclose(drive / drive[0], between_wells / between_wells[0], rtol=2e-3)


def test_a_flood_between_two_faces_does_not_depend_on_its_width():
    floods = (block(wells=None, velocity=1e-7, n_cells=(9, n, 3)).simulate([YEAR]) for n in (1, 3))
    assert_allclose(*np.broadcast_arrays(*floods), atol=1e-3)  # the tolerance of the pressure


def across_a_contact(rate):
    return block(
        length=(100, 20, 30),
        n_cells=(5, 1, 6),
        permeability=1e-12,
        initial_saturation=np.broadcast_to([0.1] * 4 + [0.8] * 2, (5, 1, 6)),
        wells=[Well(5, 5, rate=rate, layers=[5]), Well(95, 5, pressure=2e7)],
        n_pressure_solves=None,
    )


def test_a_slow_producer_leaves_the_water_below_a_contact():
    slow, fast = (across_a_contact(rate).solve([1e5]) for rate in (1e-5, 1e-2))
    assert slow.water_cut.item() < 0.1 < 0.3 < fast.water_cut.item()
    assert_allclose(slow.saturation[0, -1, 0, -2:], 0.8, atol=0.01)


@pytest.mark.parametrize(
    "flood",
    [
        across_a_contact(1e-4),
        block(
            permeability=3e-12,
            density_nw=650,
            wells=[dataclasses.replace(well, layers=[0]) for well in PAIR],
            n_pressure_solves=None,
        ),
    ],
    ids=["contact", "top layer"],
)
def test_the_water_cut_adds_up_to_what_was_produced(flood):
    times = np.linspace(0, 3, 31) * YEAR
    run = flood.solve(times)
    assert run.produced[-1] > 0.1 * run.injected[-1]
    implied = cumulative_trapezoid(run.water_cut[:, 0] * -run.well_rate[:, 1], times, initial=0)
    assert_allclose(implied, run.produced, atol=0.02 * run.produced[-1])


def test_thin_cells_in_contrasting_rock(monkeypatch):
    """Without the second pass of coarsening, this takes hundreds of iterations."""
    monkeypatch.setattr(_pressure, "_MAX_ITERATIONS", 40)
    rock = 1e-13 * np.exp(np.random.default_rng(0).normal(0, 2, (30, 30, 16)))
    wells = [Well(50, 50, rate=0.01), Well(2950, 2950, pressure=2e7)]
    field = block(length=(3000, 3000, 8), n_cells=rock.shape, permeability=rock, wells=wells)
    assert_allclose(field.solve([YEAR]).well_rate, [[0.01, -0.01]])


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
