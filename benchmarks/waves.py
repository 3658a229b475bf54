"""Errors on waves: on a line, a ring, a plane and a torus."""

import warnings
from functools import partial

import numpy as np
from _common import parts_to_run
from _problems import table
from scipy.stats import qmc

from sklearn_wbary import (
    FrontReducer,
    Grid,
    PODReducer,
    ReducedOrderModel,
    ReducedOrderModelCV,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
    datasets,
)
from sklearn_wbary._demo.common import random_runs
from sklearn_wbary._demo.waves import make_packet

FAMILIES = {
    "shock tube, density": datasets.make_shock_tube,
    "shock tube, velocity": partial(datasets.make_shock_tube, variable="velocity"),
    "wave packet": make_packet,
    "the paper's plume": datasets.make_homogeneous,
}
RING = Grid(500, periodic=True)
NEW = np.random.default_rng(0).uniform(0.05, 0.95, (150, 3))


def compare(title, Z, X, new, truth, grid=None):
    """Print each model's error at new runs, in percent."""
    limits = (0, None) if truth.min() >= 0 else None
    models = {
        "variation": ReducedOrderModel(TangentPCAReducer(20, grid=grid, transport="variation")),
        "mass": ReducedOrderModel(TangentPCAReducer(20, grid=grid)),
        "front": ReducedOrderModel(FrontReducer(16, grid=grid)),
        "POD": ReducedOrderModel(PODReducer(200, grid=grid), limits=limits),
        "chosen": ReducedOrderModelCV(grid=grid, limits=limits),
    }
    if X.min() < 0:
        del models["mass"]
    errors = {name: -100 * model.fit(Z, X).score(new, truth) for name, model in models.items()}
    print(f"{title:<36}", *(f"{name} {error:<7.3g}" for name, error in errors.items()), flush=True)


def design(n_times):
    """Return 16 Sobol runs of two parameters, with the time first."""
    return table(qmc.Sobol(2, seed=0).random(16), np.linspace(0, 1, n_times))


def pulses(Z):
    """A pulse that goes round two or three times, and widens."""
    t, speed, width = Z.T[:, :, None]
    offsets = (RING.centres[0] - (2 + speed) * t + 0.5) % 1 - 0.5
    return np.cosh(offsets / (0.01 + 0.01 * width + 0.01 * t)) ** -2


def vortices(Z, grid):
    """The vorticity of a shielded vortex that drifts and spreads: a core in a negative ring."""
    t, slope, size = Z.T[:, :, None, None]
    x, y = np.meshgrid(*grid.centres, indexing="ij")
    squares = (x - 0.25 - 0.5 * t) ** 2 + (y - 0.3 - 0.4 * slope * t) ** 2
    squares /= (0.06 + 0.03 * size + 0.02 * t) ** 2
    return (1 - squares) * np.exp(-squares)


def line(arguments):
    for name, make in FAMILIES.items():
        runs = make()
        unseen = make(random_runs(runs, 30))
        noise = np.random.default_rng(0).normal(0, 0.01 * np.ptp(runs.data), runs.data.shape)
        for label, X in (("", runs.data), (" with 1% noise", runs.data + noise)):
            compare(name + label, runs.parameters, X, unseen.parameters, unseen.data)


def ring(arguments):
    Z = design(20)
    for label, grid in (("pulse on a ring", RING), ("the same without periodic=True", None)):
        compare(label, Z, pulses(Z), NEW, pulses(NEW), grid)
    reducers = {
        "8 tangent modes": TangentPCAReducer,
        "8 greedy atoms": WassersteinBarycenterReducer,
        "8 learned atoms": partial(WassersteinBarycenterReducer, dictionary="learned"),
    }
    for transport in ("mass", "variation"):
        for name, kind in reducers.items():
            error = -100 * kind(8, grid=RING, transport=transport).fit(pulses(Z)).score(pulses(NEW))
            print(f"  rebuilt by {name} of the {transport}: {error:.2g}")


def plane(arguments):
    Z, grid = design(10), Grid(64, 64)
    compare("shielded vortex", Z, vortices(Z, grid), NEW, vortices(NEW, grid), grid)


def torus(arguments):
    Z, grid = design(10), Grid(48, 48, periodic=True)

    def crossing(Z):
        """The same vortex, as it crosses both seams."""
        t, speed, size = Z.T[:, :, None, None]
        x, y = np.meshgrid(*grid.centres, indexing="ij")
        x, y = (x - (1 + speed) * t + 0.5) % 1 - 0.5, (y - 0.8 * t + 0.5) % 1 - 0.5
        squares = (x**2 + y**2) / (0.08 + 0.03 * size + 0.02 * t) ** 2
        return (1 - squares) * np.exp(-squares)

    compare("vortex on a torus", Z, crossing(Z), NEW, crossing(NEW), grid)
    compare("the same without periodic=True", Z, crossing(Z), NEW, crossing(NEW), Grid(48, 48))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part, arguments in parts_to_run(__doc__, [line, ring, plane, torus]):
        part(arguments)
