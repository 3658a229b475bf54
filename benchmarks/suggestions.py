"""Do suggested runs lower the error faster than Sobol runs do? Test runs are never candidates."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from _common import parts_to_run, report, timed
from _problems import outside, smithers_sets, table
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist
from scipy.stats import qmc
from sklearn.base import clone

import sklearn_wbary as wb
from sklearn_wbary import datasets
from sklearn_wbary.metrics import relative_l1_error

SEEDS, N_BATCHES = range(6), 4


@dataclass
class Study:
    """``simulate`` maps settings to Z and X. With a ``pool``, only its settings can be run."""

    simulate: Any
    ends: Any
    test: Any
    pool: Any = None

    def possible(self, wanted, done=()):
        """Return the nearest settings in the pool that have not been run."""
        if self.pool is None:
            return wanted
        span, chosen = np.ptp(self.ends, axis=0), list(done)
        for each in wanted:
            distances = cdist([each / span], self.pool / span)[0]
            if chosen:
                distances[cdist(self.pool, chosen).min(axis=1) == 0] = np.inf
            chosen.append(self.pool[distances.argmin()])
        return np.array(chosen[len(done) :])

    def sobol(self, n, seed):
        return self.possible(
            qmc.scale(qmc.Sobol(len(self.ends.T), seed=seed).random(n), *self.ends)
        )

    def errors(self, model):
        Z, X = self.test
        if not isinstance(X, dict):
            return relative_l1_error(X, model.predict(Z))
        predicted = model.predict(Z)
        return np.concatenate([relative_l1_error(X[name], predicted[name]) for name in X])


def ours(study, model, settings, n, seed):
    where = {"bounds": study.ends} if study.pool is None else {"candidates": study.pool}
    return wb.suggest_runs(model, n, random_state=seed, **where)


def ezyrbs(study, model, settings, n, seed):
    """The rule of EZyRB's ``optimal_mu``, with the errors that our model has on held-out runs."""
    errors = np.max([each.cv_errors_ for each in variables(model)], axis=0)
    simplices = Delaunay(settings / np.ptp(study.ends, axis=0)).simplices
    volumes = np.abs(np.linalg.det(np.diff(settings[simplices], axis=1)))
    worst = simplices[np.argsort(-volumes * errors[simplices].sum(axis=1))[:n]]
    wanted = [np.average(settings[corners], axis=0, weights=errors[corners]) for corners in worst]
    return study.possible(np.array(wanted), settings)


def variables(model):
    return list(getattr(model, "models_", {0: model}).values())


def grown(model, study, settings, rule, seed):
    """Double the runs in batches. Return the model, and the rule's largest share of a fit."""
    batch, shares = len(settings) // N_BATCHES, []
    for step in range(N_BATCHES):
        fitted, fitting = timed(partial(clone(model).fit, *study.simulate(settings)))
        new, asking = timed(partial(rule, study, fitted, settings, batch, 100 * seed + step))
        settings = np.vstack([settings, new])
        shares.append(asking / fitting)
    return clone(model).fit(*study.simulate(settings)), max(shares)


def compare(title, model, make_study, most, rules=(ours, ezyrbs), plan=lambda s, k: s.sobol(32, k)):
    errors, shares, ratios, covered = [], [], [], []
    for seed in SEEDS:
        study = make_study(seed)
        planned = plan(study, seed)
        found = [grown(model, study, planned[: len(planned) // 2], rule, seed) for rule in rules]
        models = [clone(model).fit(*study.simulate(planned)), *(each for each, _ in found)]
        errors.append([study.errors(each).mean() for each in models])
        shares.append(found[0][1])
        ratios.append(np.mean([each.cv_error_ for each in variables(models[1])]) / errors[-1][1])
        bounds = [each.predict_error(study.test[0]) for each in variables(models[1])]
        covered.append(np.mean(study.errors(models[1]) <= np.concatenate(bounds)))
    planned, suggested, *other = np.mean(errors, axis=0)
    rival = f"; EZyRB's rule {other[0] / planned:.2f}" if other else ""
    detail = f"{suggested:.4%} against {planned:.4%}{rival}"
    print(f"\n{title}")
    report("error over that of planned runs", suggested / planned, detail, most=most)
    report("time of a suggestion over that of the fit", np.median(shares), "", most=1)
    report("cv_error_ over the error, median", np.median(ratios), "", least=0.5)
    report("share of errors within the 90% bound", np.mean(covered), "", least=0.85)


def pooled(settings, runs, times, n_test, seed):
    """A study of runs that have been simulated, some of which are kept for the test."""

    def simulate(chosen):
        X = runs[cdist(chosen, settings).argmin(axis=1)]
        return table(chosen, times), X.reshape(-1, X.shape[-1])

    test, pool = np.split(np.random.default_rng(seed).permutation(settings), [n_test])
    return Study(simulate, np.quantile(pool, [0, 1], axis=0), simulate(test), pool)


def simulated(make):
    """A study within the ranges, and at the report times, of a built-in family."""
    runs, cache = make(), {}
    has_time = not isinstance(runs.data, dict)
    times = np.unique(runs.parameters[:, 0]) if has_time else []
    ends = np.quantile(runs.parameters[:, int(has_time) :], [0, 1], axis=0)

    def simulate(chosen):
        for each in map(tuple, chosen):
            if each not in cache:
                cache[each] = make(table([each], times) if has_time else [each]).data
        parts = [cache[tuple(each)] for each in chosen]
        if has_time:
            return table(chosen, times), np.vstack(parts)
        return chosen, {name: np.vstack([part[name] for part in parts]) for name in parts[0]}

    test = simulate(np.random.default_rng(2026).uniform(*ends, (100, len(ends.T))))
    return lambda seed: Study(simulate, ends, test)


def model_of(reducer, **settings):
    return wb.ReducedOrderModel(reducer, error_coverage=0.9, **settings)


def smithers(arguments):
    if not (sets := smithers_sets()):
        return
    model = model_of(wb.PODReducer(40))
    compare("Graetz", model, partial(pooled, *sets["Graetz"], 70), 0.5)
    compare("Navier-Stokes", model, partial(pooled, *sets["Navier-Stokes"], 200), 0.5, [ours])
    settings, values, steps = sets["Unsteady heat"]
    steps = steps[9::10]
    compare("Unsteady heat", model, partial(pooled, settings, values[:, steps], steps, 30), 0.9)


def homogeneous(arguments):
    study = simulated(datasets.make_homogeneous)
    compare("Homogeneous rock", model_of(wb.TangentPCAReducer(20)), study, 0.95)


def two_rocks(arguments):
    compare("Two rocks", model_of(wb.TangentPCAReducer(20)), simulated(datasets.make_two_rock), 1)


def water_cuts(arguments):
    model = wb.MultiVariableModel(model_of(wb.TangentPCAReducer(20), limits=(0, 1)))
    compare("Water cuts", model, simulated(partial(datasets.make_water_cuts, n_cells=16)), 1)


def wells(arguments):
    if not (data := outside(arguments, "libya-oil-rates")):
        return
    for well, X in enumerate(data["X"].swapaxes(0, 1), 1):
        study = partial(pooled, data["params"], X, [], 200)
        title, model = f"Well {well}, from 40 random runs", model_of(wb.TangentPCAReducer(20))
        compare(title, model, study, 1.05, [ours], lambda study, seed: study.pool[:80])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = [smithers, homogeneous, two_rocks, water_cuts, wells]
    for part, arguments in parts_to_run(__doc__, parts):
        part(arguments)
