"""Errors on the fields of other runs, in 2-D and 3-D, and on well curves."""

import warnings
from functools import partial

import numpy as np
from _common import parts_to_run
from _problems import EGG_BACKGROUND, EGG_TRAINING_RUNS, grid_of, outside

from sklearn_wbary import (
    FrontReducer,
    MultiVariableModel,
    PODReducer,
    ReducedOrderModel,
    ReducedOrderModelCV,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
    datasets,
)
from sklearn_wbary._demo.common import random_runs


def judged(model, Z, truth):
    """Return the mean error and the worst error of the integral, for cells of one volume."""
    found, true = (np.nansum(X.reshape(len(X), -1), axis=1) for X in (model.predict(Z), truth))
    worst = np.abs(found[true > 0] / true[true > 0] - 1).max()
    kept = " (kept)" * model.keeps_integral_
    return f"{-100 * model.score(Z, truth):.3g}; the integral at worst {100 * worst:.2g}{kept}"


def compare(title, Z, X, new, truth, grid):
    """Print errors in percent: of rebuilding from ten components, and of predicting."""
    print(f"\n{title}: {len(X)} snapshots, {len(truth)} unseen")
    sizes = {FrontReducer: 16, PODReducer: 200}
    if X.ndim == 3:
        sizes = {WassersteinBarycenterReducer: 20, TangentPCAReducer: 20} | sizes
    for kind, size in sizes.items():
        rebuilt = -100 * kind(10, grid=grid).fit(X).score(truth)
        model = ReducedOrderModel(kind(size, grid=grid)).fit(Z, X)
        predicted = judged(model, new, truth)
        print(f"  {kind.__name__}: rebuilt {rebuilt:.3g}, predicted from {size} {predicted}")
    for keep_integral in ("auto", False):
        model = ReducedOrderModelCV(grid=grid, keep_integral=keep_integral).fit(Z, X)
        print(f"  {str(model).partition(';')[0]}: {judged(model, new, truth)}", flush=True)


def families(arguments):
    makers = {
        "Five-spot": datasets.make_five_spot,
        "Moving well": datasets.make_moving_well,
        "Rough five-spot": partial(datasets.make_five_spot, heterogeneous=True),
    }
    for title, make in makers.items():
        runs = make()
        test = make(random_runs(runs, 20))
        compare(title, runs.parameters, runs.data, test.parameters, test.data, runs.grid)


def egg(arguments):
    if data := outside(arguments, "opm-egg"):
        Z, X, train = (
            data["params"],
            (data["X"] - EGG_BACKGROUND).clip(0),
            data["groups"] < EGG_TRAINING_RUNS,
        )
        compare("The Egg model", Z[train], X[train], Z[~train], X[~train], grid_of(data, X[0]))


def gas(arguments):
    if data := outside(arguments, "opm-wag"):
        Z, X, train = data["params"], data["X_SGAS"].clip(0), data["groups"] < 32
        grid = grid_of(data, X[0])
        compare("Gas between water", Z[train], X[train], Z[~train], X[~train], grid)


def water_cuts(arguments):
    print("\nWater cuts of four producers from 24 Sobol runs, at 100 other runs")
    runs = datasets.make_water_cuts()
    ends = runs.parameters.min(axis=0), runs.parameters.max(axis=0)
    test = datasets.make_water_cuts(np.random.default_rng(0).uniform(*ends, (100, 3)))
    for each in ReducedOrderModelCV(), ReducedOrderModel(PODReducer(24)):
        model = MultiVariableModel(each).fit(runs.parameters, runs.data)
        print(f"  {each!r}: {-100 * model.score(test.parameters, test.data):.3g}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part, arguments in parts_to_run(__doc__, [families, egg, gas, water_cuts]):
        part(arguments)
