"""A simulator of one's own."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_wbary import Grid, datasets

ROWS = [[1, 10], [2, 10], [1, 20], [3, 30]]


def sweep(answer, **options):
    class Own:
        def __init__(self, rate):
            self.simulate = lambda times: answer(times, rate)

    return datasets.simulate_sweep(Own, ROWS, parameter_names=["t", "rate"], time_unit=1, **options)


def filled(times, rate, shape=(4,)):
    return np.multiply.outer(times * rate, np.ones(shape))


@pytest.mark.parametrize("shape", [(4,), (4, 3), (4, 3, 2)])
def test_simulate_is_all_that_it_needs(shape):
    runs = sweep(lambda times, rate: filled(times, rate, shape).tolist())
    assert_array_equal(runs.data, filled(np.prod(ROWS, axis=1), 1, shape))
    assert runs.grid == Grid(*shape) if shape[1:] else len(runs.grid) == 5


def test_inactive_cells_may_be_nan():
    grid = Grid(2, 2, active=[[1, 0], [1, 1]])
    runs = sweep(lambda times, rate: filled(times, rate) * [1, np.nan, 1, 1], grid=grid)
    assert runs.grid is grid and runs.data.shape == (4, 2, 2)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda times, rate: np.ones(4), r"shape \(4,\) for 2 times.*rate=10"),
        (lambda times, rate: np.ones((1, 4)), r"shape \(1, 4\) for 2 times"),
        (lambda times, rate: filled(times, rate, int(rate)), r"shape \(1, 20\).*rate=20"),
        (lambda times, rate: filled(times, np.nan if rate == 30 else 1), "NaN in row 0.*rate=30"),
        (lambda times, rate: None, "got None.*rate=10"),
    ],
)
def test_what_comes_back_is_checked(answer, message):
    with pytest.raises(ValueError, match=message):
        sweep(answer)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_failed_run_is_named_and_the_others_can_be_kept(n_jobs):
    def crashing(times, rate):
        if rate == 20:
            raise OSError("no licence")
        return filled(times, rate)

    with pytest.raises(OSError, match=r'no licence.*rate=20.*on_error="skip"'):
        sweep(crashing, n_jobs=n_jobs)
    with pytest.warns(UserWarning, match="1 of 3 runs failed.*no licence.*rate=20"):
        runs = sweep(crashing, on_error="skip", n_jobs=n_jobs)
    assert runs.failed.tolist() == [[1, 20]]
    assert runs.data[:, 0].tolist() == np.prod(runs.parameters, axis=1).tolist() == [10, 20, 90]
