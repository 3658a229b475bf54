"""What ReducedOrderModelCV costs: over one fit, over a script, and as the data grow."""

import warnings
from functools import partial

import numpy as np
from _common import parts_to_run, race, report
from _problems import (
    EGG_BACKGROUND,
    EGG_TRAINING_RUNS,
    front,
    grid_of,
    outside,
    smithers_sets,
    table,
)
from scipy.interpolate import RBFInterpolator
from scipy.stats import qmc

from sklearn_wbary import (
    ReducedOrderModel,
    ReducedOrderModelCV,
    TangentPCAReducer,
    datasets,
)

X_OF_CELLS = (np.arange(400) + 0.5) / 400


def cooling(t, a, b):
    k, x = np.arange(1, 30), X_OF_CELLS
    modes = np.exp(-0.3 * a * k**2 * t) * (b / 1.4) ** k / k
    return 1.2 + b * x * (1 - np.exp(-3 * a * t)) + modes @ np.sin(np.pi * np.outer(k, x))


FAMILIES = {"a cooling rod": cooling, "a moving front": partial(front, x=X_OF_CELLS)}


def runs_of(family, n_runs, n_times):
    settings = 0.7 + 0.6 * qmc.LatinHypercube(2, seed=0).random(n_runs)
    Z = table(settings, np.linspace(0.05, 1, n_times))
    return Z, family(*Z.T[:, :, None])


def against_one_fit(what, Z, X, **settings):
    model = ReducedOrderModelCV(**settings).fit(Z, X)
    alone = ReducedOrderModel(model.reducer_)
    choice, one = race(partial(model.fit, Z, X), partial(alone.fit, Z, X), rounds=1)
    return model, (what, choice / one, f"{choice:.1f} against {one:.1f} s")


def egg(arguments):
    if not (data := outside(arguments, "opm-egg")):
        return
    print("\nThe Egg model")
    Z, X, train = data["params"], data["X"], data["groups"] < EGG_TRAINING_RUNS
    grid = grid_of(data, X[0])
    what = "fit, over one of the winner"
    model, cost = against_one_fit(what, Z[train], X[train], grid=grid, background=EGG_BACKGROUND)
    report(*cost, most=3.5)
    random = np.random.default_rng(0)
    new = random.uniform(Z[train].min(axis=0), Z[train].max(axis=0), (1000, Z.shape[1]))
    cells = random.choice(np.flatnonzero(grid.active), 20, replace=False)
    whole, few = race(partial(model.predict, new), partial(model.predict, new, cells))
    detail = f"{1e3 * few:.1f} against {1e3 * whole:.0f} µs a row"
    report("predict 20 cells, times faster than all", whole / few, detail, least=20)


def wells(arguments):
    if not (data := outside(arguments, "libya-oil-rates")):
        return
    print("\nWell curves of 100 runs: the choice over one model of 20 tangent modes")
    Z, X = data["params"], data["X"]
    for well, curves in enumerate(X.swapaxes(0, 1), 1):
        models = ReducedOrderModelCV(), ReducedOrderModel(TangentPCAReducer(20))
        choice, one = race(*(partial(model.fit, Z[:100], curves[:100]) for model in models))
        report(f"well {well}: time", choice / one, f"{choice:.2f} against {one:.2f} s", most=6)
        ours, theirs = (-100 * model.score(Z[100:], curves[100:]) for model in models)
        report(f"well {well}: error", ours / theirs, f"{ours:.2f} against {theirs:.2f}%", most=1.1)


def families(arguments):
    print("\nThe built-in families: times one fit of the winner")
    rough = partial(datasets.make_five_spot, heterogeneous=True)
    for what, make in [("homogeneous rock", datasets.make_homogeneous), ("rough five-spot", rough)]:
        runs = make(n_jobs=-1)
        cost = against_one_fit(what, runs.parameters, runs.data, grid=runs.grid)[1]
        print("{:<50}{:7.2f}  {}".format(*cost))


def script(Z, X):
    modes, values, _ = np.linalg.svd(X, full_matrices=False)
    return RBFInterpolator((Z - Z.min(axis=0)) / np.ptp(Z, axis=0), modes[:, :40] * values[:40])


def long_runs(arguments):
    print("\n50 runs of 100 times: times the cost of an SVD and an RBFInterpolator")
    sets = {name: runs_of(family, 50, 100) for name, family in FAMILIES.items()}
    if public := smithers_sets():
        settings, X, steps = public["Unsteady heat"]
        sets["unsteady heat"] = table(settings[:50], steps), X[:50].reshape(-1, X.shape[-1])
    for name, data in sets.items():
        ours, theirs = race(partial(ReducedOrderModelCV().fit, *data), partial(script, *data))
        report(name, ours / theirs, f"{ours:.1f} against {theirs:.1f} s", most=3)


def growth(arguments):
    print("\nFrom 30 runs of 20 times: times the cost")
    for name, family in FAMILIES.items():
        sets = (runs_of(family, *size) for size in ((30, 20), (300, 20), (30, 200)))
        base, *times = race(*(partial(ReducedOrderModelCV().fit, *data) for data in sets), rounds=1)
        for what, seconds in zip(("runs", "report times"), times, strict=True):
            detail = f"{base:.1f} to {seconds:.1f} s"
            report(f"{name}, 10 times the {what}", seconds / base, detail, most=15)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = [egg, wells, long_runs, growth, families]
    for part, arguments in parts_to_run(__doc__, parts):
        part(arguments)
