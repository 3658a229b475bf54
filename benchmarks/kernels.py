"""Whole calls with each hand-written kernel, and with the library that it stands in for."""

from functools import partial
from unittest.mock import patch

import numpy as np
from _common import print_machine, race, report
from scipy.spatial.distance import cdist

from sklearn_wbary import FrontReducer, ReducedOrderModel, datasets
from sklearn_wbary._demo.common import random_runs
from sklearn_wbary._fronts.model import Front, with_constant
from sklearn_wbary.surrogate.interpolants import _radial

WORTH_IT = 1.2


def compare(what, call, owner, name, library, atol):
    def with_library():
        with patch.object(owner, name, library):
            return call()

    np.testing.assert_allclose(call(), with_library(), atol=atol)
    ours, theirs = 1e3 * race(call, with_library, rounds=7)
    report(what, theirs / ours, f"{ours:,.1f} against {theirs:,.1f} ms", least=WORTH_IT)


def decode_by_numpy(front, codes, peak, background, out, side=0):
    codes = with_constant(codes, float)
    odds = np.maximum(1 - codes @ front.level / 16, 0)
    for _ in range(4):
        odds *= odds
    np.add(background, np.maximum(codes @ (peak * front.amplitude), 0) / (1 + odds), out=out)


def cubes_by_scipy(points, centres, power, terms):
    distances = cdist(points, centres.T)
    np.multiply(distances * distances, distances, out=terms[:, : centres.shape[1]])


def prediction(runs, reducer):
    model = ReducedOrderModel(reducer).fit(runs.parameters, runs.data)
    return partial(model.predict, random_runs(runs, 200))


if __name__ == "__main__":
    print_machine()
    print("\nTimes faster than with the library")
    rough = datasets.make_five_spot(heterogeneous=True, n_jobs=-1)
    predict = prediction(rough, FrontReducer(10, grid=rough.grid))
    with np.errstate(over="ignore"):
        compare("predict fronts, NumPy", predict, Front, "decode", decode_by_numpy, 1e-4)
    predict = prediction(datasets.make_two_rock(), None)
    compare("predict two rocks, cdist", predict, _radial, "_write_powers", cubes_by_scipy, 1e-4)
