"""The waits at the start: the import, compiling, and the main job. Each has its own process."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from _common import parts_to_run, race, report, timed

README = """
import sklearn_wbary as wb
runs = wb.datasets.make_homogeneous()
model = wb.ReducedOrderModel(wb.WassersteinBarycenterReducer(30), error_coverage=0.9)
model.fit(runs.parameters, runs.data).predict_error([[3.3, 4.5, 2.6]])
"""


def python(arguments, *command, **variables):
    """Return the seconds that a process takes."""
    if not arguments.default_threads:
        variables["OPENBLAS_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "env": os.environ | variables, "stderr": subprocess.DEVNULL}
        return timed(partial(subprocess.check_output, [sys.executable, *command], **options))[1]


def importing(arguments):
    modules = "sklearn_wbary", "sklearn.decomposition"
    ours, theirs = race(*(partial(python, arguments, "-c", f"import {m}") for m in modules))
    report("import over sklearn.decomposition", ours / theirs, f"{ours:.2f} s", most=1.5)


def compiling(arguments):
    def measure():
        with tempfile.TemporaryDirectory() as cache:
            run = partial(python, arguments, "-c", README, NUMBA_CACHE_DIR=cache)
            return run() - run()

    report("compiling for the README, seconds", np.median([measure() for _ in range(3)]), "")


def main_job(arguments):
    # The median of three leaves out a first run that compiles.
    seconds = [python(arguments, "-m", "sklearn_wbary") for _ in range(3)]
    report("the main job, seconds", np.median(seconds), "")


if __name__ == "__main__":
    for part, arguments in parts_to_run(__doc__, [importing, compiling, main_job]):
        part(arguments)
