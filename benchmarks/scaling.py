"""Growth of time and memory with the size of the data, the gain from threads, and Ctrl-C."""

import os
import tempfile
import threading
import time
import tracemalloc
from signal import SIGINT

import numpy as np
from _common import print_machine, race, random_runs, report
from numpy.testing import assert_array_equal

from sklearn_wbary import (
    YEAR,
    PODReducer,
    ReducedOrderModel,
    TangentPCAReducer,
    TwoPhaseSimulator,
    WassersteinBarycenterReducer,
    datasets,
)


def burgers(n_rows, n_cells):
    """Return distinct snapshots, without simulating them."""
    Z = np.random.default_rng(0).uniform([0, 0.5], [5, 3], (n_rows, 2))
    parts = np.array_split(Z, n_rows // 500)
    return np.vstack([datasets.make_burgers(part, n_cells=n_cells).data for part in parts])


def fit(X, n_jobs=1):
    return WassersteinBarycenterReducer(30, n_jobs=n_jobs).fit(X)


def peak_bytes(call):
    """Return the most memory that NumPy and numba held during the call, beyond what they had."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(what, small, large):
    a, b = race(lambda: fit(small), lambda: fit(large), rounds=3)
    report(f"fit time, {what}", b / a, f"{a:.2f} to {b:.2f} s", most=13)
    for X in (small, large):
        peak = peak_bytes(lambda X=X: fit(X))
        report(f"fit memory over input, {X.shape}", peak / X.nbytes, f"{peak / 1e6:.0f} MB", most=3)


def threads(what, call):
    assert_array_equal(call(1), call(2))
    one, two = race(lambda: call(1), lambda: call(2))
    report(f"two threads, {what}", one / two, f"{one:.2f} to {two:.2f} s", least=1.5)


def streaming(what, call, rows, folder):
    np.save(f"{folder}/{what}.npy", rows)
    mapped = np.load(f"{folder}/{what}.npy", mmap_mode="r")
    output = call(mapped).nbytes
    extra = peak_bytes(lambda: call(mapped)) - output
    print(
        f"  {what} from a memmap: {extra / 1e6:.1f} MB beyond its output of {output / 1e6:.0f} MB"
    )


def interrupt(what, call):
    """Press Ctrl-C at several moments of a long call."""
    delays = []
    for wait in (0.1, 0.4, 0.7, 1.0, 1.5):
        timer, start = threading.Timer(wait, os.kill, [os.getpid(), SIGINT]), time.perf_counter()
        timer.start()
        try:
            call()
            timer.cancel()
        except KeyboardInterrupt:
            delays.append(time.perf_counter() - start - wait)
    report(f"seconds to stop on Ctrl-C, {what}", max(delays), "", most=1)


if __name__ == "__main__":
    print_machine()
    X = burgers(100_000, 1000)
    growth("10,000 to 100,000 snapshots", X[:10_000], X)
    growth("1,000 to 10,000 cells", X[:10_000], burgers(10_000, 10_000))
    snapshots, reducer = datasets.make_two_rock(), fit(X[:10_000])
    sweep = random_runs(snapshots, 1000)
    threads("fit", lambda n: fit(X, n).components_)
    threads("transform", lambda n: reducer.set_params(n_jobs=n).transform(X))
    threads("sweep", lambda n: datasets.make_two_rock(sweep, n_jobs=n).data)
    model = ReducedOrderModel().fit(snapshots.parameters, snapshots.data)
    with tempfile.TemporaryDirectory() as folder:
        streaming("transform", reducer.transform, X.astype(np.float32), folder)
        streaming("predict", model.predict, random_runs(snapshots, 20_000), folder)
    interrupt("simulation", lambda: TwoPhaseSimulator(n_cells=100_000).simulate([9 * YEAR]))
    interrupt("sweep", lambda: datasets.make_two_rock(sweep, n_cells=3000, n_jobs=2))
    interrupt("greedy fit", lambda: fit(X, 2))
    interrupt("learned fit", lambda: WassersteinBarycenterReducer(dictionary="learned").fit(X))
    interrupt("tangent PCA fit", lambda: TangentPCAReducer().fit(X))
    interrupt("POD fit", lambda: PODReducer().fit(X))
