"""Families in closed form, and slow reference solutions."""

import itertools
import re
import warnings
from contextlib import contextmanager

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from sklearn_wbary.metrics import relative_l1_error

NO_BETTER, FEW_RUNS = "no better than the baseline", "too few runs"


@contextmanager
def warns(*patterns):
    """Assert a warning for each pattern, and no others. It can also decorate a whole test."""
    with warnings.catch_warnings(record=True) as caught:
        for pattern in patterns:
            warnings.filterwarnings("always", f".*{pattern}")
        yield
    messages = [str(each.message) for each in caught]
    assert all(any(re.search(p, m) for p in patterns) for m in messages), messages
    assert all(any(re.search(p, m) for m in messages) for p in patterns), messages


def box(start, stop, n_cells=200, edges=None):
    """Cell averages of the indicator of [start, stop]."""
    edges = np.linspace(0, 1, n_cells + 1) if edges is None else edges
    return np.diff(np.clip(edges, start, stop)) / np.diff(edges)


def pulse(Z, n_cells=300):
    """A Gaussian that travels and widens; columns are time, speed and diffusivity."""
    t, speed, diffusivity = np.asarray(Z, dtype=float).T[:, :, None]
    width = np.sqrt(4e-4 + 2 * diffusivity * t)
    return np.diff(ndtr((np.linspace(0, 1, n_cells + 1) - 0.15 - speed * t) / width)) * n_cells


def packet(places, edges=None, width=0.04):
    """Cell averages of a few oscillations of both signs, centred at each place."""
    edges = np.linspace(0, 1, 301) if edges is None else edges
    s = (edges - np.asarray(places)[:, None]) / width
    return np.diff(width / 4 * np.sin(4 * s) * np.exp(-s * s)) / np.diff(edges)


def product(*axes):
    return np.array(list(itertools.product(*axes)), dtype=float)


def random_runs(low, high, n_runs=300, n_times=5, seed=0):
    rng = np.random.default_rng(seed)
    settings = np.repeat(rng.uniform(low[1:], high[1:], (n_runs, len(low) - 1)), n_times, axis=0)
    return np.column_stack([rng.uniform(low[0], high[0], len(settings)), settings])


def rebuild(reducer, X):
    return reducer.inverse_transform(reducer.transform(X))


def errors(reducer, X):
    return relative_l1_error(X, rebuild(reducer, X))


def distance_to_hull(atoms, point):
    """By Lawson and Hanson's NNLS: normalised, its solution is the exact simplex one."""
    offsets = (atoms - point).T
    matrix = np.vstack([offsets / np.abs(offsets).max(), np.ones(len(atoms))])
    weights = nnls(matrix, np.eye(len(matrix))[-1], maxiter=100_000)[0]
    return np.linalg.norm(offsets @ weights / weights.sum())


def blob(grid, centre, widths, tilt=0.0):
    """A Gaussian of unit mass at the cell centres of a 2-D grid; ``tilt`` is its correlation."""
    x, y = np.meshgrid(*grid.centres, indexing="ij")
    u, v = (x - centre[0]) / widths[0], (y - centre[1]) / widths[1]
    exponent = (u**2 - 2 * tilt * u * v + v**2) / (2 * (1 - tilt**2))
    return np.exp(-exponent) / (2 * np.pi * np.prod(widths) * np.sqrt(1 - tilt**2))


def plumes(Z, grid):
    """Blobs that drift and widen with the time in column 0, at the height in column 1."""
    return np.array([t * blob(grid, (0.3 + 0.4 * t, y), [0.05 + 0.03 * t] * 2) for t, y in Z]) / 40


def kinked(Z, n_cells=100):
    """A front that speeds up sixfold at the place in column 1; column 0 is the time."""
    t, place = np.asarray(Z).T
    reach = np.minimum(0.3 * t, 0.6 * place) + 6 * np.maximum(0.3 * t - 0.6 * place, 0)
    return np.array([box(0, 0.02 + 0.5 * end, n_cells) for end in reach])


def blurred_discs(n_runs, seed=0):
    """Return growing discs, blurred on 8 x 8 cells and sharp on 16 x 16; their times and runs."""
    centres = np.random.default_rng(seed).uniform(0.35, 0.65, (n_runs, 2)).repeat(3, axis=0)
    radii = np.tile([0.15, 0.22, 0.3], n_runs)

    def discs(n, width):
        x, y = ((np.arange(n) + 0.5) / n - centres.T[..., None]) ** 2
        beyond = np.sqrt(x[:, :, None] + y[:, None]) - radii[:, None, None]
        return 0.1 + 1 / (1 + np.exp(beyond / width))

    return discs(8, 0.05), discs(16, 0.02), radii[:, None], np.arange(n_runs).repeat(3)
