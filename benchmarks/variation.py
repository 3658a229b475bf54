"""What the variation costs, beside the mass, POD, and fdasrsf and POT if they are installed."""

import contextlib
import io
import warnings
from functools import partial

import numpy as np
from _common import parts_to_run, race, report, timed
from scaling import peak_bytes
from waves import FAMILIES, NEW, design, vortices

from sklearn_wbary import (
    Grid,
    PODReducer,
    ReducedOrderModel,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
    datasets,
)
from sklearn_wbary._demo.common import random_runs
from sklearn_wbary.metrics import relative_l1_error, wasserstein_distance

Variation = partial(TangentPCAReducer, transport="variation")


def line(arguments):
    print("\nOn the paper's first example, over the time of the mass")
    X = datasets.make_homogeneous().data
    for kind, targets in ((TangentPCAReducer, (4, 2.5, 2.2)), (WassersteinBarycenterReducer, ())):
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


def plane(arguments):
    print("\nOne plume: 20 tangent modes of the variation over those of the mass")
    Z, seconds = design(10), []
    for grid in (Grid(64, 64), Grid(202, 202)):
        X = np.maximum(vortices(Z, grid), 0)
        both = [TangentPCAReducer(20, grid=grid, transport=each) for each in ("variation", "mass")]
        models = [ReducedOrderModel(each).fit(Z, X) for each in both]
        steps = {
            "the reducer's fit": [partial(each.fit, X) for each in both],
            "the model's fit": [partial(each.fit, Z, X) for each in models],
            "prediction": [partial(each.predict, NEW) for each in models],
        }
        for step, calls in steps.items():
            ours, mass = race(*calls)
            detail = f"{1e3 * ours:.0f} against {1e3 * mass:.0f} ms"
            report(f"{grid.shape}: {step}", ours / mass, detail, most=3)
            seconds.append(ours)
    for step, small, large in zip(steps, *np.reshape(seconds, (2, -1)), strict=True):
        report(f"10 times the cells: {step}", large / small, "", most=12)


def growth(arguments):
    print("\nFit, encode and decode: the cost over that of 640 snapshots of 1,000 cells")

    def work(X):
        reducer = Variation(20).fit(X)
        reducer.inverse_transform(reducer.transform(X))

    tube = datasets.make_shock_tube()
    base = datasets.make_shock_tube(random_runs(tube, 128), n_cells=1000).data
    for what, n_runs, n_cells in (("cells", 128, 10_000), ("snapshots", 1280, 1000)):
        X = datasets.make_shock_tube(random_runs(tube, n_runs), n_cells=n_cells).data
        small, large = race(partial(work, base), partial(work, X))
        report(f"time, 10 times the {what}", large / small, f"{large:.2f} s", most=12)
        small, large = (peak_bytes(partial(work, each)) for each in (base, X))
        report(f"memory, 10 times the {what}", large / small, "", most=12)


def distance(arguments):
    try:
        import ot
    except ImportError:
        print("\nInstall POT to compare with its wasserstein_circle.")
        return
    print("\nThe distances of 200 pairs on a ring: times faster than POT")
    for n_cells in (500, 5000):
        grid = Grid(n_cells, periodic=True)
        a, b = np.random.default_rng(0).normal(size=(2, 200, n_cells)).cumsum(axis=2) ** 2
        points = np.tile(grid.centres[0], (200, 1)).T
        weights = (each.T / each.sum(axis=1) for each in (a, b))
        ours = partial(wasserstein_distance, a, b, grid)
        theirs = partial(ot.wasserstein_circle, points, points, *weights, p=2)
        fast, slow = race(ours, theirs)
        gap = np.abs(ours() - np.sqrt(theirs())).max()  # POT puts a cell's mass at its centre
        report(f"{n_cells} cells", slow / fast, f"{fast:.2f} s; they differ by up to {gap:.0e}")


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
    for part, arguments in parts_to_run(__doc__, [line, plane, growth, distance, elastic]):
        part(arguments)
