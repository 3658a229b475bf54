"""What a process shares between its threads: BLAS, warning filters and Ctrl-C."""

import os
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from joblib import parallel_config
from sklearn import config_context, get_config
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_wbary import PODReducer, ReducedOrderModelCV, datasets, model_selection
from sklearn_wbary._utils import threads
from sklearn_wbary._utils.blocks import for_blocks
from sklearn_wbary._utils.entry import entry_point

RUNS = datasets.make_burgers(n_cells=30)


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


class Spied(PODReducer):
    """Calls its class's `spy` in the middle of each fit."""

    def _set_modes(self, centre, modes):
        self.spy()
        super()._set_modes(centre, modes)


def spied(spy):
    return type("Spied", (Spied,), {"spy": staticmethod(spy)})(30)


def overlapping(fit):
    """Run two fits so that the first to start is also the first to end."""
    first_in, second_in, first_done = (threading.Event() for _ in range(3))
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(fit, spied(lambda: (first_in.set(), second_in.wait(30))))
        first_in.wait(30)
        second = pool.submit(fit, spied(lambda: (second_in.set(), first_done.wait(30))))
        first.result()
        between = blas_threads()
        first_done.set()
        second.result()
    return between


@pytest.fixture
def three_threads():
    with threadpool_limits(3, "blas"):
        yield


@pytest.mark.lengthy
def test_small_work_gets_one_thread_and_large_work_the_users(three_threads, monkeypatch):
    seen, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda a: seen.append(blas_threads()) or eigh(a))
    for n in (20, 900):
        PODReducer(n).fit(np.eye(n))
    assert seen == [{1}, {3}]
    assert blas_threads() == {3}


def test_the_users_threads_come_back_after_an_error(three_threads):
    with pytest.raises(ZeroDivisionError):
        spied(lambda: 1 / 0).fit(RUNS.data)
    assert blas_threads() == {3}


def test_the_users_threads_come_back_after_overlapping_fits(three_threads):
    assert overlapping(lambda reducer: reducer.fit(RUNS.data)) == {1}
    assert blas_threads() == {3}


class PerThreadLibrary(threading.local):
    """Like MKL, where each thread has a number of its own."""

    n_threads = 8

    def get_num_threads(self):
        return self.n_threads

    def set_num_threads(self, n_threads):
        self.n_threads = n_threads


def test_each_thread_gets_its_own_number_back(monkeypatch):
    library, numbers, seen = PerThreadLibrary(), iter([3, 5]), []
    monkeypatch.setattr(threads, "_libraries", lambda: [library])

    def fit(reducer):
        library.set_num_threads(next(numbers))
        wait = reducer.spy
        reducer.spy = lambda: (seen.append(library.n_threads), wait())
        reducer.fit(RUNS.data)
        seen.append(library.n_threads)

    overlapping(fit)
    assert seen == [1, 1, 3, 5]


def test_our_own_threads_follow_the_callers_number(monkeypatch):
    library, seen, both = PerThreadLibrary(), [], threading.Barrier(2, timeout=30)
    monkeypatch.setattr(threads, "_libraries", lambda: [library])
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    library.set_num_threads(3)

    @entry_point
    def call():
        for_blocks(lambda rows: (both.wait(), seen.append(library.n_threads)), 4, 10**9, n_jobs=2)
        return threads.by_size(1e12, library.get_num_threads)

    assert call() == 3 and seen == [1] * 4


@pytest.mark.lengthy
def test_overlapping_fits_leave_the_warning_filters_alone():
    before, during = list(warnings.filters), []
    overlapping(lambda reducer: ReducedOrderModelCV([reducer]).fit(RUNS.parameters, RUNS.data))
    assert warnings.filters == before
    reducer = spied(lambda: during.append(list(warnings.filters)))
    ReducedOrderModelCV([reducer]).fit(RUNS.parameters, RUNS.data)
    assert during and all(filters == before for filters in during)


class NeedsConfiguration(PODReducer):
    def fit(self, X, y=None):
        assert get_config()["working_memory"] == 77
        return super().fit(X)


class ConfiguredSimulator:
    def simulate(self, times):
        return np.full((len(times), 1), get_config()["working_memory"])


def test_configuration_reaches_threads():
    with config_context(working_memory=77):
        reducers = [NeedsConfiguration(30)]
        ReducedOrderModelCV(reducers, n_jobs=2).fit(RUNS.parameters, RUNS.data)
        model_selection.compare_reducers(RUNS.data, reducers=reducers, n_jobs=2)
        sweep = datasets.simulate_sweep(lambda p: ConfiguredSimulator(), np.eye(2), n_jobs=2)
    assert sweep.data.tolist() == [[77], [77]]


@pytest.mark.slow
def test_configuration_reaches_processes():
    class Simulator:  # local, so that it travels by value
        def simulate(self, times):
            return np.full((len(times), 1), get_config()["working_memory"])

    with config_context(working_memory=77), parallel_config(backend="loky"):
        sweep = datasets.simulate_sweep(lambda p: Simulator(), np.eye(2), n_jobs=2)
    assert sweep.data.tolist() == [[77], [77]]


def test_ctrl_c_does_not_wait_for_an_eigensolve(monkeypatch):
    started, finished, interruptible = threading.Event(), threading.Event(), threads.interruptible

    def watched(work, *arguments):
        def call():
            started.set()
            result = work(*arguments)
            finished.set()
            return result

        return interruptible(work, *arguments) if work is np.matmul else interruptible(call)

    def press():  # if the solver held the GIL, this could not happen before it ends
        if started.wait(30) and not finished.wait(0.05):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    monkeypatch.setattr(threads, "interruptible", watched)
    threading.Thread(target=press, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        PODReducer(900).fit(np.random.default_rng(0).normal(size=(1800, 1800)))
    assert not finished.is_set()
    assert finished.wait(60)
