"""The variation beside the mass, POD and, if fdasrsf is installed, elastic alignment."""

import contextlib
import io
import tracemalloc
import warnings
from functools import partial

import numpy as np
from _common import parts_to_run, race, report, timed

from sklearn_wbary import (
    FrontReducer,
    PODReducer,
    ReducedOrderModel,
    ReducedOrderModelCV,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
    datasets,
)
from sklearn_wbary._demo.common import random_runs
from sklearn_wbary._demo.waves import make_packet
from sklearn_wbary.metrics import relative_l1_error

FAMILIES = {
    "shock tube, density": datasets.make_shock_tube,
    "shock tube, velocity": partial(datasets.make_shock_tube, variable="velocity"),
    "wave packet": make_packet,
    "the paper's plume": datasets.make_homogeneous,
}
Variation = partial(TangentPCAReducer, transport="variation")


def accuracy(arguments):
    print("\nError in percent of the predictions for 30 new runs")
    for name, make in FAMILIES.items():
        runs = make()
        unseen = make(random_runs(runs, 30))
        models = {
            "variation": ReducedOrderModel(Variation(20)),
            "mass": ReducedOrderModel(TangentPCAReducer(20)),
            "front": ReducedOrderModel(FrontReducer(16)),
            "POD": ReducedOrderModel(PODReducer(200)),
            "chosen": ReducedOrderModelCV(),
        }
        if runs.data.min() < 0:
            del models["mass"]
        noise = np.random.default_rng(0).normal(0, 0.01 * np.ptp(runs.data), runs.data.shape)
        for label, X in (("", runs.data), (" with 1% noise", runs.data + noise)):
            scores = {
                key: -100 * model.fit(runs.parameters, X).score(unseen.parameters, unseen.data)
                for key, model in models.items()
            }
            print(f"{name + label:<36}", *(f"{key} {score:<7.3g}" for key, score in scores.items()))
            models.pop("mass", None)  # noise has both signs


def speed(arguments):
    print("\nOn the paper's first example, over the time of the mass")
    X = datasets.make_homogeneous().data
    for kind, targets in ((TangentPCAReducer, (4, None, 2)), (WassersteinBarycenterReducer, ())):
        reducers = [kind(20, transport=each).fit(X) for each in ("variation", "mass")]
        reducers.append(PODReducer(20).fit(X))
        steps = {
            "fit": [partial(each.fit, X) for each in reducers],
            "encode": [partial(each.transform, X) for each in reducers],
            "decode": [partial(each.inverse_transform, each.transform(X)) for each in reducers],
        }
        for (step, calls), target in zip(steps.items(), targets or [None] * 3, strict=True):
            ours, mass, pod = 1e3 * race(*calls)
            detail = f"{ours:.1f} against {mass:.1f} ms; POD {pod:.1f} ms"
            report(f"{kind.__name__}: {step}", ours / mass, detail, most=target)


def growth(arguments):
    print("\nFit, encode and decode: the cost over that of 640 snapshots of 1,000 cells")

    def work(X):
        reducer = Variation(20).fit(X)
        reducer.inverse_transform(reducer.transform(X))

    def memory(X):
        tracemalloc.start()
        work(X)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    tube = datasets.make_shock_tube()
    base = datasets.make_shock_tube(random_runs(tube, 128), n_cells=1000).data
    for what, n_runs, n_cells in (("cells", 128, 10_000), ("snapshots", 1280, 1000)):
        X = datasets.make_shock_tube(random_runs(tube, n_runs), n_cells=n_cells).data
        small, large = race(partial(work, base), partial(work, X))
        report(f"time, 10 times the {what}", large / small, f"{large:.2f} s", most=12)
        report(f"memory, 10 times the {what}", memory(X) / memory(base), "", most=12)


def rebuild_elastically(X, n_components):
    """Align the profiles, and keep joint components of their amplitudes and their warps."""
    import fdasrsf

    x = np.linspace(0, 1, X.shape[1])
    with contextlib.redirect_stdout(io.StringIO()):
        aligned = fdasrsf.fdawarp(X.T.copy(), x)
        aligned.srsf_align(parallel=False)
    parts = aligned.fn.T / np.ptp(X), aligned.gam.T
    modes = PODReducer(n_components, center=True).fit(np.hstack(parts))
    values, warps = np.hsplit(modes.inverse_transform(modes.transform(np.hstack(parts))), 2)
    curves = zip(np.maximum.accumulate(warps, axis=1), values * np.ptp(X), strict=True)
    return np.array([np.interp(x, *curve) for curve in curves])


def elastic(arguments):
    try:
        import fdasrsf  # noqa: F401
    except ImportError:
        print("\nInstall fdasrsf to compare with elastic alignment.")
        return
    print("\n46 profiles rebuilt from 8 numbers each: times faster than fdasrsf")
    for name in ("shock tube, density", "wave packet"):
        X = FAMILIES[name]().data[::7]
        theirs, slow = timed(partial(rebuild_elastically, X, 8))
        reducer = Variation(7)
        (fast,) = race(partial(reducer.fit_transform, X))
        errors = -reducer.score(X), relative_l1_error(X, theirs).mean()
        detail = "{:.3f} against {:.0f} s; errors {:.2%} against {:.2%}".format(fast, slow, *errors)
        report(name, slow / fast, detail)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part, arguments in parts_to_run(__doc__, [accuracy, speed, growth, elastic]):
        part(arguments)
