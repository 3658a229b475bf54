"""Does the 90% error bound hold, before and after `conformalize`? And is `cv_error_` right?"""

import warnings
from functools import partial
from itertools import product

import numpy as np
from _common import parts_to_run
from _problems import front, sobol_runs, table
from scipy.stats import qmc

import sklearn_wbary as wb
from sklearn_wbary import datasets
from sklearn_wbary._demo.common import random_runs
from sklearn_wbary.metrics import relative_l1_error

N_CONFORMAL, N_DRAWS = 19, 10
x = (np.arange(100) + 0.5) / 100


def judged(model, Z, X, grid=None):
    """Each row must be a run of its own, drawn at random.

    Return cv_error_ over the error, the share covered, the median of the bound over the error,
    and the last two again after conformalize, as means over several draws of its runs.
    """
    errors = relative_l1_error(X, model.predict(Z), grid)

    def coverage(rows):
        bounds = model.predict_error(Z[rows])
        return np.mean(errors[rows] <= bounds), np.median(bounds / errors[rows])

    before, after = coverage(slice(None)), []
    for seed in range(N_DRAWS):
        fresh, rest = np.split(np.random.default_rng(seed).permutation(len(Z)), [N_CONFORMAL])
        model.conformalize(Z[fresh], X[fresh])
        after.append(coverage(rest))
    return model.cv_error_ / errors.mean(), *before, *np.mean(after, axis=0)


def show(name, found):
    text = "cv_error_ {:<5.2g} covered {:4.0%} at {:<5.2g} conformalized {:4.0%} at {:.2g}"
    print(f"{name:<36}{text.format(*found)}", flush=True)


def families(arguments):
    print("\nThe built-in families. All but the shares are multiples of the true error.")
    atoms, modes = partial(wb.WassersteinBarycenterReducer, 30), wb.TangentPCAReducer
    cases = {
        "Homogeneous rock": (datasets.make_homogeneous, atoms, 0),
        "Two rocks": (datasets.make_two_rock, atoms, 0),
        "Two rocks, 35 Sobol runs": (datasets.make_two_rock, atoms, 35),
        "Shock tube": (datasets.make_shock_tube, partial(modes, transport="variation"), 0),
        "Five-spot": (datasets.make_five_spot, modes, 0),
        "Moving well": (datasets.make_moving_well, modes, 0),
        "Rough five-spot": (
            partial(datasets.make_five_spot, heterogeneous=True),
            wb.FrontReducer,
            0,
        ),
    }
    for name, (make, reducer, n_sobol) in cases.items():
        runs = make()
        test = make(random_runs(runs, 100 if runs.data.ndim > 2 else 500, n_times=1))
        if n_sobol:
            runs = make(sobol_runs(runs, n_sobol, np.unique(runs.parameters[:, 0])))
        model = wb.ReducedOrderModel(reducer(grid=runs.grid), error_coverage=0.9)
        model.fit(runs.parameters, runs.data)
        show(name, judged(model, test.parameters, test.data, runs.grid))


def step(place):
    return np.clip(100 * (place - x) + 0.5, 0, 1)


def pulse(t, a, b):
    width = 0.02 + 0.04 * b * np.sqrt(t)
    return np.exp(-(((x - 0.2 - 0.4 * a * t) / width) ** 2)) / width


def barrier(t, a, b):
    return b * step(np.minimum(0.1 + 0.7 * a * t, 0.5 * b))


def decay(t, a, b):
    return sum(np.exp(-a * k * k * t) * np.sin(np.pi * k * x) * b**k / k for k in (1, 3, 5)) + x


def threshold(t, a, b):
    bump = np.exp(-(((x - 0.85) / 0.05) ** 2))
    return front(t, a, b, x) + 2 * np.maximum(a * b - 1, 0) * t * bump


CLOSED_FORMS = {
    "smooth front": (partial(front, x=x), wb.FrontReducer(6)),
    "sharp front": (lambda t, a, b: b * step(0.1 + 0.6 * a * t), wb.TangentPCAReducer()),
    "sharp front, POD": (lambda t, a, b: b * step(0.1 + 0.6 * a * t), wb.PODReducer(60)),
    "front at a barrier": (barrier, wb.TangentPCAReducer()),
    "pulse": (pulse, wb.WassersteinBarycenterReducer()),
    "decay": (decay, wb.PODReducer()),
    "threshold": (threshold, wb.PODReducer(60)),
}


def designs(arguments):
    print("\nFamilies in closed form, steady and with six report times")
    levels = (np.linspace(0, 1, n) for n in (4, 5, 6))
    kinds = {
        "Grids of 16 to 36 runs": [np.array(list(product(each, each))) for each in levels],
        "16 to 36 Sobol runs": [qmc.Sobol(2, seed=n).random(n) for n in (16, 25, 36)],
    }
    for kind, units in kinds.items():
        found = []
        for name, unit, n_times in product(CLOSED_FORMS, units, (0, 6)):
            snapshots, reducer = CLOSED_FORMS[name]
            Z = table(0.7 + 0.6 * unit, np.linspace(0.1, 1, n_times))
            new = np.random.default_rng(0).uniform(Z.min(axis=0), Z.max(axis=0), (300, Z.shape[1]))
            at = snapshots if n_times else partial(snapshots, 0.8)
            model = wb.ReducedOrderModel(reducer, error_coverage=0.9)
            model.fit(Z, at(*Z.T[:, :, None]))
            found.append(judged(model, new, at(*new.T[:, :, None])))
            show(f"  {name}, {len(unit)} x {n_times or 1}", found[-1])
        found = np.array(found)
        show(f"{kind}: medians", np.median(found, axis=0))
        show(f"{kind}: least", found.min(axis=0))
        print(f"Of {len(found)} fits, {np.sum(found[:, 1] < 0.75)} cover under 75%.\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part, arguments in parts_to_run(__doc__, [families, designs]):
        part(arguments)
