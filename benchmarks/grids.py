"""The variation in 3-D, round an obstacle and on meshes, beside FrontReducer and POD."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
from _common import parts_to_run, report, timed
from _problems import table
from scipy.stats import qmc

from sklearn_wbary import FrontReducer, Grid, PODReducer, ReducedOrderModel, TangentPCAReducer

Z = table(qmc.Sobol(2, seed=0).random(16), np.linspace(0, 1, 10))
NEW = np.random.default_rng(0).uniform(0.05, 0.95, (60, 3))
variation = partial(TangentPCAReducer, transport="variation")


def lattice(*shape):
    centres = np.meshgrid(*Grid(*shape).centres, indexing="ij")
    return np.stack(centres, axis=-1).reshape(-1, len(shape))


def swirling(Z, points):
    """A blob that spreads as it circles the middle, and in 3-D rises."""
    t, speed, radius = Z.T[:, :, None]
    angle, width = (1.5 + speed) * t, 0.08 + 0.02 * t
    path = 0.5 + (0.22 + 0.08 * radius) * np.exp(1j * angle)
    squares = np.abs(points[:, 0] + 1j * points[:, 1] - path) ** 2
    if points.shape[1] == 3:
        squares += (points[:, 2] - 0.35 - 0.3 * t) ** 2
    return np.exp(-squares / width**2)


def mesh(n_points, n_axes):
    points = qmc.Halton(n_axes, seed=0).random(n_points)
    points = points[np.linalg.norm(points[:, :2] - 0.5, axis=1) > 0.1]
    return Grid.from_points(points), points


def box(*shape):
    return Grid(*shape), lattice(*shape)


def added_memory(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def accuracy(arguments):
    cells = lattice(64, 64)
    grids = {
        "32 x 32 x 32 cells": box(32, 32, 32),
        "64 x 64 cells round an obstacle": (
            Grid(64, 64, active=np.hypot(*(cells - 0.5).T) > 0.1),
            cells,
        ),
        "5,800 points round a hole": mesh(6000, 2),
        "19,000 points in 3-D": mesh(20_000, 3),
    }
    for name, (grid, points) in grids.items():
        X, truth = swirling(Z, points), swirling(NEW, points)
        print(f"\n{name}")
        for reducer in (
            variation(40, grid=grid),
            FrontReducer(16, grid=grid),
            PODReducer(160, grid=grid),
        ):
            memory = added_memory(partial(reducer.fit, X)) / X.nbytes  # it also compiles
            model, seconds = timed(partial(ReducedOrderModel(reducer).fit, Z, X))
            each = timed(partial(model.predict, NEW))[1] / len(NEW)
            print(
                f"  {type(reducer).__name__:<18} {-model.score(NEW, truth):6.2%} off; fit "
                f"{seconds:.1f} s, a prediction {1e3 * each:.2f} ms; memory {memory:.1f} X",
                flush=True,
            )


def scaling(arguments):
    pairs = {
        "cells": (box(47, 47, 47), box(101, 101, 101)),
        "points": (mesh(20_000, 2), mesh(200_000, 2)),
    }
    for name, pair in pairs.items():
        costs = []
        for grid, points in pair:
            fit = partial(variation(10, grid=grid).fit, swirling(Z[::8], points))
            costs.append(timed(partial(added_memory, fit)))
        memory, time = np.divide(*costs[::-1])
        report(f"time at ten times the {name}", time, f"{costs[1][1]:.1f} s", most=15)
        report(f"memory at ten times the {name}", memory, f"{costs[1][0] / 1e6:.0f} MB", most=15)
    grid, points = box(64, 64, 64)
    X = swirling(Z, points)
    memory, seconds = timed(partial(added_memory, partial(variation(grid=grid).fit, X)))
    report(
        "memory over that of 160 snapshots of 64^3", memory / X.nbytes, f"{seconds:.0f} s", most=6
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part, arguments in parts_to_run(__doc__, [accuracy, scaling]):
        part(arguments)
