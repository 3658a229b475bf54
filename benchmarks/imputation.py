"""How well are unseen runs filled in, beside the best linear estimate?

That estimate is gappy POD with all modes and the same noise. Each test snapshot has its own random
sensors. Coverage counts the cells that were not observed and that the front has reached, since any
band covers the others.
"""

import warnings
from functools import partial

import numpy as np
from _common import parts_to_run, report, timed
from _problems import EGG_TRAINING_RUNS, grid_of, outside

import sklearn_wbary as wb
from sklearn_wbary import datasets
from sklearn_wbary._demo.common import random_runs

N_SENSORS, NOISE = 25, 0.01


def linear_estimate(X, measured, noise):
    """Return the mean of the Gaussian with the moments of ``X``, given one flat row."""
    mean, seen = X.mean(axis=0), ~np.isnan(measured)
    anomalies = (X - mean) / np.sqrt(len(X) - 1)
    left, sizes, right = np.linalg.svd(anomalies[:, seen], full_matrices=False)
    scores = right @ (measured - mean)[seen] * sizes / (sizes**2 + noise**2)
    return mean + left @ scores @ anomalies


def flat(variables):
    return np.concatenate([each.reshape(len(each), -1) for each in variables.values()], axis=1)


def compare(title, imputer, train, test, seen, most, *, groups=None, background=0.0):
    """``train`` and ``test`` are dicts of variables, and ``seen`` masks their flat rows."""
    noise, truth, X = imputer.noise, flat(test), flat(train)
    noisy = truth + np.random.default_rng(0).normal(0, noise, truth.shape)
    _, fitting = timed(partial(imputer.fit, train, groups=groups))
    errors, covered, times = [], [], []
    for row, measured in zip(truth, np.where(seen, noisy, np.nan), strict=True):
        given = dict(zip(test, np.split(measured[None], len(test), axis=1), strict=True))
        samples, seconds = timed(partial(imputer.sample, given))
        samples = flat({name: each[0] for name, each in samples.items()})
        gaps = np.isnan(measured) & ~np.isnan(row)
        low, median, high = np.quantile(samples[:, gaps], [0.1, 0.5, 0.9], axis=0)
        parts = zip(test, np.split(linear_estimate(X, measured, noise), len(test)), strict=True)
        linear = np.concatenate([part.clip(*imputer.limits_[name]) for name, part in parts])
        linear, row = linear[gaps], row[gaps]
        departure = np.abs(row - background)
        errors.append([np.abs(each - row).sum() / departure.sum() for each in (median, linear)])
        covered.extend(((low <= row) & (row <= high))[departure > noise])
        times.append(seconds)
    ours, theirs = np.mean(errors, axis=0)
    print(f"\n{title}: {imputer.n_neighbors_} neighbours")
    detail = f"{ours:.1%} against {theirs:.1%}"
    report("error over that of the linear estimate", ours / theirs, detail, most=most)
    target = {"least": 0.7, "most": 0.92} if most else {}
    report("coverage of the 80% band", np.mean(covered), "", **target)
    print(f"The fit took {fitting:.1f} s, and a row {np.median(times):.2f} s.")


def sensors(title, make, reducer, most):
    runs = make(n_jobs=-1)
    test = make(random_runs(runs, 20), n_jobs=-1).data
    seen = np.random.default_rng(1).random((len(test), test[0].size)).argsort(axis=1) < N_SENSORS
    imputer = wb.SnapshotImputer(reducer(grid=runs.grid), noise=NOISE, limits=(0, 1))
    title = f"{title}, {N_SENSORS} sensors, {reducer.__name__}"
    compare(title, imputer, {"s": runs.data}, {"s": test}, seen, most, groups=runs.groups)


def fields(arguments):
    sensors("Moving well", datasets.make_moving_well, wb.TangentPCAReducer, 0.3)
    sensors("Five-spot", datasets.make_five_spot, wb.TangentPCAReducer, 0.6)
    rough = partial(datasets.make_five_spot, heterogeneous=True)
    sensors("Rough five-spot", rough, wb.FrontReducer, 0.6)


def wells(arguments):
    if not (data := outside(arguments, "libya-oil-rates")):
        return
    X = data["X"].astype(float)
    seen = np.tile(np.arange(X.shape[2]) < 0.4 * X.shape[2], X.shape[1])
    for n_runs, most in (100, 0.9), (20, None):
        train, test = ({f"P{j + 1}": x[:, j] for j in range(5)} for x in (X[:n_runs], X[100:]))
        title = f"Five wells from their first 40%, {n_runs} runs"
        compare(title, wb.SnapshotImputer(noise=90), train, test, seen, most)


def egg(arguments):
    if not (data := outside(arguments, "opm-egg")):
        return
    X, is_train = data["X"].astype(float), data["groups"] < EGG_TRAINING_RUNS
    grid = grid_of(data, X[0])
    seen = np.zeros(grid.shape, bool)
    seen[tuple(np.vstack([data["injectors"], data["producers"]]).T)] = True
    imputer = wb.SnapshotImputer(
        wb.FrontReducer(grid=grid, background=0.1), noise=NOISE, limits=(0.099, 1)
    )
    train, test, groups = {"s": X[is_train]}, {"s": X[~is_train]}, data["groups"][is_train]
    title = "Egg model, the cells of its 12 wells, 18 runs"
    compare(title, imputer, train, test, seen.ravel(), None, groups=groups, background=0.1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part, arguments in parts_to_run(__doc__, [fields, wells, egg]):
        part(arguments)
