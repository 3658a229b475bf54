"""The short cuts of a large fit give what the long way would."""

import numpy as np
import pytest
from helpers import product, pulse, random_runs
from numpy.testing import assert_allclose

from sklearn_wbary import FrontReducer, Grid, PODReducer, ReducedOrderModel, ReducedOrderModelCV
from sklearn_wbary.metrics import relative_l1_error
from sklearn_wbary.surrogate.selection._samples import sample_of_cells, with_fewer_times


def training(Z, X, grid=None):
    return ReducedOrderModel()._read(Z, X, None, None, grid)


def runs(n_runs, n_times):
    settings = random_runs([0, 0.2, 2e-4], [1, 0.6, 2e-3], n_runs, 1)[:, 1:]
    return np.array([[t, *run] for run in settings for t in np.linspace(0.1, 1, n_times)])


def ball(Z, shape):
    """A small plume on a background of 0.1, which most cells never leave."""
    distance = np.linalg.norm(np.indices(shape).T / shape - 0.3, axis=-1).T
    radius, height = (0.2 * Z[:, 0] * np.sqrt(Z[:, 1]), Z[:, 1])
    inside = 1 / (1 + np.exp(80 * (distance - radius.reshape(-1, 1, 1, 1))))
    return 0.1 + height.reshape(-1, 1, 1, 1) * inside


@pytest.mark.parametrize("shape", [(13, 13, 13), (40, 40, 20)])  # just over the sample, and far
def test_a_sample_of_cells_measures_the_error_of_a_small_plume(shape):
    Z, random = product([0.5, 0.75, 1], [0.4, 0.5, 0.6]), np.random.default_rng(0)
    grid = Grid(*shape, active=random.random(shape) < 0.98, volumes=random.lognormal(size=shape))
    X = np.where(grid.active, ball(Z, shape), np.nan)
    sample = sample_of_cells(training(Z, X, grid)).data
    assert sample.cells.size <= 2048
    whole = relative_l1_error(X[3:], X[:-3], grid)
    assert_allclose(relative_l1_error(sample.X[3:], sample.X[:-3], sample.cells.grid), whole, 0.1)


@pytest.mark.parametrize(
    ("n_runs", "n_times", "left"), [(30, 66, 66), (30, 67, 34), (50, 100, 20), (400, 20, 10)]
)
def test_thinning_keeps_every_run_with_the_same_times(n_runs, n_times, left):
    Z = np.random.default_rng(0).permutation(runs(n_runs, n_times))
    thinned = with_fewer_times(training(Z, Z))
    assert len(np.unique(thinned.Z[:, 0])) == left and len(thinned.Z) == n_runs * left
    assert_allclose(thinned.X, thinned.Z)


def test_times_that_the_folds_test_are_not_thinned():
    single, factorial = np.linspace(0, 1, 3000)[:, None] * [1, 0], product(range(60), range(50))
    for Z in (single, factorial):
        assert len(with_fewer_times(training(Z, Z + 1)).Z) == 3000


@pytest.mark.slow
def test_a_comparison_on_sampled_cells_ranks_as_whole_fits_do():
    """The regressor is linear, since tuning one moves a score by more than the sample does."""
    Z, shape = runs(14, 12), (30, 30, 10)
    settings = {"grid": Grid(*shape), "background": np.full(shape, 0.1)}
    X = ball(Z * [4, 1, 1], shape)
    sampled = ReducedOrderModelCV(regressor="linear", **settings).fit(Z, X).comparison_
    own = [FrontReducer(16, **settings), PODReducer(100, **settings)]
    whole = ReducedOrderModelCV(own, regressor="linear").fit(Z, X).comparison_
    assert sampled["reducer"][3:5].tolist() == whole["reducer"].tolist() == ["front", "pod"]
    ratios = np.divide(*sampled["error"][3:5]), np.divide(*whole["error"])
    assert max(ratios) < 0.7  # so the gate is in use
    assert_allclose(*ratios, rtol=0.1)


@pytest.mark.slow
def test_the_winner_of_a_comparison_on_fewer_times_is_fitted_to_all():
    Z = runs(20, 110)
    model = ReducedOrderModelCV().fit(Z, pulse(Z, 60))
    alone = ReducedOrderModel(model.reducer_).fit(Z, pulse(Z, 60))
    new = random_runs([0.1, 0.3, 5e-4], [1, 0.5, 1.5e-3], 10)
    assert_allclose(model.predict(new), alone.predict(new), atol=1e-12)
    assert model.score(new, pulse(new, 60)) > -0.01
