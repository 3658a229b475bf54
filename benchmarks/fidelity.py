"""Corrected cheap runs, and the cost of the 3-D flood."""

import itertools
from functools import partial

import numpy as np
from _common import parts_to_run, race, report
from _problems import EGG_BACKGROUND, outside

from sklearn_wbary import (
    YEAR,
    Grid,
    MultiFidelityModel,
    RelPermTable,
    TwoPhaseSimulator,
    Well,
    datasets,
)
from sklearn_wbary.metrics import relative_l1_error

FLOOD = 10 * YEAR  # to inject a pore volume
TIMES = np.linspace(0.04, 0.4, 10) * FLOOD
N_TRAINING, N_TEST = 10, 20
DAY, MILLIDARCY = 86400, 9.869e-16


def plane(n_cells, injectors, **settings):
    corners = [Well(*at, rate=-0.05 / FLOOD) for at in itertools.product((0, 1), repeat=2)]
    wells = [*(Well(*at, rate=0.2 / FLOOD / len(injectors)) for at in injectors), *corners]
    square = {"length": 1.0, "n_cells": (n_cells, n_cells), "porosity": 0.2}
    return TwoPhaseSimulator(**square, viscosity_nw=0.015, wells=wells, **settings)


def correct(title, pairs, most):
    cheap, costly = (
        np.vstack([s.simulate(TIMES) for s in side]) for side in zip(*pairs, strict=True)
    )
    Z, n = np.tile(TIMES, len(pairs)), N_TRAINING * len(TIMES)
    groups = np.arange(n) // len(TIMES)
    model = MultiFidelityModel().fit(cheap[:n], costly[:n], Z=Z[:n], groups=groups)
    error = -100 * model.score(cheap[n:], costly[n:], Z=Z[n:])
    quick, slow = pairs[0]
    seconds = race(
        lambda: model.predict(quick.simulate(TIMES), Z=TIMES), partial(slow.simulate, TIMES)
    )
    print(f"\n{title}\n{model}")
    report(
        "error of other runs in %", error, f"{seconds[1] / seconds[0]:.1f} times faster", most=most
    )


def corrections(arguments):
    n_runs = N_TRAINING + N_TEST
    places = np.random.default_rng(2026).uniform(0.15, 0.85, (n_runs, 3, 2))
    pairs = [(plane(32, at), plane(64, at)) for at in places]
    correct("Three injectors at random places, 64 x 64 cells from 32 x 32", pairs, 5)
    for kind in ("lognormal", "channels"):
        rocks = datasets.make_random_rocks(
            n_runs, n_cells=(32, 32, 4), kind=kind, random_state=2026
        )
        pairs = [(block(rock, 3), block(rock, None)) for rock in rocks]
        correct(f"Rocks of kind {kind!r} in 3-D, 64 pressure solves from 3", pairs, 5)


def block(rock, n_pressure_solves):
    corners = [Well(*at, pressure=2e7) for at in itertools.product((0, 400), repeat=2)]
    return TwoPhaseSimulator(
        length=(400, 400, 20),
        n_cells=rock.shape,
        porosity=0.2,
        permeability=rock,
        anisotropy=(1, 1, 0.1),
        viscosity_w=1e-3,
        viscosity_nw=5e-3,
        density_nw=850,
        wells=[Well(200, 200, rate=0.2 * 400 * 400 * 20 / FLOOD), *corners],
        n_pressure_solves=n_pressure_solves,
    )


def egg_flood(data, rock):
    """The Egg model at its benchmark's controls, with the cells of 8 x 8 x 4 m as a box."""
    wells = [Well(*(8 * cell + 4), rate=79.5 / DAY) for cell in data["injectors"]]
    wells += [Well(*(8 * cell + 4), pressure=395e5) for cell in data["producers"]]
    return TwoPhaseSimulator(
        length=(480, 480, 28),
        n_cells=rock.shape,
        active=np.isfinite(data["X"][0, 0]),
        porosity=0.2,
        permeability=rock * MILLIDARCY,
        anisotropy=(1, 1, 0.1),
        viscosity_w=1e-3,
        viscosity_nw=5e-3,
        density_nw=900,
        relperm=RelPermTable(*data["swof"].T),
        initial_saturation=EGG_BACKGROUND,
        wells=wells,
        n_pressure_solves=7,
    )


def egg(arguments):
    """Train on 8 realizations of the permeability, and test on the other 16."""
    if not (data := outside(arguments, "opm-egg-rocks")):
        return
    floods = [egg_flood(data, rock) for rock in data["perm_md"].astype(float)]
    cheap = np.vstack([flood.simulate(data["days"] * DAY) for flood in floods]) - EGG_BACKGROUND
    costly, Z = np.vstack(data["X"]) - EGG_BACKGROUND, np.tile(data["days"], len(floods))
    grid, n = Grid(60, 60, 7, active=np.isfinite(costly[0])), 8 * len(data["days"])
    groups = np.arange(n) // len(data["days"])
    model = MultiFidelityModel(grid=grid).fit(cheap[:n], costly[:n], Z=Z[:n], groups=groups)
    print("\nRealizations of the Egg model, by OPM Flow, from 7 pressure solves: error in %")
    mean = np.vstack([data["X"][:8].mean(axis=0)] * (len(floods) - 8)) - EGG_BACKGROUND
    guesses = {
        "mean of others": mean,
        "cheap": cheap[n:],
        "corrected": model.predict(cheap[n:], Z=Z[n:]),
    }
    for name, guess in guesses.items():
        report(name, 100 * relative_l1_error(costly[n:], guess, grid).mean(), "")


def growth(arguments):
    print("\nThe 3-D flood with 7 pressure solves, at ten times the cells")
    shapes = [(32, 32, 10), (72, 70, 20), (160, 156, 40)]
    rocks = (datasets.make_random_rocks(1, n_cells=shape)[0] for shape in shapes)
    seconds = race(*(partial(block(rock, 7).simulate, TIMES) for rock in rocks), rounds=1)
    for shape, (less, more) in zip(shapes[1:], itertools.pairwise(seconds), strict=True):
        report(f"time for {np.prod(shape):,} cells", more / less, f"{more:.1f} s", most=15)


if __name__ == "__main__":
    for part, arguments in parts_to_run(__doc__, [corrections, egg, growth]):
        part(arguments)
