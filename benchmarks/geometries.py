"""Waves on a ring, the distance beside POT's if that is installed, and signed fields."""

import warnings
from functools import partial

import numpy as np
from _common import parts_to_run, race, report
from scipy.stats import qmc

from sklearn_wbary import (
    FrontReducer,
    Grid,
    PODReducer,
    ReducedOrderModel,
    ReducedOrderModelCV,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
)
from sklearn_wbary.metrics import wasserstein_distance

RING = Grid(500, periodic=True)
NEW = np.random.default_rng(0).uniform(0.05, 0.95, (150, 3))


def design(n_times):
    """Return 16 Sobol runs of two parameters, with the time first."""
    runs = qmc.Sobol(2, seed=0).random(16)
    return np.array([(t, *run) for run in runs for t in np.linspace(0, 1, n_times)])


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


def predicted(model, Z, make):
    return -100 * model.fit(Z, make(Z)).score(NEW, make(NEW))


def ring(arguments):
    print("\nA pulse on a ring: error in percent at new runs, with joined ends (and without)")
    Z, grids = design(20), (RING, None)
    reducers = {
        "8 tangent modes": TangentPCAReducer,
        "8 greedy atoms": WassersteinBarycenterReducer,
        "8 learned atoms": partial(WassersteinBarycenterReducer, dictionary="learned"),
    }
    for transport in ("mass", "variation"):
        for name, kind in reducers.items():
            fitted = (kind(8, grid=grid, transport=transport).fit(pulses(Z)) for grid in grids)
            joined, cut = (-100 * each.score(pulses(NEW)) for each in fitted)
            print(f"rebuilt by {name} of the {transport}: {joined:.2g} ({cut:.2g})")
    joined, cut = (predicted(ReducedOrderModelCV(grid=grid), Z, pulses) for grid in grids)
    print(f"predicted by ReducedOrderModelCV: {joined:.2g} ({cut:.2g})")


def distance(arguments):
    try:
        import ot
    except ImportError:
        print("\nInstall POT to compare with its wasserstein_circle.")
        return
    print("\nThe distances of 200 pairs on a ring: times faster than POT")
    for n_cells in (500, 5000):
        grid = Grid(n_cells, periodic=True)
        a, b = np.random.default_rng(0).normal(size=(2, 200, n_cells)).cumsum(axis=2) ** 2
        points = np.tile(grid.centres[0], (200, 1)).T
        weights = (each.T / each.sum(axis=1) for each in (a, b))
        ours = partial(wasserstein_distance, a, b, grid)
        theirs = partial(ot.wasserstein_circle, points, points, *weights, p=2)
        fast, slow = race(ours, theirs)
        gap = np.abs(ours() - np.sqrt(theirs())).max()  # POT puts a cell's mass at its centre
        report(f"{n_cells} cells", slow / fast, f"{fast:.2f} s; they differ by up to {gap:.0e}")


def plane(arguments):
    print("\nA shielded vortex: error in percent of the predictions for new runs")
    Z, grid = design(10), Grid(64, 64)
    reducers = {
        "variation": TangentPCAReducer(20, grid=grid, transport="variation"),
        "front": FrontReducer(16, grid=grid),
        "POD": PODReducer(200, grid=grid),
    }
    for name, reducer in reducers.items():
        error = predicted(ReducedOrderModel(reducer), Z, partial(vortices, grid=grid))
        print(f"{name}: {error:.2g}")
    print("\nOn its positive part, 20 tangent modes of the variation over those of the mass")
    seconds = []
    for grid in (Grid(64, 64), Grid(202, 202)):
        X = np.maximum(vortices(Z, grid), 0)
        both = [TangentPCAReducer(20, grid=grid, transport=each) for each in ("variation", "mass")]
        models = [ReducedOrderModel(each).fit(Z, X) for each in both]
        steps = {
            "the reducer's fit": [partial(each.fit, X) for each in both],
            "the model's fit": [partial(each.fit, Z, X) for each in models],
            "prediction": [partial(each.predict, NEW) for each in models],
        }
        for step, calls in steps.items():
            ours, mass = race(*calls)
            detail = f"{1e3 * ours:.0f} against {1e3 * mass:.0f} ms"
            report(f"{grid.shape}: {step}", ours / mass, detail, most=3)
            seconds.append(ours)
    for step, small, large in zip(steps, *np.reshape(seconds, (2, -1)), strict=True):
        report(f"10 times the cells: {step}", large / small, "", most=12)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part, arguments in parts_to_run(__doc__, [ring, distance, plane]):
        part(arguments)
