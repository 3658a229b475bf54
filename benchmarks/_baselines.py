"""The same computations as one would script them in NumPy and qpsolvers."""

import numpy as np
from qpsolvers import solve_qp
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.linalg import spsolve

LEVELS = (1 - np.cos(np.linspace(0, np.pi, 1000))) / 2
SCALE = np.sqrt(np.convolve(np.diff(LEVELS), [0.5, 0.5]))


def quantile_points(X):
    edges, inner = np.linspace(0, 1, X.shape[1] + 1), LEVELS.clip(1e-9, 1 - 1e-9)
    cdfs = np.cumsum(np.pad(X, ((0, 0), (1, 0))), axis=1)
    return np.array([np.interp(inner * cdf[-1], cdf, edges) for cdf in cdfs]) * SCALE


def quadprog_weights(atoms, points):
    """One call per point, with the matrices assembled once."""
    n, centre = len(atoms), atoms.mean(axis=0)
    size = np.linalg.norm(atoms - centre)
    scaled = (atoms - centre) / size
    P = scaled @ scaled.T + 1 / n + 1e-14 * np.eye(n)
    constraints = -np.eye(n), np.zeros(n), np.ones((1, n)), np.ones(1)
    linear = (centre - points) @ (scaled.T / size)
    return np.array([solve_qp(P, q, *constraints, solver="quadprog") for q in linear])


def greedy(X, n_atoms):
    """Return the atoms' rows and the worst W2 error."""
    points = quantile_points(X)
    norms = np.sum(points**2, axis=1)
    squared = norms[:, None] + norms - 2 * points @ points.T
    chosen = list(np.unravel_index(np.argmax(squared), squared.shape))
    while True:
        atoms = points[chosen]
        errors = np.linalg.norm(quadprog_weights(atoms, points) @ atoms - points, axis=1)
        if len(chosen) == n_atoms:
            return chosen, errors.max()
        chosen.append(np.argmax(errors))


def two_rock_run(times, low_permeability, interface, n_cells=1000):
    """Upwind IMPES at CFL 0.9, with a side step to each time (in seconds)."""

    def flow(s):
        wetting = s**2 / 3e-3
        total = wetting + (1 - s) ** 2 / 0.03
        return wetting / total, total

    upstream, width = (np.arange(n_cells) + 0.5) / n_cells < interface, 1000 / n_cells
    pore = np.where(upstream, 0.1, 0.01) * width
    resistance = width / np.where(upstream, 1e-13, low_permeability)
    volume = 0.9 * pore.min() / (2000 * np.diff(flow(np.linspace(0, 1, 2001))[0]).max())
    s, flux, t, profiles = np.zeros(n_cells), np.ones(n_cells + 1), 0.0, []
    while len(profiles) < len(times):
        flux[1:], mobility = flow(s)
        velocity = 1.379e7 / np.sum(resistance / mobility)
        change = (flux[:-1] - flux[1:]) / pore
        if (left := velocity * (times[len(profiles)] - t)) <= volume:
            profiles.append(s + left * change)
        else:
            s += volume * change
            t += volume / velocity
    return np.array(profiles)


def gram_pod(X, n_modes):
    values, vectors = eigh(X @ X.T, subset_by_index=(len(X) - n_modes, len(X) - 1))
    return vectors.T @ X / np.sqrt(values)[:, None]


def five_spot_run(times, rock, ratio):
    """The 2-D scheme with quadratic curves, in pore volumes, with as many pressure solves."""

    def flow(s):
        total = s**2 + (1 - s) ** 2 / ratio
        return s**2 / total, total

    n, samples = len(rock), np.linspace(0, 1, 2001)
    slope, source = 2000 * np.diff(flow(samples)[0]).max(), np.zeros((n, n))
    source[0, 0], source[-1, -1] = 1, -1
    s, f, t, steps, fields = np.zeros((n, n)), np.zeros((n + 2, n + 2)), 0.0, 0, []
    while len(fields) < len(times):
        if not steps:
            half = 0.5 / (rock * flow(s)[1])
            x, y = np.zeros((n + 1, n)), np.zeros((n, n + 1))
            x[1:-1], y[:, 1:-1] = 1 / (half[1:] + half[:-1]), 1 / (half[:, 1:] + half[:, :-1])
            diagonal = (x[1:] + x[:-1] + y[:, 1:] + y[:, :-1]).ravel()
            diagonal[0] *= 2
            near, far = -y[:, 1:].ravel()[:-1], -x[1:-1].ravel()
            matrix = sparse.diags([far, near, diagonal, near, far], [-n, -1, 0, 1, n], format="csc")
            p = spsolve(matrix, source.ravel()).reshape(n, n)
            x[1:-1] *= p[:-1] - p[1:]
            y[:, 1:-1] *= p[:, :-1] - p[:, 1:]
            west, east, south, north, well = n**2 * np.maximum(
                [x[:-1], -x[1:], y[:, :-1], -y[:, 1:], source], 0
            )
            leaving = west + east + south + north + well
            volume = 0.9 / slope / leaving.max()
            steps = 1 + int(min(0.1 * t, 0.01 + 0.02 * t) / volume)
        f[1:-1, 1:-1] = flow(s)[0]
        change = west * f[:-2, 1:-1] + east * f[2:, 1:-1] + south * f[1:-1, :-2]
        change += north * f[1:-1, 2:] + well - leaving * f[1:-1, 1:-1]
        if (left := times[len(fields)] - t) < volume:
            fields.append(s + left * change)
        else:
            s += volume * change
            t, steps = t + volume, steps - 1
    return np.array(fields)
