import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sklearn_wbary

SIMULATE = "import sklearn_wbary as w; print(w.TwoPhaseSimulator(n_cells=5).simulate([9e7]).sum())"


def python(code, folder=None, **settings):
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG"))}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, text=True, cwd=folder, env=environment | settings)


@pytest.mark.slow
def test_a_second_process_reuses_the_kernels():
    python(SIMULATE)
    log = python(SIMULATE, NUMBA_DEBUG_CACHE="1")
    assert "data loaded" in log
    assert "data saved" not in log


@pytest.mark.slow
def test_nothing_needs_to_be_writable(tmp_path):
    copy, ignore = tmp_path / "sklearn_wbary", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(sklearn_wbary.__file__).parent, copy, ignore=ignore)
    for package in copy.rglob("__init__.py"):  # files where folders should be stop even root
        (package.parent / "__pycache__").touch()
    home = str(copy / "__pycache__" / "home")
    log = python(f"{SIMULATE}; print(w.__file__)", tmp_path, HOME=home, NUMBA_DEBUG_CACHE="1")
    expected = sklearn_wbary.TwoPhaseSimulator(n_cells=5).simulate([9e7]).sum()
    assert log.splitlines() == [str(expected), str(copy / "__init__.py")]


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_anew(tmp_path):
    code = "import sklearn_wbary as w; print(w.metrics.wasserstein_distance([[1, 0]], [[0, 1]]))"
    python(code, NUMBA_CACHE_DIR=str(tmp_path))
    for suffix in ("nbc", "nbi"):
        next(tmp_path.rglob(f"*.{suffix}")).write_bytes(b"")
        assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "[0.5]\n"


@pytest.mark.lengthy
def test_fits_work_in_a_thread_that_outlives_the_main_one():
    code = """
import threading, sklearn_wbary as w
def job():
    threading.main_thread().join()
    X = w.datasets.make_burgers().data
    print([r.fit(X).n_components_ for r in (w.PODReducer(2), w.TangentPCAReducer(2, n_jobs=2))])
threading.Thread(target=job).start()
"""
    assert python(code) == "[2, 2]\n"


@pytest.mark.slow
def test_an_edit_to_a_helpers_file_is_not_hidden_by_the_cache(tmp_path):
    copy, ignore = tmp_path / "sklearn_wbary", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(sklearn_wbary.__file__).parent, copy, ignore=ignore)
    code = "import sklearn_wbary as w; print(w.metrics.wasserstein_distance([[1, 0]], [[0, 1]]))"
    assert python(code, tmp_path, PYTHONDONTWRITEBYTECODE="1") == "[0.5]\n"
    helper = copy / "transport" / "mass" / "_encoding.py"
    helper.write_text(helper.read_text().replace("_LEAST_MASS = 1e-290", "_LEAST_MASS = 1e290"))
    assert python(code, tmp_path, PYTHONDONTWRITEBYTECODE="1") == "[0.]\n"


@pytest.mark.slow
def test_kernels_give_the_same_as_plain_python():
    code = """
import numpy as np, sklearn_wbary as w
line = w.datasets.make_homogeneous([(t, 3, 2.7) for t in range(1, 7)], n_cells=12)
plane = w.datasets.make_five_spot([(t, 2, 2) for t in (0.1, 0.2, 0.3)], n_cells=4)
for runs in line, plane:
    reducer = w.WassersteinBarycenterReducer(3, n_quantiles=9, grid=runs.grid, capacity=1)
    print(reducer.fit(runs.data).score(runs.data))
print(w.metrics.wasserstein_distance(line.data[0], line.data[1])[0])
"""
    plain, compiled = (python(code, NUMBA_DISABLE_JIT=off).split() for off in "10")
    assert list(map(float, plain)) == pytest.approx(list(map(float, compiled)), rel=1e-9)


@pytest.mark.slow
def test_the_first_call_says_once_that_it_compiles(tmp_path):
    code = """
import sys, sklearn_wbary as w
sys.stderr, sys.stdout.isatty = sys.stdout, lambda: True
w.PODReducer().fit([[1]])
print("nothing so far")
w.TangentPCAReducer(1).fit([[1, 0], [0, 1]]).score([[1, 1]])
"""
    first, second = (python(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.count("is compiling") == 1 and first.startswith(second)
    assert second == "nothing so far\n"
