import _thread
import os
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, get_task_stream
from helpers import product, pulse, random_runs, rebuild
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold

from sklearn_wbary import (
    YEAR,
    FrontReducer,
    MultiFidelityModel,
    MultiVariableModel,
    PODReducer,
    ReducedOrderModel,
    ReducedOrderModelCV,
    TangentPCAReducer,
    TwoPhaseSimulator,
    WassersteinBarycenterReducer,
    Well,
    datasets,
)
from sklearn_wbary._utils.blocks import for_blocks


@pytest.fixture(scope="module")
def large():
    """Enough rows for several blocks in every pass of a fit."""
    Z = np.random.default_rng(0).uniform([0, 0.5], [5, 3], (12_000, 2))
    return datasets.make_burgers(Z, n_cells=60).data


@pytest.mark.parametrize(
    "reducer",
    [
        WassersteinBarycenterReducer(12, n_quantiles=100),
        WassersteinBarycenterReducer(6, n_quantiles=100, criterion="l1"),
        WassersteinBarycenterReducer(3, n_quantiles=100, dictionary="learned"),
        TangentPCAReducer(5, n_quantiles=100),
    ],
    ids=repr,
)
def test_threads_change_no_bit(reducer, large):
    one, two = (clone(reducer).set_params(n_jobs=n).fit(large) for n in (1, 2))
    assert_array_equal(one.components_, two.components_)
    assert_array_equal(rebuild(one, large), rebuild(two, large))


def test_threads_report_the_first_bad_row(large):
    X = large.copy()
    X[[7000, 7200, 11_000], 5] = np.nan
    with pytest.raises(ValueError, match="row 7000, cell 5"):
        WassersteinBarycenterReducer(n_jobs=2).fit(X)


@pytest.mark.lengthy
def test_one_model_serves_several_threads(small):
    reducer = WassersteinBarycenterReducer(8, n_jobs=2)
    model = ReducedOrderModel(reducer).fit(small.parameters, small.data)

    def use(shift):
        Z, X = (np.roll(rows, shift, axis=0) for rows in (small.parameters, small.data))
        return np.hstack([model.predict(Z), rebuild(model.reducer_, X), reducer_of(X)])

    def reducer_of(X):
        return clone(reducer).fit_transform(X)

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(use, range(8))), [use(shift) for shift in range(8)])


def search(snapshots, n_jobs):
    reducer = WassersteinBarycenterReducer(n_jobs=n_jobs)
    found = GridSearchCV(reducer, {"n_components": [2, 6]}, cv=GroupKFold(3), n_jobs=n_jobs)
    return found.fit(snapshots.data, groups=snapshots.groups).cv_results_["mean_test_score"]


@pytest.mark.slow
def test_threads_inside_a_parallel_search(small):
    assert_allclose(search(small, 2), search(small, 1), rtol=1e-9)


@pytest.mark.slow
def test_sweep_and_search_run_on_dask(small, cluster):
    with Client(cluster), parallel_config(backend="dask"):
        with get_task_stream() as sweep_tasks:
            sweep = datasets.make_homogeneous(n_cells=100, n_jobs=-1)
        with get_task_stream() as search_tasks:
            scores = search(small, -1)
    assert sweep_tasks.data
    assert search_tasks.data
    assert_array_equal(sweep.data, small.data)
    assert_allclose(scores, search(small, 1), rtol=1e-9)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_memmaps(small, tmp_path, dtype):
    model = ReducedOrderModel(regressor="linear").fit(small.parameters, small.data)
    for call, rows in [(model.predict, small.parameters), (model.reducer_.transform, small.data)]:
        path = tmp_path / f"{call.__name__}.npy"
        np.save(path, rows.astype(dtype))
        assert_array_equal(call(np.load(path, mmap_mode="r")), call(rows.astype(dtype)))


def test_ctrl_c_stops_a_simulation_of_many_minutes():
    TwoPhaseSimulator(n_cells=5).simulate([0])  # compile first
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.2, _thread.interrupt_main).start()
        TwoPhaseSimulator(n_cells=300_000, relperm=2.5).simulate([5 * YEAR])


@pytest.mark.skipif(os.cpu_count() == 1, reason="needs a second thread")
def test_ctrl_c_leaves_no_blocks_for_the_other_thread():
    started, interrupted = [], threading.Event()

    def work(rows):
        started.append(rows)
        if threading.current_thread() is threading.main_thread():
            threading.Timer(0.2, interrupted.set).start()
            raise KeyboardInterrupt
        interrupted.wait()

    with pytest.raises(KeyboardInterrupt):
        for_blocks(work, 100, 10**9, 2)
    assert len(started) <= 2


@pytest.mark.slow
def test_fields_and_the_choice_of_a_reducer_run_on_dask(small, cluster):
    rows = [[0.2, ratio, 2] for ratio in (1, 2, 3)]
    model = ReducedOrderModelCV(
        [TangentPCAReducer(4), PODReducer(9)], regressor="linear", n_jobs=-1
    )
    with Client(cluster) as client, parallel_config(backend="dask"), get_task_stream() as tasks:
        sweep = datasets.make_five_spot(rows, n_cells=12, n_jobs=-1)
        sent, scatter = [], client.scatter
        client.scatter = lambda data, **options: (
            sent.append(np.shape(data)) or scatter(data, **options)
        )
        model.fit(small.parameters, small.data)
    assert len(tasks.data) >= 5
    assert sent.count(small.data.shape) == 1 < model.comparison_["folds"].sum()
    assert_array_equal(sweep.data, datasets.make_five_spot(rows, n_cells=12).data)
    alone = clone(model).set_params(n_jobs=1).fit(small.parameters, small.data)
    assert_allclose(model.comparison_["error"], alone.comparison_["error"])


@pytest.mark.slow
def test_the_default_candidates_and_their_sizes_run_on_dask(cluster):
    Z = random_runs([0.1, 0.2, 1e-4], [1, 0.6, 2e-3], 16, 4)
    with Client(cluster), parallel_config(backend="dask"), get_task_stream() as tasks:
        spread = ReducedOrderModelCV(n_jobs=-1).fit(Z, pulse(Z, 40)).comparison_
    alone = ReducedOrderModelCV().fit(Z, pulse(Z, 40)).comparison_
    assert len(tasks.data) >= len(spread["reducer"]) > 4
    assert_allclose(spread["error"], alone["error"])


@pytest.mark.slow
def test_variables_run_on_dask_and_their_warnings_come_back(small, cluster):
    Z, data = small.parameters, {"front": small.data, "hot": 300 + small.data}
    each = ReducedOrderModelCV([TangentPCAReducer(4)], regressor="linear")
    with pytest.warns(UserWarning, match="^hot: .*constant offset"):
        alone = MultiVariableModel(each).fit(Z, data)
    with (
        Client(cluster),
        parallel_config(backend="dask"),
        get_task_stream() as tasks,
        pytest.warns(UserWarning, match="^hot: .*constant offset"),
    ):
        spread = MultiVariableModel(each, n_jobs=-1).fit(Z, data)
    assert len(tasks.data) >= len(data)
    for name, fields in spread.predict(Z[::50]).items():
        assert_allclose(fields, alone.predict(Z[::50])[name], atol=1e-9)


@pytest.mark.slow
def test_cheap_runs_and_the_folds_of_their_correction_run_on_dask(cluster):
    rocks, rows = datasets.make_random_rocks(4, n_cells=(8, 8, 2)), product([1, 2], range(4))
    wells = [Well(5, 5, rate=2e-4), Well(195, 195, pressure=2e7)]
    flood = {"length": (200, 200, 15), "n_cells": (8, 8, 2), "wells": wells}

    def sweep(n_solves, n_jobs):
        def simulator(number):
            rock = rocks[int(number)]
            return TwoPhaseSimulator(permeability=rock, n_pressure_solves=n_solves, **flood)

        return datasets.simulate_sweep(simulator, rows, n_jobs=n_jobs).data

    costly, model = sweep(16, 1), MultiFidelityModel(n_jobs=-1)
    with Client(cluster), parallel_config(backend="dask"):
        with get_task_stream() as runs:
            cheap = sweep(1, -1)
        with get_task_stream() as folds:
            model.fit(cheap, costly, groups=rows[:, 1])
    assert runs.data and folds.data
    assert_array_equal(cheap, sweep(1, 1))
    alone = MultiFidelityModel().fit(cheap, costly, groups=rows[:, 1])
    assert_allclose(model.cv_error_, alone.cv_error_)


@pytest.mark.parametrize("make", [PODReducer, FrontReducer])
def test_a_single_precision_memmap_is_not_copied(make, tmp_path):
    X = np.memmap(tmp_path / "X", np.float32, "w+", shape=(200, 60_000))
    X[:] = np.linspace(1, 2, 200)[:, None] ** np.linspace(0, 1, 60_000)
    make(3).fit(X[:, :999])  # compiles
    tracemalloc.start()
    codes = make(3).fit_transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * X.nbytes and codes.shape == (200, 3)


@pytest.mark.parametrize("make", [PODReducer, FrontReducer, TangentPCAReducer])
def test_a_fit_that_cannot_fit_in_memory_is_refused_at_once(make):
    X = np.broadcast_to(np.float32(1), (10**9, 10**6))
    with pytest.raises(ValueError, match=r"needs about [\d,.]+ GB.*fewer snapshots"):
        make(10**5).fit(X)


@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing", "sequential"])
def test_sweeps_run_on_every_back_end(backend):
    rows = [[1, ratio, 2] for ratio in (1, 2, 3)]
    with parallel_config(backend=backend):
        sweep = datasets.make_homogeneous(rows, n_cells=20, n_jobs=2)
    assert_array_equal(sweep.data, datasets.make_homogeneous(rows, n_cells=20).data)
