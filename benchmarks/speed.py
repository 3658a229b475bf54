"""Speed against scripted baselines, POD and EZyRB (if installed), at equal results."""

import logging
import os
import subprocess
import sys
import tempfile
import time

import _baselines as baselines
import numpy as np
from _common import print_machine, race, random_runs, report
from numpy.testing import assert_allclose

from sklearn_wbary import YEAR, ReducedOrderModel, WassersteinBarycenterReducer, datasets
from sklearn_wbary._demo.paper import EXAMPLES
from sklearn_wbary.metrics import relative_l1_error

N_ROWS = 10_000


def compare(what, ours, theirs, target, per=1):
    a, b = race(ours, theirs) / per
    unit, factor = ("ms", 1e3) if per == 1 else ("µs", 1e6)
    report(what, b / a, f"{a * factor:.1f} against {b * factor:.1f} {unit}", least=target)


def fit_and_transform(X, rows):
    reducer = WassersteinBarycenterReducer(30).fit(X)
    chosen, worst = baselines.greedy(X, 30)
    # Profiles, not row numbers: two-rock runs are alike until the front meets the interface.
    gaps = np.abs(X[chosen][:, None] - X[reducer.atom_indices_]).max(axis=2)
    assert_allclose(gaps.min(axis=0), 0, atol=1e-9)
    assert_allclose(worst, reducer.history_["max_error"][-1], rtol=1e-3)
    compare("fit, quadprog greedy", lambda: reducer.fit(X), lambda: baselines.greedy(X, 30), 25)
    compare("fit, SVD", lambda: reducer.fit(X), lambda: np.linalg.svd(X, full_matrices=False), 2)
    atoms = baselines.quantile_points(X[reducer.atom_indices_])

    def scripted():
        return baselines.quadprog_weights(atoms, baselines.quantile_points(rows))

    assert_allclose(reducer.transform(rows)[:, :-1] @ atoms, scripted() @ atoms, atol=1e-6)
    compare("transform, quadprog", lambda: reducer.transform(rows), scripted, 8, per=len(rows))


def fit_ezyrb(Z, X):
    """Return EZyRB's prediction function, or None without EZyRB."""
    try:
        import ezyrb
    except ImportError:
        return None
    logging.getLogger("ezyrb").setLevel(logging.ERROR)
    low, span = Z.min(axis=0), np.ptp(Z, axis=0)  # its triangulation fails on unscaled columns
    database = ezyrb.Database((Z - low) / span, X)
    model = ezyrb.ReducedOrderModel(database, ezyrb.POD(rank=200), ezyrb.Linear()).fit()
    return lambda new: model.predict((new - low) / span)


def predict(example, snapshots, test):
    Z, n = test.parameters, len(test.parameters)
    model = ReducedOrderModel().fit(snapshots.parameters, snapshots.data)
    if rival := fit_ezyrb(snapshots.parameters, snapshots.data):
        compare("predict, EZyRB", lambda: model.predict(Z), lambda: rival(Z), 4, per=n)
        rows = Z[:300, None]
        calls = (lambda f=f: [f(row) for row in rows] for f in (model.predict, rival))
        compare("predict one row, EZyRB", *calls, 1, per=len(rows))
        ours, theirs = (relative_l1_error(test.data, f(Z)).mean() for f in (model.predict, rival))
        print(f"  mean error {ours:.2%}, EZyRB {theirs:.2%}")
    else:
        print("  EZyRB is not installed, so it is left out")
    few = random_runs(snapshots, 50, n_times=1)
    times = race(lambda: model.predict(Z), lambda: example.make(few), lambda: np.ones((n, 1000)))
    rates = np.array([n, len(few), n]) / times
    print("  rows a second: {:,.0f} predicted, {:,.0f} simulated, {:,.0f} written".format(*rates))


def simulate():
    years = np.arange(1, 21) / 2
    rows = [(t, 7e-14, 0.1) for t in years]

    def ours():
        return datasets.make_two_rock(rows).data

    def theirs():
        return baselines.two_rock_run(years * YEAR, 7e-14, 0.1)

    assert_allclose(ours(), theirs(), atol=1e-5)
    compare("two-rock run, NumPy loop", ours, theirs, 8)


def start_up():
    def python(code, **environment):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | environment)
        return time.perf_counter() - start

    imports = (
        lambda m=m: python(f"import {m}") for m in ("sklearn_wbary", "sklearn.decomposition")
    )
    ours, theirs = race(*imports, rounds=9)
    report("import over sklearn.decomposition", ours / theirs, f"{ours:.2f} s", most=1.5)
    job = (
        "import sklearn_wbary as w; d = w.datasets.make_two_rock();"
        "w.WassersteinBarycenterReducer(30).fit(d.data).score(d.data)"
    )
    with tempfile.TemporaryDirectory() as cache:
        first, second = (python(job, NUMBA_CACHE_DIR=cache) for _ in range(2))
    print(
        f"  import, simulate, fit and score: {first:.1f} s in a first process, then {second:.1f} s"
    )


if __name__ == "__main__":
    print_machine()
    for example in EXAMPLES:
        print(f"\n{example.title}: times faster than the baseline")
        snapshots = example.make()
        test = example.make(random_runs(snapshots, N_ROWS // 25, 25), n_jobs=-1)
        fit_and_transform(snapshots.data, test.data)
        predict(example, snapshots, test)
    simulate()
    print("\nStart-up")
    start_up()
