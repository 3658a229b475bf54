"""Whether the intervals of `calibrate` hold on true runs, and what a calibration costs."""

import time
import warnings
from functools import partial

import numpy as np
from _common import parts_to_run, race, report
from _problems import outside
from scipy.stats import qmc

from sklearn_wbary import MultiVariableModel, ReducedOrderModelCV, calibrate, datasets

N_TRUTHS = 40
N_TRAINING, N_FORECASTS = 100, 20


def check(title, model, simulate, known):
    """``simulate`` maps unknowns to data in the form of the model's predictions."""
    random = np.random.default_rng(2026)
    first = next(iter(getattr(model, "models_", {0: model}).values()))
    low, high = np.delete(first.parameter_range_, list(known), axis=1)
    truths = random.uniform(low, high, (N_TRUTHS, len(low)))
    runs = [simulate(truth) for truth in truths]
    one_run = race(partial(simulate, truths[0]), rounds=1)[0]
    for noise in (0.01, 0.05):
        start, found = time.perf_counter(), []
        for number, run in enumerate(runs):
            options = {"noise": noise, "known": known, "random_state": number, "verbose": False}
            found.append(calibrate(model, noisy(run, noise, random), **options))
        seconds = (time.perf_counter() - start) / N_TRUTHS
        ends = np.array([posterior.interval() for posterior in found])
        covered = np.mean((ends[:, 0] <= truths) & (truths <= ends[:, 1]), axis=0)
        error = np.median(np.abs([posterior.best for posterior in found] - truths), axis=0)
        widths = np.median(ends[:, 1] - ends[:, 0], axis=0) / error
        n_runs = np.mean([posterior.n_evaluations for posterior in found])
        print(f"\n{title}, noise {noise}")
        report("share covered, the worst parameter", covered.min(), covered.round(2), least=0.8)
        report("width over the error, the worst parameter", widths.max(), widths.round(1), most=15)
        print(f"not explained: {sum(not posterior.explained for posterior in found)}")
        print(f"{seconds:.2f} s, where {n_runs:,.0f} simulations take {n_runs * one_run:.0f} s")


def noisy(data, noise, random):
    if isinstance(data, dict):
        return {name: noisy(values, noise, random) for name, values in data.items()}
    return random.normal(data, noise)


def water_cuts(arguments):
    runs = datasets.make_water_cuts()
    model = MultiVariableModel(ReducedOrderModelCV(limits=(0, 1)))
    model.fit(runs.parameters, runs.data)
    check("Water cuts", model, lambda truth: datasets.make_water_cuts([truth]).data, {})


def rough_fields(arguments):
    simulate = partial(datasets.make_five_spot, heterogeneous=True, n_cells=24)
    grid = simulate()
    times, ends = np.unique(grid.parameters[:, 0]), grid.parameters[[0, -1], 1:]
    settings = qmc.scale(qmc.Sobol(2, seed=0).random(16), *ends)
    scattered = simulate([[t, *setting] for setting in settings for t in times])
    for title, runs in (("a grid of 30 runs", grid), ("16 Sobol runs", scattered)):
        model = ReducedOrderModelCV(grid=runs.grid)
        model.fit(runs.parameters, runs.data)
        field = lambda truth: simulate([[0.3, *truth]]).data  # noqa: E731
        check(f"A rough five-spot field, from {title}", model, field, {0: 0.3})


def wells(arguments):
    if not (data := outside(arguments, "libya-oil-rates")):
        return
    Z, random = data["params"], np.random.default_rng(2026)
    for well, X in enumerate(data["X"].swapaxes(0, 1), 1):
        print(f"\nLibyan well {well}")
        model = ReducedOrderModelCV().fit(Z[:N_TRAINING], X[:N_TRAINING])
        forecasts(model, X[N_TRAINING:][:N_FORECASTS], random)


def forecasts(model, truths, random):
    """Observe the first half of each curve, with noise of 1% of its mean."""
    start, is_seen = time.perf_counter(), np.arange(truths.shape[1]) < truths.shape[1] // 2
    covered, unmixed = [], []
    for number, truth in enumerate(truths):
        noise = 0.01 * truth.mean()
        observed = np.where(is_seen, random.normal(truth, noise), np.nan)
        options = {"prior": "runs", "random_state": number, "verbose": False}
        posterior = calibrate(model, observed, noise=noise, **options)
        low, high = np.quantile(model.predict(posterior.samples), [0.05, 0.95], axis=0)
        covered.append(((low <= truth) & (truth <= high))[~is_seen])
        unmixed.append(any("not mixed" in doubt for doubt in posterior.doubts))
    report("share of the rest in the 90% band", np.mean(covered), "", least=0.75)
    report("share that did not mix", np.mean(unmixed), "", most=0.1)
    print(f"{(time.perf_counter() - start) / len(truths):.1f} s for a calibration")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*(on its bound|not constrained|not explain)")
    warnings.filterwarnings("ignore", "Z is outside the training")
    parts = [water_cuts, rough_fields, wells]
    for part, arguments in parts_to_run(__doc__, parts):
        part(arguments)
