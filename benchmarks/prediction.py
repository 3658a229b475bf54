"""Errors at parameters that were never simulated, and uncertainty quantification."""

import time
import warnings

import numpy as np
from _common import print_machine, race, report, report_bounds
from scipy.stats import qmc
from sklearn.base import clone

from sklearn_wbary import datasets
from sklearn_wbary._demo.common import random_runs
from sklearn_wbary._demo.paper import EXAMPLES, surrogates
from sklearn_wbary._utils.table import from_rows
from sklearn_wbary.metrics import relative_l1_error

PAPER, DEFAULT = list(surrogates())[1:]


def sobol_runs(snapshots, n_runs, times, seed=0):
    """Return Sobol runs over the ranges of a training set. Any leading part is spread evenly."""
    settings = snapshots.parameters[:, 1:]
    unit = qmc.Sobol(settings.shape[1], seed=seed).random_base2(n_runs.bit_length())[:n_runs]
    runs = qmc.scale(unit, settings.min(axis=0), settings.max(axis=0))
    return np.array([(t, *run) for run in runs for t in times])


def compare(title, snapshots, test):
    """Print each surrogate's errors; return the fitted models and their mean errors."""
    print(f"\n{title}: {len(snapshots.data)} snapshots, {len(test.data)} unseen; errors in %")
    models, means, rows = surrogates(), {}, []
    for name, model in models.items():
        model.fit(snapshots.parameters, snapshots.data)
        errors = 100 * relative_l1_error(test.data, model.predict(test.parameters))
        means[name] = errors.mean()
        estimates = 100 * model.cv_error_, 100 * model.reduction_error_
        rows.append([name, errors.mean(), np.median(errors), errors.max(), *estimates])
    print(from_rows(["model", "mean", "median", "worst", "cv_error_", "reduction_error_"], rows))
    print(models[DEFAULT].regressor_)
    return models, means


def fit_cost(models, snapshots):
    Z, X = snapshots.parameters, snapshots.data
    linear, auto = race(*(lambda n=n: clone(models[n]).fit(Z, X) for n in (PAPER, DEFAULT)))
    report('fit, "auto" over "linear"', auto / linear, f"{auto:.2f} s", most=30)


def bounded(snapshots, test):
    """Fit the default model with 30 atoms and bounds; report those, and return its errors in %."""
    model = clone(surrogates()[DEFAULT]).set_params(error_coverage=0.9)
    model.fit(snapshots.parameters, snapshots.data)
    errors = 100 * relative_l1_error(test.data, model.predict(test.parameters))
    print(f"  cv_error_ over the mean error: {100 * model.cv_error_ / errors.mean():.2f}")
    report_bounds(model, test)
    return errors


def kinks(snapshots, test):
    """Predict the two rocks from the paper's grid, and from several sets of Sobol runs."""
    times = np.unique(snapshots.parameters[:, 0])
    designs = {"the paper's grid": (snapshots, 1.2, 13)}
    for seed in range(101, 105):
        runs = datasets.make_two_rock(sobol_runs(snapshots, 35, times, seed), n_jobs=-1)
        designs[f"35 Sobol runs, seed {seed}"] = runs, 0.8, 10
    for name, (runs, mean, tail) in designs.items():
        print(f"Two rocks from {name}")
        errors = bounded(runs, test)
        report("  mean error in %", errors.mean(), "", most=mean)
        report("  99th percentile in %", np.quantile(errors, 0.99), "", most=tail)


def bands(profiles):
    return np.array([profiles.mean(axis=0), *np.quantile(profiles, [0.05, 0.95], axis=0)])


def uncertainty(models, make, snapshots, n_samples=100_000, n_simulated=1024):
    """Push uniform parameters to the last time, and compare bands with the simulator's."""
    Z = sobol_runs(snapshots, n_samples, snapshots.parameters[:, 0].max(keepdims=True))
    start = time.perf_counter()
    direct = bands(make(Z[:n_simulated], n_jobs=-1).data)
    print(f"Bands against {n_simulated} simulations ({time.perf_counter() - start:.1f} s), in %:")
    profiles, rows = np.empty((n_samples, direct.shape[1]), np.float32), []
    for name, model in models.items():
        start = time.perf_counter()
        for batch in np.array_split(np.arange(n_samples), 20):
            profiles[batch] = model.predict(Z[batch])
        print(f"  {name}: {n_samples:,} predictions in {time.perf_counter() - start:.1f} s")
        # The same samples show the model's error alone; all of them add the sampling error.
        for n in (n_simulated, n_samples):
            errors = 100 * relative_l1_error(direct, bands(profiles[:n]))
            rows.append([name, n, *errors])
    print(from_rows(["model", "samples", "mean", "5% band", "95% band"], rows))


def main():
    print_machine()
    warnings.filterwarnings("ignore", "Z is outside")  # Sobol runs stop short of the ranges' ends
    for title, make, *_ in EXAMPLES:
        snapshots = make(n_jobs=-1)
        test = make(random_runs(snapshots, 400), n_jobs=-1)
        models, means = compare(title, snapshots, test)
        fit_cost(models, snapshots)
        uncertainty(models, make, snapshots)
        if make is datasets.make_two_rock:
            report("mean error over the paper's way", means[DEFAULT] / means[PAPER], "", most=0.65)
            kinks(snapshots, make(random_runs(snapshots, 300), n_jobs=-1))
            continue
        bounded(snapshots, test)
        report("mean error in %", means[DEFAULT], "", most=0.6)
        runs = make(sobol_runs(snapshots, 32, np.unique(snapshots.parameters[:, 0])), n_jobs=-1)
        means = compare(f"{title}, Sobol runs", runs, test)[1]
        report("mean error in %", means[DEFAULT], "", most=0.7)
    snapshots = datasets.make_burgers()
    means = compare("Burgers", snapshots, datasets.make_burgers(random_runs(snapshots, 400)))[1]
    report("mean error over the paper's way", means[DEFAULT] / means[PAPER], "", most=1)


if __name__ == "__main__":
    main()
