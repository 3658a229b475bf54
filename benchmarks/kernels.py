"""The hand-written kernels against the libraries that they stand in for."""

import numpy as np
from _common import print_machine, race, report
from scipy.interpolate import NdBSpline
from scipy.linalg import solveh_banded

from sklearn_wbary._fronts.model import Front
from sklearn_wbary._utils.products import serial_product
from sklearn_wbary.flow._poisson import Poisson
from sklearn_wbary.surrogate.interpolants._spline import TensorSpline

random = np.random.default_rng(0).random


def compare(what, ours, theirs, atol=1e-9):
    np.testing.assert_allclose(ours().ravel(), theirs().ravel(), atol=atol)
    a, b = 1e6 * race(ours, theirs)
    report(what, b / a, f"{a:,.0f} against {b:,.0f} µs", least=1)


def product():
    codes, basis = random((12, 22)), random((22, 1000))
    compare(
        "12 points from their codes, BLAS",
        lambda: serial_product(codes, basis),
        lambda: codes @ basis,
    )


def front():
    level, amplitude = random((2, 11, 4096), np.float32)
    codes, out = np.column_stack([random((256, 10)), np.ones(256)]), np.empty((256, 4096))
    model, single = Front.of(level, amplitude, codes), codes.astype(np.float32)

    def ours():
        model.decode(codes[:, :-1], 1.0, np.zeros(4096), out)
        return out

    def theirs():
        odds = 1 - single @ level / 16
        for _ in range(4):
            odds *= odds
        return (single @ amplitude / (1 + odds)).astype(float)

    compare("256 fronts, NumPy", ours, theirs, 1e-4)


def spline():
    axes, points = [np.linspace(0, 1, n) for n in (25, 6, 5)], random((1000, 3))
    ours = TensorSpline.through(axes, ["spline"] * 3, random((25, 6, 5, 24)))
    theirs = NdBSpline(tuple(np.split(ours.knots, [29, 39])), ours.coefficients, 3)
    compare("a spline at 1,000 points, NdBSpline", lambda: ours(points), lambda: theirs(points))


def pressure(n=64):
    x, y, right, solver = random((n - 1, n)), random((n, n - 1)), random((n, n)), Poisson((n, n))
    diagonal, band = np.full((n, n), 4.0), np.zeros((n + 1, n * n), order="F")
    band[0], band[1], band[n, :-n] = 4, -np.pad(y, ((0, 0), (0, 1))).ravel(), -x.ravel()
    compare(
        "a pressure on 64 x 64 cells, solveh_banded",
        lambda: solver(diagonal, x, y, right),
        lambda: solveh_banded(band, right.ravel(), lower=True, check_finite=False),
    )


if __name__ == "__main__":
    print_machine()
    print("\nTimes faster than the library")
    for part in (product, front, spline, pressure):
        part()
