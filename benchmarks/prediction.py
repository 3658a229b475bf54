"""Errors at parameters that were never simulated, and uncertainty quantification."""

import time
import warnings
from functools import partial

import numpy as np
from _common import parts_to_run
from _problems import sobol_runs

from sklearn_wbary import (
    ReducedOrderModel,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
    datasets,
)
from sklearn_wbary._demo.common import random_runs
from sklearn_wbary._demo.paper import EXAMPLES, surrogates
from sklearn_wbary._utils.table import from_rows
from sklearn_wbary.metrics import relative_l1_error


def compare(title, snapshots, test):
    """Print each surrogate's errors, and return the fitted models."""
    print(f"\n{title}: {len(snapshots.data)} snapshots, {len(test.data)} unseen; errors in %")
    models, rows = surrogates(), []
    for name, model in models.items():
        model.fit(snapshots.parameters, snapshots.data)
        errors = 100 * relative_l1_error(test.data, model.predict(test.parameters))
        estimates = 100 * model.cv_error_, 100 * model.reduction_error_
        rows.append([name, errors.mean(), np.median(errors), errors.max(), *estimates])
    print(from_rows(["model", "mean", "median", "worst", "cv_error_", "reduction_error_"], rows))
    return models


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


def examples(arguments):
    for title, make, *_ in EXAMPLES:
        snapshots = make()
        test = make(random_runs(snapshots, 400))
        uncertainty(compare(title, snapshots, test), make, snapshots)
        runs = make(sobol_runs(snapshots, 32, np.unique(snapshots.parameters[:, 0])))
        compare(f"{title}, 32 Sobol runs", runs, test)
    snapshots = datasets.make_burgers()
    compare("Burgers", snapshots, datasets.make_burgers(random_runs(snapshots, 400)))


def cells(arguments):
    print("\nThe error with smooth cells over that with flat ones")
    atoms, modes = partial(WassersteinBarycenterReducer, 30), partial(TangentPCAReducer, 20)
    families = {
        "Homogeneous rock, 30 atoms": (datasets.make_homogeneous, atoms, 400),
        "Two rocks, 30 atoms": (datasets.make_two_rock, atoms, 400),
        "Five-spot, 20 tangent modes": (datasets.make_five_spot, modes, 20),
        "Moving well, 20 tangent modes": (datasets.make_moving_well, modes, 20),
    }
    for title, (make, reducer, n_runs) in families.items():
        runs, errors = make(), []
        test = make(random_runs(runs, n_runs))
        for shape in ("smooth", "flat"):
            model = ReducedOrderModel(reducer(grid=runs.grid, cell_shape=shape))
            model.fit(runs.parameters, runs.data)
            errors.append(
                [model.reducer_.score(test.data), model.score(test.parameters, test.data)]
            )
        print("{}: rebuilt {:.2f}, predicted {:.2f}".format(title, *np.divide(*errors)), flush=True)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Z is outside")
    for part, arguments in parts_to_run(__doc__, [examples, cells]):
        part(arguments)
