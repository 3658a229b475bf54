"""The times of this code over those of an earlier release, which git extracts from the clone."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from _common import parts_to_run, report
from _problems import outside, table
from scipy.stats import qmc
from waits import README

from sklearn_wbary import datasets

RELEASE = "60ed49b"
CLONE, FOLDER = Path(__file__).parents[1], tempfile.TemporaryDirectory()
CHOOSE = """
import sys, time, numpy as np, sklearn_wbary as wb
data, model = dict(np.load(sys.argv[1])), wb.ReducedOrderModelCV(verbose=False)
for _ in range(2):  # the first fit compiles
    start = time.perf_counter()
    model.fit(data["Z"], data["X"])
print(time.perf_counter() - start)
"""
COMPILE = f"""
import time
seconds = []
for _ in range(2):
    start = time.perf_counter()
    exec({README!r})
    seconds.append(time.perf_counter() - start)
print(seconds[0] - seconds[1])
"""


@cache
def release():
    archive = Path(FOLDER.name, "release.tar")
    subprocess.check_call(["git", "archive", "-o", archive, RELEASE, "sklearn_wbary"], cwd=CLONE)
    shutil.unpack_archive(archive, FOLDER.name)
    return FOLDER.name


def compare(what, target, code, *words, cold=False):
    """Run code that prints its seconds, for both versions in turn."""

    def seconds(folder):
        with tempfile.TemporaryDirectory() as empty:
            variables = {"OPENBLAS_NUM_THREADS": "1"} | ({"NUMBA_CACHE_DIR": empty} if cold else {})
            command = [sys.executable, "-W", "ignore", "-c", code, *words]
            options = {"cwd": folder, "env": os.environ | variables, "stderr": subprocess.DEVNULL}
            return float(subprocess.check_output(command, **options))

    ours, theirs = np.median([[seconds(CLONE), seconds(release())] for _ in range(3)], axis=0)
    report(what, ours / theirs, f"{ours:.1f} against {theirs:.1f} s", most=target)


def n_waves():
    """The self-similar N-wave of Burgers' equation, as it drifts."""
    Z = table(qmc.Sobol(2, seed=0).random(16), np.linspace(0, 1, 20))
    t, speed, area = Z.T[:, :, None]
    offsets = np.linspace(0, 1, 500) - 0.35 - (0.1 + 0.15 * speed) * t
    half_width = np.sqrt((0.02 + 0.03 * area) * (t + 0.2))
    return Z, offsets / (t + 0.2) * (1 - np.tanh((np.abs(offsets) - half_width) / 0.003)) / 2


def choosing(arguments):
    rock = datasets.make_homogeneous()
    problems = {"the homogeneous rock": (rock.parameters, rock.data), "an N-wave": n_waves()}
    if wells := outside(arguments, "libya-oil-rates"):
        problems["a Libyan well"] = wells["params"][:100], wells["X"][:100, 0]
    for name, (Z, X) in problems.items():
        np.savez(path := Path(FOLDER.name, "data.npz"), Z=Z, X=X)
        compare(f"ReducedOrderModelCV.fit, {name}", 0.75, CHOOSE, path)


def compiling(arguments):
    compare("compiling for the README's example", 1, COMPILE, cold=True)


if __name__ == "__main__":
    with FOLDER:
        for part, arguments in parts_to_run(__doc__, [choosing, compiling]):
            part(arguments)
