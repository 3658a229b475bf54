"""What the benchmarks share: timing in turn within one run, and reports."""

import argparse
import os
import platform
import time
from pathlib import Path

import numba
import numpy as np
import scipy
import sklearn
from threadpoolctl import threadpool_limits


def race(*contenders, rounds=3):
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


def timed(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def parts_to_run(description, parts):
    """Read the command line, print the machine, and yield the wanted parts with the arguments."""
    names = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(names)}; by default all")
    parser.add_argument("--default-threads", action="store_true", help="leave BLAS as it is")
    parser.add_argument("--data", type=Path, help="the folder of outside data; see README.md")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(names):
        parser.error(f"there is no part {unknown}")
    print_machine(arguments.default_threads)
    for name in arguments.parts or names:
        yield names[name], arguments


def report(what, ratio, detail, *, least=None, most=None):
    """Print a ratio and, if it has a target, whether it is at ``least`` or at ``most`` that."""
    met = (least is None or ratio >= least) and (most is None or ratio <= most)
    ends = (f"{sign} {end}" for sign, end in ((">=", least), ("<=", most)) if end is not None)
    target = ", ".join(ends) + " "
    verdict = "" if least is most is None else "met" if met else "MISSED"
    print(f"{what:<50}{ratio:7.2f}  {target:<8}{verdict:<7}{detail}".rstrip(), flush=True)


def print_machine(default_threads=False):
    """Also hold BLAS to one thread, in this process, for us and the baselines alike."""
    threadpool_limits(None if default_threads else 1)
    versions = (f"{m.__name__} {m.__version__}" for m in (np, scipy, sklearn, numba))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(versions))
