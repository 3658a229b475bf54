"""Does a model know its own error? On families in closed form, and on public data if at hand.

The public sets need smithers, and EZyRB for its column. ``--darcy`` names a file with the arrays
``params``, ``X`` and ``test``.
"""

import argparse
import logging
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from _common import print_machine, report
from scipy.interpolate import RBFInterpolator
from scipy.stats import qmc

import sklearn_wbary as wb
from sklearn_wbary.metrics import relative_l1_error

x = (np.arange(100) + 0.5) / 100
KERNELS = (
    *("linear", "thin_plate_spline", "cubic", "quintic"),
    *("multiquadric", "inverse_multiquadric", "inverse_quadratic", "gaussian"),
)


def front(t, a, b, x=x):
    return b * (1 - np.tanh((x - 0.1 - 0.55 * a * t) / 0.03)) / 2


def pulse(t, a, b):
    width = 0.02 + 0.04 * b * np.sqrt(t)
    return np.exp(-(((x - 0.2 - 0.4 * a * t) / width) ** 2)) / width


def decay(t, a, b, c):
    return sum(np.exp(-a * k * k * t) * np.sin(np.pi * k * x) * b**k / k for k in (1, 3, 5)) + c * x


def threshold(t, a, b):
    return front(t, a, b) + 2 * np.maximum(a * b - 1, 0) * t * np.exp(-(((x - 0.85) / 0.05) ** 2))


def layer(a, b, c):
    return c * np.expm1(8 * a * x) / np.expm1(8 * a) + np.sin(3 * b * x) ** 2


# name: (snapshots, settings, report times, runs, reducer)
FAMILIES = {
    "steady layer, POD": (layer, 3, 0, 30, wb.PODReducer()),
    "steady front, tangent PCA": (lambda a, b: front(0.8, a, b), 2, 0, 16, wb.TangentPCAReducer()),
    "4 times, barycenters": (pulse, 2, 4, 24, wb.WassersteinBarycenterReducer()),
    "front, FrontReducer": (front, 2, 10, 16, wb.FrontReducer(6)),
    "threshold, POD": (threshold, 2, 8, 40, wb.PODReducer(60)),
    "decay, POD": (decay, 3, 6, 50, wb.PODReducer()),
}


def table(settings, times):
    return np.array([(t, *run) for run in settings for t in times]) if len(times) else settings


def judged(model, Z, X):
    """Return the mean error, the share that the bound covers, and its median over the error."""
    errors, bounds = relative_l1_error(X, model.predict(Z)), model.predict_error(Z)
    return errors.mean(), np.mean(errors <= bounds), np.median(bounds / errors)


def report_judgement(models, at_reports, between):
    ratios = [model.cv_error_ / found[0] for model, found in zip(models, at_reports, strict=True)]
    detail = f"single designs from {min(ratios):.2f} to {max(ratios):.2f}"
    report("  cv_error_ over the error, median", np.median(ratios), detail, least=0.5)
    report("  the same", np.median(ratios), "", most=4)
    for where, found in (("at report times", at_reports), ("between them", between)):
        if found:
            _, covered, width = np.transpose(found)
            report(f"  bound {where}: share covered", covered.mean(), "", least=0.85)
            report(f"  bound {where}: over the error", np.median(width), "", most=10)


def family(snapshots, n_settings, n_times, n_runs, reducer, seeds):
    times, models, at_reports, between = np.linspace(0.1, 1, n_times), [], [], []
    for seed in seeds:
        Z = table(0.7 + 0.6 * qmc.LatinHypercube(n_settings, seed=seed).random(n_runs), times)
        model = wb.ReducedOrderModel(reducer, error_coverage=0.9)
        models.append(model.fit(Z, snapshots(*Z.T[:, :, None])))
        new = np.random.default_rng(seed).uniform(Z.min(axis=0), Z.max(axis=0), (400, Z.shape[1]))
        if n_times:
            between.append(judged(model, new, snapshots(*new.T[:, :, None])))
            new[:, 0] = np.resize(times, len(new))
        at_reports.append(judged(model, new, snapshots(*new.T[:, :, None])))
    print(f"  mean error {np.mean(at_reports, axis=0)[0]:.3%}")
    report_judgement(models, at_reports, between)


def rivals(Z, X, new, truth, n_cells):
    """Return the errors of SciPy's best RBF and of EZyRB's best model, both picked on the test.

    They get whole runs as rows, which suits them far better than the time as a parameter.
    """
    low, span = Z.min(axis=0), np.ptp(Z, axis=0)
    Z, new = (Z - low) / span, (new - low) / span

    def error(found):
        return relative_l1_error(truth.reshape(-1, n_cells), found.reshape(-1, n_cells)).mean()

    scipy = min(error(RBFInterpolator(Z, X, kernel=name, epsilon=1)(new)) for name in KERNELS)
    if find_spec("ezyrb") is None:
        return scipy, np.nan
    import ezyrb

    logging.getLogger("ezyrb").setLevel(logging.ERROR)
    models = (
        ezyrb.ReducedOrderModel(ezyrb.Database(Z, X), ezyrb.POD(rank=40), method).fit()
        for method in (*(ezyrb.RBF(kernel=name, epsilon=1) for name in KERNELS), ezyrb.GPR())
    )
    return scipy, min(error(model.predict(new)) for model in models)


def public(settings, runs, steps, seeds):
    """Train on 50 runs, which are steady or else report at every tenth of their ``steps``."""
    models, at_reports, between, others = [], [], [], []

    def rows(numbers, times):
        X = runs[numbers][:, times] if len(times) else runs[numbers]
        return table(settings[numbers], times), X.reshape(-1, runs.shape[-1])

    for seed in seeds:
        train, test = np.split(np.random.default_rng(seed).permutation(len(runs)), [50])
        known, new = rows(train, steps[9::10]), rows(test, steps[9::10])
        models.append(wb.ReducedOrderModelCV(error_coverage=0.9).fit(*known))
        at_reports.append(judged(models[-1], *new))
        if len(steps):
            between.append(judged(models[-1], *rows(test, steps[13::10])))
        whole = [
            (settings[at], X.reshape(len(at), -1)) for at, (_, X) in ((train, known), (test, new))
        ]
        others.append(rivals(*whole[0], *whole[1], runs.shape[-1]))
    error, (scipy, ezyrb) = np.mean(at_reports, axis=0)[0], np.mean(others, axis=0)
    detail = f"{error:.4%} against {scipy:.4%}; EZyRB {ezyrb:.4%}"
    report("  error over that of SciPy's best RBF", error / scipy, detail, most=1.25)
    report_judgement(models, at_reports, between)


def smithers_folder():
    package = find_spec("smithers")
    return package and Path(package.origin).parent / "dataset" / "datasets"


def smithers(folder, seeds):
    def load(name):
        return (np.load(folder / name / f"{part}.npy") for part in ("params", "snapshots"))

    print("Unsteady heat, every tenth step")
    public(*load("unsteady_heat"), np.arange(100), seeds)
    print("Navier-Stokes, speed")
    settings, values = load("navier_stokes")
    public(settings, np.hypot(*np.split(values, 3, axis=1)[:2]), [], seeds)
    print("Graetz, temperature")
    public(*load("graetz"), [], seeds)


def darcy(path):
    data = np.load(path)
    Z, X, test = data["params"], data["X"].reshape(len(data["X"]), -1), data["test"].astype(bool)
    model = wb.ReducedOrderModelCV(grid=wb.Grid(*data["X"].shape[1:]), error_coverage=0.9)
    found = judged(model.fit(Z[~test], X[~test]), Z[test], X[test])
    print("Darcy flow")
    report("  error in %", 100 * found[0], f"baseline {model.baseline_error_:.0%}", most=20)
    report_judgement([model], [found], [])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--darcy", type=Path)
    parser.add_argument("--seed", type=int, default=100, help="of the first design or split")
    arguments = parser.parse_args()
    print_machine()
    warnings.simplefilter("ignore")
    for name, settings in FAMILIES.items():
        print(name)
        family(*settings, range(arguments.seed, arguments.seed + 5))
    if folder := smithers_folder():
        smithers(folder, range(arguments.seed, arguments.seed + 3))
    if arguments.darcy:
        darcy(arguments.darcy)
