"""Weights for the training snapshots that resemble an observation, and how many should count."""

import math
from collections.abc import Collection

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from .._utils.compiling import Array
from ._variable import Variable

FEWEST = 30  # snapshots: fewer give no usable covariance
_N_TRIALS = 200
MOST_CELLS, _MOST_SENSORS = 500, 64  # of a variable, and in a trial


def tempered_weights(misfits: Array, n_neighbors: int) -> tuple[Array, float]:
    """Return weights by the likelihood to some power, and that power.

    ``misfits`` are sums of squared standard scores. The power is the largest, up to 1, that leaves
    an effective sample size of ``n_neighbors``.
    """
    log_likelihood = (misfits.min() - misfits) / 2

    def surplus(log_power: float) -> float:
        weights = softmax(np.exp(log_power) * log_likelihood)
        return 1 / (weights @ weights) - n_neighbors

    flat = np.log(1e-3 / max(-log_likelihood.min(), 1))  # here the weights are almost equal
    if surplus(flat) <= 0:
        power = 0.0
    elif surplus(0) >= 0:
        power = 1.0
    else:
        power = float(np.exp(brentq(surplus, flat, 0, xtol=1e-6)))
    return softmax(power * log_likelihood), power


def choose_n_neighbors(variables: Collection[Variable], runs: Array, seed: int) -> int:
    """Return the number that fills in held-out runs best, if it is clearly better than all rows.

    A Gaussian ensemble is best described by all of its snapshots, and a moving front by few.
    """
    if len(runs) <= FEWEST or sum(len(each.noise) for each in variables) == 1:
        return len(runs)
    rng = np.random.default_rng(seed)
    values, spreads = np.split(np.hstack([_some_cells(each, rng) for each in variables]), [-1])
    n_counts = math.ceil(math.log(len(runs) / FEWEST, 4)) + 1
    counts = np.geomspace(len(runs), FEWEST, n_counts).round().astype(int).tolist()
    errors = np.array([_trial(values, spreads[0], runs, counts, rng) for _ in range(_N_TRIALS)])
    log_errors = np.log(errors + np.finfo(float).tiny)
    best = log_errors.mean(axis=0).argmin()
    gains = log_errors[:, 0] - log_errors[:, best]
    is_significant = gains.mean() > 2 * gains.std() / np.sqrt(_N_TRIALS)
    return counts[best] if is_significant else len(runs)


def _some_cells(variable: Variable, rng: np.random.Generator) -> Array:
    """Return some cells of the snapshots, and then a row of their spread, in units of the noise."""
    cells = rng.permutation(len(variable.noise))[:MOST_CELLS]
    rows = np.vstack([variable.snapshots[:, cells], np.full(len(cells), variable.spread)])
    return rows / variable.tolerance[cells]


def _trial(
    values: Array, spreads: Array, runs: Array, counts: list[int], rng: np.random.Generator
) -> list[float]:
    """Fill in one snapshot from random sensors by weighted regression. Return the errors."""
    row, n_cells = rng.integers(len(values)), values.shape[1]
    n_sensors = round(min(_MOST_SENSORS, n_cells // 2) ** rng.random())  # even on a log scale
    sensors, others = np.split(rng.permutation(n_cells), [n_sensors])
    observed = values[row, sensors] + rng.standard_normal(n_sensors)
    rows = np.flatnonzero(runs != runs[row])
    at_sensors = values[np.ix_(rows, sensors)]
    misfits = np.sum((at_sensors - observed) ** 2, axis=1)
    errors = []
    for count in counts:
        weights, power = tempered_weights(misfits, count)
        mean = weights @ at_sensors
        anomalies = np.sqrt(1 - power) * (at_sensors - mean)
        covariance = (weights * anomalies.T) @ anomalies + np.eye(n_sensors)
        pull = np.linalg.solve(covariance, np.sqrt(1 - power) * (observed - mean))
        mix = np.zeros(len(values))
        mix[rows] = weights * (1 + anomalies @ pull)
        errors.append(np.mean(np.abs(mix @ values - values[row])[others] / spreads[others]))
    return errors
