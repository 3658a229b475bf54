"""Public ensembles: our error beside those of EZyRB, SciPy and scikit-learn."""

import logging
import warnings
from importlib.util import find_spec

import numpy as np
from _common import parts_to_run
from _problems import outside, smithers_sets, table
from scipy.interpolate import RBFInterpolator
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_wbary import Grid, ReducedOrderModelCV
from sklearn_wbary.metrics import relative_l1_error

SPLITS = range(200, 203)
KERNELS = (
    *("linear", "thin_plate_spline", "cubic", "quintic"),
    *("multiquadric", "inverse_multiquadric", "inverse_quadratic", "gaussian"),
)


def judged(model, Z, X):
    """Return the mean error in percent, cv_error_ over it, and the bound's share and width."""
    errors = relative_l1_error(X, model.predict(Z))
    bounds = model.predict_error(Z)
    covered, width = np.mean(errors <= bounds), np.median(bounds / errors)
    return 100 * errors.mean(), model.cv_error_ / errors.mean(), covered, width


def describe(error, ratio, covered, width):
    bound = f"the 90% bound covers {covered:.0%} at {width:.2g} times the error"
    return f"{error:.2g}%; cv_error_ is {ratio:.2g} times that; {bound}"


def rivals(Z, X, new, truth):
    """Return the errors in percent of SciPy's best RBF and EZyRB's best model, picked on the test.

    They get whole runs as rows, which suits them far better than the time as a parameter.
    """
    low, span, n_cells = Z.min(axis=0), np.ptp(Z, axis=0), X.shape[-1]
    Z, new, X = (Z - low) / span, (new - low) / span, X.reshape(len(Z), -1)

    def error(found):
        rows = (each.reshape(-1, n_cells) for each in (truth, found))
        return 100 * relative_l1_error(*rows).mean()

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


def smithers(arguments):
    """Train on 50 runs, which are steady or else report at every tenth of their steps."""
    for name, (settings, runs, steps) in smithers_sets().items():
        print(f"\n{name}")
        times, errors = steps[9::10], []
        runs = runs[:, times] if len(times) else runs
        for seed in SPLITS:
            parts = np.split(np.random.default_rng(seed).permutation(len(runs)), [50])
            train, test = (
                (table(settings[at], times), runs[at].reshape(-1, runs.shape[-1])) for at in parts
            )
            found = judged(ReducedOrderModelCV(error_coverage=0.9).fit(*train), *test)
            others = rivals(*(each[at] for at in parts for each in (settings, runs)))
            errors.append([found[0], *others])
            print(f"  split {seed}: {describe(*found)}", flush=True)
        print("  mean: {:.2g}%; SciPy {:.2g}%; EZyRB {:.2g}%".format(*np.mean(errors, axis=0)))


def gaussian_process(n_parameters):
    """One for each of ten principal components, with its own length for each parameter."""
    matern = kernels.Matern(np.full(n_parameters, 3.0), (0.1, 1e3), nu=2.5)
    kernel = kernels.ConstantKernel() * matern + kernels.WhiteKernel(1e-2)
    each = MultiOutputRegressor(GaussianProcessRegressor(kernel, normalize_y=True))
    regressor = make_pipeline(StandardScaler(), each)
    return TransformedTargetRegressor(regressor, transformer=PCA(10), check_inverse=False)


def wells(arguments):
    """Train on the first 100 runs, also with 100 more columns that have no effect."""
    if not (data := outside(arguments, "libya-oil-rates")):
        return
    Z, random = data["params"].astype(float), np.random.default_rng(2026)
    wide = np.column_stack([Z, random.random((len(Z), 50)), random.standard_normal((len(Z), 50))])
    others = {
        "Gaussian process": gaussian_process(Z.shape[1]),
        "random forest": RandomForestRegressor(500, random_state=0),
    }
    for well, X in enumerate(data["X"].swapaxes(0, 1).astype(float), 1):
        print(f"\nLibyan well {well}")
        for columns in (Z, wide):
            model = ReducedOrderModelCV(error_coverage=0.9).fit(columns[:100], X[:100])
            found = judged(model, columns[100:], X[100:])
            print(f"  {columns.shape[1]} columns: {describe(*found)}")
        for name, model in others.items():
            predicted = model.fit(Z[:100], X[:100]).predict(Z[100:])
            print(f"  {name}: {100 * relative_l1_error(X[100:], predicted).mean():.2g}%")
        found = rivals(Z[:100], X[:100], Z[100:], X[100:])
        print("  SciPy {:.2g}%; EZyRB {:.2g}%".format(*found), flush=True)


def darcy(arguments):
    if not (data := outside(arguments, "darcy")):
        return
    Z, X, test = data["params"], data["X"].reshape(len(data["X"]), -1), data["test"].astype(bool)
    model = ReducedOrderModelCV(grid=Grid(*data["X"].shape[1:]), error_coverage=0.9)
    print(f"\nDarcy flow: {describe(*judged(model.fit(Z[~test], X[~test]), Z[test], X[test]))}")
    print(f"  the mean field is {model.baseline_error_:.0%} off")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part, arguments in parts_to_run(__doc__, [smithers, wells, darcy]):
        part(arguments)
