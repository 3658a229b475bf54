"""What the benchmarks share: timing in turn within one run, reports, and test parameters."""

import os
import platform
import time

import numba
import numpy as np
import scipy
import sklearn


def race(*contenders, rounds=5):
    """Return each callable's median time in seconds, after one round to warm up."""
    times = np.empty((rounds + 1, len(contenders)))
    for row in times:
        for i, contender in enumerate(contenders):
            time.sleep(0.15)  # BLAS threads spin for a while after a call, and hold a core
            start, calls = time.perf_counter(), 0
            while not calls or time.perf_counter() - start < 0.2:  # outlast the core's waking up
                contender()
                calls += 1
            row[i] = (time.perf_counter() - start) / calls
    return np.median(times[1:], axis=0)


def report(what, ratio, detail, *, least=None, most=None):
    """Print a ratio, and whether it is at ``least`` or at ``most`` its target."""
    met = ratio >= least if most is None else ratio <= most
    target = f">= {least}" if most is None else f"<= {most}"
    verdict = "met" if met else "MISSED"
    print(f"{what:<50}{ratio:7.2f}  {target:<8}{verdict:<7}{detail}".rstrip(), flush=True)


def print_machine():
    versions = (f"{m.__name__} {m.__version__}" for m in (np, scipy, sklearn, numba))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(versions))


def random_runs(snapshots, n_runs, n_times=5):
    """Return parameters drawn uniformly from the ranges of a training set, run by run."""
    low, high = snapshots.parameters.min(axis=0), snapshots.parameters.max(axis=0)
    Z = np.random.default_rng(0).uniform(low, high, (n_runs, n_times, len(low)))
    Z[:, :, 1:] = Z[:, :1, 1:]
    return Z.reshape(-1, len(low))
