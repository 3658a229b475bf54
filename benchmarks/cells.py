"""The error with smooth cells over that with flat ones, at unseen parameters."""

from functools import partial

import numpy as np
from _common import print_machine, report

from sklearn_wbary import (
    ReducedOrderModel,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
    datasets,
)
from sklearn_wbary._demo.common import random_runs

ATOMS, MODES = partial(WassersteinBarycenterReducer, 30), partial(TangentPCAReducer, 20)
# title: (family, reducer, unseen runs, targets when rebuilt and when predicted)
FAMILIES = {
    "Homogeneous rock, 30 atoms": (datasets.make_homogeneous, ATOMS, 400, (0.6, 0.65)),
    "Two rocks, 30 atoms": (datasets.make_two_rock, ATOMS, 400, (0.7, 1.0)),
    "Five-spot, 20 tangent modes": (datasets.make_five_spot, MODES, 20, (0.75, 0.85)),
    "Moving well, 20 tangent modes": (datasets.make_moving_well, MODES, 20, (0.6, 0.6)),
}


def errors(reducer, runs, test):
    """Return the mean errors of rebuilding and of predicting."""
    model = ReducedOrderModel(reducer).fit(runs.parameters, runs.data)
    return -np.array([model.reducer_.score(test.data), model.score(test.parameters, test.data)])


if __name__ == "__main__":
    print_machine()
    for title, (make, reducer, n_runs, targets) in FAMILIES.items():
        runs = make(n_jobs=-1)
        test = make(random_runs(runs, n_runs), n_jobs=-1)
        smooth, flat = (
            errors(reducer(grid=runs.grid, cell_shape=shape), runs, test)
            for shape in ("smooth", "flat")
        )
        for task, ours, theirs, target in zip(
            ("rebuilt", "predicted"), smooth, flat, targets, strict=True
        ):
            report(
                f"{title}, {task}", ours / theirs, f"{ours:.2%} against {theirs:.2%}", most=target
            )
