"""The waits that a user notices, each measured in a process of its own.

``--other`` names a checkout of another version, with which this one then takes turns.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from _common import parts_to_run, race, report, timed
from scaling import discs
from scipy.sparse.linalg import svds

import sklearn_wbary as wb

HERE = Path(__file__).resolve().parent
README = """
import sklearn_wbary as wb
runs = wb.datasets.make_homogeneous()
model = wb.ReducedOrderModel(wb.WassersteinBarycenterReducer(30), error_coverage=0.9)
model.fit(runs.parameters, runs.data).predict_error([[3.3, 4.5, 2.6]])
"""


def python(checkout, arguments, *command, **variables):
    """Return what a process prints, and its seconds."""
    variables["PYTHONPATH"] = os.pathsep.join([str(checkout), str(HERE)])
    if not arguments.default_threads:
        variables["OPENBLAS_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "env": os.environ | variables, "stderr": subprocess.DEVNULL}
        return timed(partial(subprocess.check_output, [sys.executable, *command], **options))


def in_turns(measure, arguments, rounds):
    """Return the medians for this version and, if there is one, for the other."""
    checkouts = [HERE.parent, *([Path(arguments.other).resolve()] if arguments.other else [])]
    return np.median([list(map(measure, checkouts)) for _ in range(rounds)], axis=0)


def report_wait(what, seconds, most):
    ours, *other = seconds
    if other:
        detail = f"{ours:.1f} against {other[0]:.1f} s"
        report(f"{what}, over the other version", ours / other[0], detail, most=most)
    else:
        report(f"{what}, seconds", ours, "")


def report_ratio(what, call, arguments, **target):
    """``call`` is one of the ratios below."""

    def measure(checkout):
        return float(python(checkout, arguments, "-c", f"import waits; print(waits.{call})")[0])

    ours, *other = in_turns(measure, arguments, 1)
    report(what, ours, f"the other version: {other[0]:.2f}" if other else "", **target)


def pod_over_svds(n_fields):
    X = discs(n_fields, 64)[1].reshape(n_fields, -1)
    return np.divide(*race(partial(wb.PODReducer(10).fit, X), partial(svds, X, 10)))


def growth_of_sensitivity():
    def call(side):
        Z, X = discs(60, side)
        model = wb.ReducedOrderModel(wb.TangentPCAReducer(10, grid=wb.Grid(side, side)))
        return partial(wb.sensitivity, model.fit(Z, X), n_samples=256, random_state=0)

    return np.divide(*race(call(202), call(64), rounds=1))


def gain_of_two_cores():
    runs = [(0.6, ratio, 2) for ratio in np.linspace(4, 6, 96)]
    wb.datasets.make_five_spot(runs[:1])
    seconds = [timed(partial(wb.datasets.make_five_spot, runs, n_jobs=n))[1] for n in (1, 2)]
    return np.divide(*seconds)


def compiling(arguments):
    def measure(checkout):
        with tempfile.TemporaryDirectory() as cache:
            run = partial(python, checkout, arguments, "-c", README, NUMBA_CACHE_DIR=cache)
            return run()[1] - run()[1]

    report_wait("compiling for the README", in_turns(measure, arguments, 3), 0.75)


def main_job(arguments):
    def measure(checkout):
        return python(checkout, arguments, "-m", "sklearn_wbary")[1]

    # The median of three leaves out a first run that compiles.
    report_wait("the main job", in_turns(measure, arguments, 3), 0.6)


def pod(arguments):
    for n in (5000, 20_000):
        report_ratio(f"POD of {n:,} fields, over svds", f"pod_over_svds({n})", arguments, most=1.2)


def sensitivity(arguments):
    report_ratio("sensitivity, 10 times the cells", "growth_of_sensitivity()", arguments, most=13)


def sweep(arguments):
    report_ratio("2-D sweep, two cores over one", "gain_of_two_cores()", arguments, least=1.25)


if __name__ == "__main__":
    parts = [compiling, main_job, pod, sensitivity, sweep]
    for part, arguments in parts_to_run(__doc__, parts, ("--other", "a folder")):
        part(arguments)
