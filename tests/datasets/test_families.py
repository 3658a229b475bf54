import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary import YEAR, TwoPhaseSimulator, datasets


def test_grids_of_the_paper(examples, name):
    bunch = examples[name]
    n_times, n_runs = {"homogeneous": (25, 30), "two_rock": (20, 35)}[name]
    assert bunch.data.shape == (n_times * n_runs, len(bunch.grid) - 1)
    assert np.bincount(bunch.groups).tolist() == [n_times] * n_runs


def test_rows_keep_their_order_and_viscosity():
    rows = [[2, 6, 2.5], [1, 1, 2], [0, 6, 2.5], [2, 6, 2.5]]
    bunch = datasets.make_homogeneous(rows, n_jobs=2)
    for (t, ratio, exponent), profile in zip(rows, bunch.data, strict=True):
        simulator = TwoPhaseSimulator(viscosity_nw=3e-3 * ratio, relperm=exponent)
        assert_array_equal(profile, simulator.simulate([t * YEAR])[0])
    assert bunch.groups.tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize(("t", "y"), [(0.7, 1.1), (1.5, 2.5)])
def test_burgers_matches_a_godunov_scheme(t, y):
    gaps = []
    for n in (1000, 4000):
        u, exact = datasets.make_burgers([[0, y], [t, y]], n_cells=n).data
        for _ in range(n):
            u[1:] -= t / 5 * np.diff(u**2 / 2)
        gaps.append(np.abs(u - exact).mean())
    assert gaps[1] < gaps[0] / 3 < 2e-3  # first order
    assert_allclose(5 * datasets.make_burgers().data.mean(axis=1), 1)


def test_sweep_takes_names():
    frame = pd.DataFrame({"seconds": [1e7, 1e7], "porosity": [0.1, 0.2]})
    bunch = datasets.simulate_sweep(
        lambda p: TwoPhaseSimulator(n_cells=20, porosity=p), frame, time_unit=1
    )
    assert bunch.parameter_names == ["seconds", "porosity"]
    assert bunch.data[0].sum() > bunch.data[1].sum() > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: datasets.make_homogeneous([[1, 2]]), "3 columns"),
        (lambda: datasets.make_homogeneous([[-1, 2, 2]]), "time"),
        (lambda: datasets.make_homogeneous([[1, np.nan, 2]]), "NaN in row 0, column 1"),
        (lambda: datasets.make_two_rock([[1, 5e-14, 200]]), "interface"),
        (
            lambda: datasets.simulate_sweep(
                lambda x: TwoPhaseSimulator(length=x), [[1, 1], [1, 2]]
            ),
            "one grid",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
