"""Growth of time and memory with the size of the data, the gain from threads, and Ctrl-C."""

import os
import tempfile
import threading
import time
import tracemalloc
from functools import partial
from signal import SIGINT, default_int_handler, signal

import numpy as np
from _common import parts_to_run, race, report
from numpy.testing import assert_array_equal

from sklearn_wbary import (
    YEAR,
    FrontReducer,
    Grid,
    PODReducer,
    ReducedOrderModel,
    TangentPCAReducer,
    TwoPhaseSimulator,
    WassersteinBarycenterReducer,
    datasets,
)
from sklearn_wbary._demo.common import random_runs

REDUCERS = WassersteinBarycenterReducer, TangentPCAReducer, FrontReducer, PODReducer
SWEEP = [(0.6, ratio, 2) for ratio in np.linspace(4, 6, 12)]


def burgers(n_rows, n_cells):
    """Return distinct snapshots, without simulating them."""
    Z = np.random.default_rng(0).uniform([0, 0.5], [5, 3], (n_rows, 2))
    parts = np.array_split(Z, n_rows // 500)
    return np.vstack([datasets.make_burgers(part, n_cells=n_cells).data for part in parts])


def discs(n_rows, side, out=None):
    """Return the parameters and the fields of a disc that grows about a moving centre."""
    Z = np.random.default_rng(0).uniform([0.1, 0.35, 0.35], [0.3, 0.65, 0.65], (n_rows, 3))
    out, x = np.empty((n_rows, side, side)) if out is None else out, np.linspace(0, 1, side)
    for field, (radius, a, b) in zip(out, Z, strict=True):
        r = np.hypot(x[:, None] - a, x - b) / radius
        field[:] = (1 - r / 2) * np.clip(5 * (1 - r), 0, 1)
    return Z, out


def fit(X, cls=WassersteinBarycenterReducer, **settings):
    size, grid = (30, None) if X.ndim == 2 else (10, Grid(*X.shape[1:]))
    return cls(size, grid=grid, **settings).fit(X)


def peak_bytes(call):
    """Return the most memory that NumPy and numba held during the call, beyond what they had."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(cls, small, **larger):
    data = [small, *larger.values()]
    base, *times = race(*(partial(fit, X, cls) for X in data))
    for what, seconds in zip(larger, times, strict=True):
        report(
            f"{cls.__name__}, 10 times the {what}",
            seconds / base,
            f"{base:.2f} to {seconds:.2f} s",
            most=13,
        )
    worst = max(peak_bytes(partial(fit, X, cls)) / X.nbytes for X in data)
    report(f"{cls.__name__}, memory over input", worst, "the worst of those fits", most=3)


def threads(what, call):
    assert_array_equal(call(1), call(2))
    one, two = race(lambda: call(1), lambda: call(2))
    report(f"two threads, {what}", one / two, f"{one:.2f} to {two:.2f} s", least=1.5)


def streaming(what, call, rows):
    output = call(rows).nbytes
    extra = peak_bytes(lambda: call(rows)) - output
    print(f"  {what}: {extra / 1e6:.1f} MB beyond its output of {output / 1e6:.1f} MB", flush=True)


def interrupt(what, call):
    """Press Ctrl-C at several moments of a long call."""
    delays = []
    for wait in (0.1, 0.4, 1.0):
        timer, start = threading.Timer(wait, os.kill, [os.getpid(), SIGINT]), time.perf_counter()
        timer.start()
        try:
            call()
            timer.cancel()
        except KeyboardInterrupt:
            delays.append(time.perf_counter() - start - wait)
    report(f"seconds to stop on Ctrl-C, {what}", max(delays, default=np.nan), "", most=1)


def profiles():
    X = burgers(100_000, 1000)
    growth(WassersteinBarycenterReducer, X[:10_000], snapshots=X, cells=burgers(10_000, 10_000))
    reducer, sweep = fit(X[:10_000]), random_runs(datasets.make_two_rock(), 1000)
    threads("fit", lambda n: fit(X, n_jobs=n).components_)
    threads("transform", lambda n: reducer.set_params(n_jobs=n).transform(X))
    threads("sweep", lambda n: datasets.make_two_rock(sweep[:1500], n_jobs=n).data)
    streaming("transform", reducer.transform, X.astype(np.float32))


def ctrl_c():
    signal(SIGINT, default_int_handler)  # a job in the background starts out ignoring it
    X, sweep = burgers(100_000, 1000), random_runs(datasets.make_two_rock(), 1000)
    interrupt("simulation", lambda: TwoPhaseSimulator(n_cells=100_000).simulate([9 * YEAR]))
    interrupt("sweep", lambda: datasets.make_two_rock(sweep, n_cells=3000, n_jobs=2))
    interrupt("learned fit", lambda: fit(X, dictionary="learned"))
    for cls in (WassersteinBarycenterReducer, TangentPCAReducer, PODReducer):
        interrupt(cls.__name__, partial(fit, X, cls))
    (Z, small), fine = discs(500, 64), discs(500, 202)[1]
    model = ReducedOrderModel(TangentPCAReducer(10, grid=Grid(64, 64)), regressor="linear")
    model.fit(Z, small)
    interrupt("front fit", lambda: fit(fine, FrontReducer, n_jobs=2))
    interrupt("predict", lambda: model.predict(np.tile(Z, (120, 1))))
    interrupt("2-D sweep", lambda: datasets.make_five_spot(SWEEP, n_cells=100, n_jobs=2))


def fields():
    (Z, small), many, fine = discs(500, 64), discs(5000, 64)[1], discs(500, 202)[1]
    for cls in REDUCERS:
        growth(cls, small, snapshots=many, cells=fine)
    threads("barycenter fit", lambda n: fit(many, n_jobs=n).components_)
    threads(
        "front fit",
        lambda n: fit(fine, FrontReducer, n_jobs=n).transform(fine[:2]),
    )
    new = np.tile(Z, (60, 1))
    for cls in (TangentPCAReducer, FrontReducer):
        model = ReducedOrderModel(cls(10, grid=Grid(64, 64)), regressor="linear").fit(Z, small)

        def predict(n_jobs, model=model):
            model.reducer_.n_jobs = n_jobs
            return model.predict(new)

        threads(f"predict, {cls.__name__}", predict)
        streaming("predict", model.predict, new)


def million():
    """Fit 200 single-precision snapshots of a million cells from a file."""
    with tempfile.TemporaryDirectory() as folder:
        X = discs(200, 1000, np.memmap(f"{folder}/X", np.float32, "w+", shape=(200, 1000, 1000)))[1]
        for cls, settings in ((PODReducer, {}), (FrontReducer, {"n_jobs": 2})):
            reducer, start = cls(10, grid=Grid(1000, 1000), **settings), time.perf_counter()
            peak = peak_bytes(partial(reducer.fit, X))
            detail = f"{time.perf_counter() - start:.0f} s, error {-reducer.score(X[:20]):.1%}"
            report(f"{cls.__name__}, memory over input", peak / X.nbytes, detail, most=2)
            streaming("transform", reducer.transform, X)


if __name__ == "__main__":
    for part, _ in parts_to_run(__doc__, [profiles, fields, million, ctrl_c]):
        print(f"\n{part.__name__}")
        part()
