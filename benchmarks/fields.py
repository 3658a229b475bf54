"""Errors on 2-D fields of other runs, beside POD, and how well the choice and the bounds do."""

from functools import partial

import numpy as np
from _common import print_machine, report, report_bounds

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

TANGENT = partial(TangentPCAReducer, 10)
ATOMS = partial(WassersteinBarycenterReducer, 20, capacity=1)
# title: (family, reducers with their targets in percent when rebuilding, and when predicting)
FAMILIES = {
    "Five-spot": (
        datasets.make_five_spot,
        {TANGENT: 1.0, ATOMS: 1.7},
        (partial(TangentPCAReducer, 20), 1.0),
    ),
    "Moving well": (
        datasets.make_moving_well,
        {TANGENT: 1.6, ATOMS: 3.0},
        (partial(TangentPCAReducer, 20), 1.3),
    ),
    "Rough five-spot": (
        partial(datasets.make_five_spot, heterogeneous=True),
        {partial(FrontReducer, 10): 1.3},
        (FrontReducer, 1.5),
    ),
}


def family(make, rebuilding, predicting):
    runs = make(n_jobs=-1)
    test = make(random_runs(runs, 20), n_jobs=-1)

    def rebuilt(reducer):
        return -100 * reducer(grid=runs.grid).fit(runs.data).score(test.data)

    def predicted(model):
        return -100 * model.fit(runs.parameters, runs.data).score(test.parameters, test.data)

    pod = f"POD, 10 modes: {rebuilt(partial(PODReducer, 10)):.1f}"
    for reducer, target in rebuilding.items():
        report(
            f"rebuilt, {reducer.func.__name__}({reducer.args[0]})",
            rebuilt(reducer),
            pod,
            most=target,
        )
    model = ReducedOrderModel(predicting[0](grid=runs.grid), error_coverage=0.9)
    errors = predicted(model), predicted(ReducedOrderModel(PODReducer(200, grid=runs.grid)))
    name = f"predicted, {type(model.reducer_).__name__}({model.reducer_.n_components_})"
    report(name, errors[0], f"POD, 200 modes: {errors[1]:.1f}", most=predicting[1])
    report_bounds(model, test)
    chosen = ReducedOrderModelCV(grid=runs.grid, n_jobs=-1)
    error = predicted(chosen)
    detail = f"{error:.2f} by {type(chosen.reducer_).__name__}({chosen.reducer_.n_components_})"
    report(
        "ReducedOrderModelCV over the better of those", error / np.min(errors), detail, most=1.25
    )


def water_cuts():
    print("\nWater cuts of four producers from 24 Sobol runs: error in % at 100 other runs")
    runs = datasets.make_water_cuts(n_jobs=-1)
    ends = runs.parameters.min(axis=0), runs.parameters.max(axis=0)
    test = datasets.make_water_cuts(np.random.default_rng(0).uniform(*ends, (100, 3)), n_jobs=-1)
    chosen, pod = (
        MultiVariableModel(model, n_jobs=-1).fit(runs.parameters, runs.data)
        for model in (ReducedOrderModelCV(limits=(0, 1)), ReducedOrderModel(PODReducer(24)))
    )
    ours, theirs = (-100 * model.score(test.parameters, test.data) for model in (chosen, pod))
    cuts, pod_cuts = (np.array([*m.predict(test.parameters).values()]) for m in (chosen, pod))
    detail = f"from {cuts.min():.2f} to {cuts.max():.2f}; "
    detail += f"POD: {theirs:.1f}, down to {pod_cuts.min():.2f}"
    report("MultiVariableModel with limits", ours, detail, most=2.5)


if __name__ == "__main__":
    print_machine()
    for title, settings in FAMILIES.items():
        print(f"\n{title}: mean relative L1 error in % at 100 snapshots of other runs")
        family(*settings)
    water_cuts()
