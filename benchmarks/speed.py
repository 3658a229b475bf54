"""Speed against scripted baselines and POD, and against EZyRB and POT if they are installed."""

import logging
import warnings
from functools import partial

import _baselines as baselines
import numpy as np
from _common import parts_to_run, race, report, timed
from _threads import threads
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator
from sklearn.utils.extmath import randomized_svd

from sklearn_wbary import (
    YEAR,
    FrontReducer,
    Grid,
    PODReducer,
    ReducedOrderModel,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
    barycenter,
    datasets,
)
from sklearn_wbary._demo.common import random_runs
from sklearn_wbary._demo.paper import EXAMPLES
from sklearn_wbary.datasets._fields import rough_rock
from sklearn_wbary.metrics import relative_l1_error

N_ROWS = 10_000


def compare(what, ours, theirs, target, per=1):
    a, b = race(ours, theirs) / per
    unit, factor = ("ms", 1e3) if per == 1 else ("µs", 1e6)
    report(what, b / a, f"{a * factor:.4g} against {b * factor:.4g} {unit}", least=target)


def cost(what, ours, limit, target):
    a, b = race(ours, limit, rounds=7)
    report(what, a / b, f"{a * 1e3:,.1f} against {b * 1e3:,.1f} ms", most=target)


def fit_and_transform(X, rows):
    reducer = WassersteinBarycenterReducer(30, cell_shape="flat").fit(X)  # as the baselines
    chosen, worst = baselines.greedy(X, 30)
    # Profiles, not row numbers: two-rock runs are alike until the front meets the interface.
    gaps = np.abs(X[chosen][:, None] - X[reducer.atom_indices_]).max(axis=2)
    assert_allclose(gaps.min(axis=0), 0, atol=1e-9)
    assert_allclose(worst, reducer.history_["max_error"][-1], rtol=1e-3)
    compare("fit, quadprog greedy", lambda: reducer.fit(X), lambda: baselines.greedy(X, 30), 25)
    rivals = lambda: randomized_svd(X, 30), lambda: baselines.gram_pod(X, 30)
    fits = (
        partial(each.fit, X) for each in (reducer, WassersteinBarycenterReducer(30), PODReducer(30))
    )
    ours, smooth, pod, *theirs = 1e3 * race(*fits, *rivals, rounds=7)
    detail = f"{ours:.0f} ms against {theirs[0]:.0f} (randomized_svd) and {theirs[1]:.0f} (eigh)"
    report("fit, the fastest 30-mode POD", min(theirs) / ours, detail, least=1.5)
    report("  the same with smooth cells", min(theirs) / smooth, f"{smooth:.0f} ms", least=1.5)
    print(f"  PODReducer(30) takes {pod:.0f} ms, {pod / min(theirs):.2f} times that")
    atoms = baselines.quantile_points(X[reducer.atom_indices_])

    def scripted():
        return baselines.quadprog_weights(atoms, baselines.quantile_points(rows))

    assert_allclose(reducer.transform(rows)[:, :-1] @ atoms, scripted() @ atoms, atol=1e-6)
    compare("transform, quadprog", lambda: reducer.transform(rows), scripted, 8, per=len(rows))


def fit_ezyrb(Z, X):
    """Return EZyRB's prediction function, or None without EZyRB."""
    try:
        import ezyrb
    except ImportError:
        return None
    logging.getLogger("ezyrb").setLevel(logging.ERROR)
    low, span = Z.min(axis=0), np.ptp(Z, axis=0)  # its triangulation fails on unscaled columns
    database = ezyrb.Database((Z - low) / span, X)
    model = ezyrb.ReducedOrderModel(database, ezyrb.POD(rank=200), ezyrb.Linear()).fit()
    return lambda new: model.predict((new - low) / span)


def predict(example, snapshots, test, target):
    Z, n = test.parameters, len(test.parameters)
    model = ReducedOrderModel().fit(snapshots.parameters, snapshots.data)
    if rival := fit_ezyrb(snapshots.parameters, snapshots.data):
        compare("predict, EZyRB", lambda: model.predict(Z), lambda: rival(Z), 4, per=n)
        rows = Z[:300, None]
        calls = (lambda f=f: [f(row) for row in rows] for f in (model.predict, rival))
        compare("predict one row, EZyRB", *calls, 1, per=len(rows))
        ours, theirs = (relative_l1_error(test.data, f(Z)).mean() for f in (model.predict, rival))
        print(f"  mean error {ours:.2%}, EZyRB {theirs:.2%}")
    else:
        print("  EZyRB is not installed, so it is left out")
    few = random_runs(snapshots, 50, n_times=1)
    rates = np.array([n, len(few)]) / race(lambda: model.predict(Z), lambda: example.make(few))
    print("  rows a second: {:,.0f} predicted, {:,.0f} simulated".format(*rates))
    fill = partial(np.full, (n, 1000), 1.0)
    cost("predict, cost over np.full", lambda: model.predict(Z), fill, target)


def simulate():
    years = np.arange(1, 21) / 2
    rows = [(t, 7e-14, 0.1) for t in years]

    def ours():
        return datasets.make_two_rock(rows).data

    def theirs():
        return baselines.two_rock_run(years * YEAR, 7e-14, 0.1)

    assert_allclose(ours(), theirs(), atol=1e-5)
    compare("two-rock run, NumPy loop", ours, theirs, 8)


def on_fields(title, make, reducer, target):
    print(f"\n{title}")
    runs, simulating = timed(make)
    test, reducer = make(random_runs(runs, 10)), reducer(grid=runs.grid)
    Z, X, new = runs.parameters, runs.data.reshape(len(runs.data), -1), random_runs(runs, 200)
    if isinstance(reducer, FrontReducer):
        cost(
            "fit, cost over a thin SVD", lambda: reducer.fit(X), lambda: np.linalg.svd(X, False), 5
        )
    ReducedOrderModel(reducer).fit(Z[::7], X[::7])  # compiles
    model, fitting = timed(lambda: ReducedOrderModel(reducer).fit(Z, runs.data))
    shape = len(new), *runs.grid.shape
    cost(
        "predict, cost over np.full",
        lambda: model.predict(new),
        lambda: np.full(shape, 1.0),
        target,
    )
    if rival := fit_ezyrb(Z, X):
        compare("predict, EZyRB", lambda: model.predict(new), lambda: rival(new), 1, per=len(new))
        errors = (
            relative_l1_error(test.data, f(test.parameters), runs.grid)
            for f in (model.predict, rival)
        )
        print("  mean error {:.2%}, EZyRB {:.2%}".format(*map(np.mean, errors)))
    run, predicted = simulating / (runs.groups.max() + 1), race(lambda: model.predict(Z[:20]))[0]
    print(
        f"  a run takes {run:.2f} s and the fit {fitting:.1f} s, so the model has paid for itself "
        f"after {np.ceil((simulating + fitting) / (run - predicted)):.0f} predicted runs"
    )


def plumes(kind, profile):
    """Halfway between a plume and a shifted and stretched one, whose barycenter is known."""
    try:
        from ot.bregman import convolutional_barycenter2d_debiased
    except ImportError:
        print("  POT is not installed, so it is left out")
        return
    grid, (x, y) = Grid(64, 64), np.meshgrid(*Grid(512, 512).centres, indexing="ij")
    ends = np.array([[0.3, 0.35, 0.06, 0.08], [0.7, 0.6, 0.09, 0.05]])
    shapes = (profile(np.hypot((x - a) / c, (y - b) / d)) for a, b, c, d in [*ends, ends.mean(0)])
    *pair, truth = (shape.reshape(64, 8, 64, 8).sum(axis=(1, 3)) / shape.sum() for shape in shapes)
    pair = np.array(pair)

    def error(field):
        return np.nan_to_num(np.abs(field - truth).sum(), nan=np.inf)

    with warnings.catch_warnings(action="ignore"):
        rivals = [  # with less smoothing it diverges
            partial(convolutional_barycenter2d_debiased, pair, reg, stopThr=stop)
            for stop in (1e-3, 1e-6)
            for reg in np.geomspace(2e-3, 2e-2, 7)
        ]
        errors = np.array([error(rival()) for rival in rivals])
        theirs = rivals[np.argmax(errors <= 1.01 * errors.min())]  # the quicker stop wins a tie
        ours = partial(barycenter, pair, [0.5, 0.5], grid=grid, cell_shape="smooth")
        compare(f"barycenter of two {kind} plumes, POT", ours, theirs, 1000)
        setting = f"reg={theirs.args[1]:.1e} and stopThr={theirs.keywords['stopThr']:g}"
        print(f"  error {error(ours()):.2%}, POT {error(theirs()):.2%} at {setting}")


def simulate_plane():
    times = np.linspace(0.03, 0.6, 20)
    ours = partial(datasets.make_five_spot, [(t, 5, 2) for t in times], heterogeneous=True)
    theirs = partial(baselines.five_spot_run, times, rough_rock(64) * 1e13, 5)
    gap = relative_l1_error(ours().data, theirs(), Grid(64, 64)).max()
    assert gap < 2e-3  # the baseline solves for the pressure at whole steps
    compare("rough five-spot run, NumPy and spsolve", ours, theirs, 8)


def profiles():
    for example, target in zip(EXAMPLES, (5, 7), strict=True):
        print(f"\n{example.title}: times faster than the baseline")
        snapshots = example.make()
        test = example.make(random_runs(snapshots, N_ROWS // 25, 25), n_jobs=-1)
        fit_and_transform(snapshots.data, test.data)
        predict(example, snapshots, test, target)


def one_row():
    print("\nOne row of the homogeneous rock: times the cost of a script")
    runs, new = datasets.make_homogeneous(), np.array([[3.3, 4.5, 2.6]])
    Z, X = runs.parameters, runs.data
    low, span, modes = Z.min(axis=0), np.ptp(Z, axis=0), np.linalg.svd(X, False)[2][:200]
    model, rbf = ReducedOrderModel().fit(Z, X), RBFInterpolator((Z - low) / span, X @ modes.T)
    ours, theirs = race(
        lambda: model.predict(new), lambda: rbf((new - low) / span) @ modes, rounds=7
    )
    detail = f"{ours * 1e6:.0f} against {theirs * 1e6:.0f} µs"
    report("predict, RBFInterpolator and 200 POD modes", ours / theirs, detail, most=1.2)


def fields():
    rough = partial(datasets.make_five_spot, heterogeneous=True)
    on_fields("Rough five-spot, FrontReducer(10)", rough, partial(FrontReducer, 10), 6)
    on_fields("Five-spot, 20 tangent modes", datasets.make_five_spot, TangentPCAReducer, 20)
    on_fields("Moving well, 20 tangent modes", datasets.make_moving_well, TangentPCAReducer, 20)


def functions():
    print("\nBarycenters and simulators: times faster than the baseline")
    plumes("sharp", lambda r: (1 - r / 5) * (r < 2.5))
    plumes("Gaussian", lambda r: np.exp(-(r**2) / 2))
    simulate()
    simulate_plane()


if __name__ == "__main__":
    for part, _ in parts_to_run(__doc__, [profiles, one_row, fields, functions, threads]):
        part()
