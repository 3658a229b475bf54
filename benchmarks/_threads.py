"""Each fit with the default BLAS threads and with one, alone and beside a second process."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import cache, partial

import numpy as np
from _common import report
from threadpoolctl import threadpool_limits

import sklearn_wbary as wb

ROUNDS = 3


@cache
def fits():
    one, two = wb.datasets.make_homogeneous(), wb.datasets.make_two_rock()
    rough, well = wb.datasets.make_five_spot(heterogeneous=True), wb.datasets.make_moving_well()
    front, tangent = wb.FrontReducer(10, grid=rough.grid), wb.TangentPCAReducer(grid=well.grid)

    def model(reducer, runs):
        return partial(wb.ReducedOrderModel(reducer).fit, runs.parameters, runs.data)

    return {
        "30 atoms": partial(wb.WassersteinBarycenterReducer(30).fit, one.data),
        "30 POD modes": partial(wb.PODReducer(30).fit, one.data),
        "FrontReducer(10)": partial(front.fit, rough.data),
        "20 tangent modes": partial(tangent.fit, well.data),
        "model, homogeneous rock": model(None, one),
        "model, two rocks": model(None, two),
        "model, rough five-spot": model(front, rough),
        "model, moving well": model(tangent, well),
    }


def names():
    return list(fits())


def seconds(name, one_thread, barrier):
    fit = fits()[name]
    with threadpool_limits(1) if one_thread else nullcontext():
        barrier.wait()
        start, calls = time.perf_counter(), 0
        while not calls or time.perf_counter() - start < 0.4:
            fit()
            calls += 1
        return (time.perf_counter() - start) / calls


def threads():
    print("\nFits with the default BLAS threads: times the cost with one")
    context = multiprocessing.get_context("spawn")  # so that BLAS starts as it does for users
    with context.Manager() as manager, ProcessPoolExecutor(2, context) as pool:
        for name in pool.submit(names).result():
            for at_once, where in ((2, "beside another"), (1, "alone")):
                barrier, ratios = manager.Barrier(at_once), []
                for _ in range(ROUNDS):
                    default, one = (
                        max(pool.map(seconds, *([a] * at_once for a in (name, limit, barrier))))
                        for limit in (False, True)
                    )
                    ratios.append(default / one)
                report(f"{name}, {where}", np.median(ratios), "", most=1.2)
