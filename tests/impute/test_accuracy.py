"""The imputer against closed forms, and the coverage of its bands on new runs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_wbary import PODReducer, SnapshotImputer, TangentPCAReducer
from sklearn_wbary.impute._posterior import _whitening


def cosines(rank, n_cells=60):
    orders = np.arange(rank)[:, None]
    return np.cos(np.pi * orders * np.linspace(0, 1, n_cells)) / (1 + orders)


def gaussian(n_rows, modes, seed):
    return 3 + np.random.default_rng(seed).standard_normal((n_rows, len(modes))) @ modes


def pulses(n_rows, seed, n_cells=200):
    centre, width = np.random.default_rng(seed).uniform([0.2, 0.03], [0.8, 0.06], (n_rows, 2)).T
    return np.exp(-(((np.linspace(0, 1, n_cells) - centre[:, None]) / width[:, None]) ** 2))


def observed(X, seen, noise=0.0):
    measured = np.full(X.shape, np.nan)
    measured[:, seen] = np.random.default_rng(9).normal(X[:, seen], noise)
    return measured


def conditional(mean, covariance, measured, noise):
    """The mean and the standard deviation of a Gaussian, given the cells that are not NaN."""
    seen = ~np.isnan(measured[0])
    at_sensors = covariance[np.ix_(seen, seen)] + noise**2 * np.eye(seen.sum())
    gain = np.linalg.solve(at_sensors, covariance[seen])
    variance = np.diag(covariance - covariance[:, seen] @ gain)
    return mean + (measured - mean)[:, seen] @ gain, np.sqrt(np.abs(variance))


def coverage(imputer, truth, measured, where=True):
    low, high = np.quantile(imputer.sample(measured), [0.1, 0.9], axis=1)
    return ((low <= truth) & (truth <= high))[np.isnan(measured) & where].mean()


@pytest.mark.parametrize(("seen", "noise"), [([5, 30, 50], 0), ([7], 2), (range(0, 60, 5), 0.1)])
@pytest.mark.lengthy
def test_pod_on_gaussian_data_gives_the_closed_form(seen, noise):
    modes = cosines(5)
    imputer = SnapshotImputer(PODReducer(6), noise=noise).fit(gaussian(2000, modes, 0))
    measured = observed(gaussian(5, modes, 1), list(seen), noise)
    gaps = np.isnan(measured[0])
    mean, spread = (each[..., gaps] for each in conditional(3, modes.T @ modes, measured, noise))
    samples = imputer.sample(measured)[..., gaps]
    assert imputer.n_neighbors_ == 2000
    assert np.abs((samples.mean(axis=1) - mean) / spread).max() < 0.12
    assert_allclose(samples.std(axis=1) / spread, 1, atol=0.05)


def test_few_neighbors_do_not_count_the_observations_twice():
    modes = cosines(2)
    imputer = SnapshotImputer(PODReducer(3), noise=1, n_neighbors=1500)
    measured = observed(gaussian(3, modes, 1), [0, 20, 59], 1)
    samples = imputer.fit(gaussian(4000, modes, 0)).sample(measured, 2000)[..., 10]
    mean, spread = conditional(3, modes.T @ modes, measured, 1)
    assert_allclose(samples.mean(axis=1), mean[:, 10], atol=0.06)
    assert_allclose(samples.std(axis=1), spread[10], rtol=0.06)


@pytest.mark.lengthy
def test_a_moving_pulse_is_filled_in_far_better_than_by_the_linear_estimate():
    X, truth = pulses(300, 0), pulses(40, 1)
    measured = observed(truth, slice(5, None, 16), 0.01)
    imputer = SnapshotImputer(TangentPCAReducer(4), noise=0.01).fit(X)
    linear = conditional(X.mean(axis=0), np.cov(X.T), measured, 0.01)[0]
    assert imputer.n_neighbors_ < 100
    assert np.abs(imputer.transform(measured) - truth).sum() < 0.4 * np.abs(linear - truth).sum()
    assert 0.65 < coverage(imputer, truth, measured, truth > 0.01) < 0.92


def test_twenty_runs_give_honest_bands():
    modes = cosines(12)
    truth = gaussian(40, modes, 1)
    imputer = SnapshotImputer(PODReducer(), noise=0.05).fit(gaussian(20, modes, 0))
    assert 0.7 < coverage(imputer, truth, observed(truth, slice(2, None, 7), 0.05)) < 0.9


def test_what_the_reducer_leaves_out_counts_as_noise():
    modes = np.vstack([cosines(3), 0.5 * np.eye(60)])
    imputer = SnapshotImputer(PODReducer(3, center=True)).fit(gaussian(1000, modes, 0))
    measured = observed(gaussian(20, modes, 1), [5, 30, 55])
    mean, spread = conditional(3, modes.T @ modes, measured, 0)
    gaps = np.isnan(measured[0])
    assert np.std((imputer.sample(measured).mean(axis=1) - mean)[:, gaps] / spread[gaps]) < 0.15


def test_bands_hold_the_reducers_error_on_runs_that_it_has_not_seen():
    """Twenty modes rebuild twenty runs exactly, and copies of a run must not hide that."""
    modes = cosines(50)
    X, truth = np.repeat(gaussian(20, modes, 0), 3, axis=0), gaussian(20, modes, 1)
    measured = observed(truth, np.arange(60) % 4 > 0)
    imputer = SnapshotImputer(PODReducer()).fit(X, groups=np.arange(60) // 3)
    assert imputer.reduction_error_ > 0.02
    assert 0.7 < coverage(imputer, truth, measured) < 0.95


@pytest.mark.lengthy
def test_thousands_of_exact_observations_leave_honest_bands():
    """The reducer's errors are smooth, so they do not average out over the observed cells."""
    modes = cosines(30, 6000)
    imputer = SnapshotImputer(PODReducer(5)).fit(gaussian(200, modes, 0))
    truth = gaussian(12, modes, 1)
    measured = observed(truth, slice(3000))
    assert 0.7 < coverage(imputer, truth, measured) < 0.92
    assert np.std((imputer.transform(measured) - truth)[:, 3000:]) < 0.7 * truth.std()


def test_exact_observations_place_a_pulse_that_few_snapshots_overlap():
    truth = pulses(10, 1, 400)
    imputer = SnapshotImputer(TangentPCAReducer(4)).fit(pulses(40, 0, 400))
    filled = imputer.transform(np.where(np.arange(400) % 2, truth, np.nan))
    assert np.abs(filled - truth).sum() < 0.002 * truth.sum()


def test_nothing_observed_gives_the_training_distribution():
    X = pulses(50, 0)
    imputer, blank = SnapshotImputer(PODReducer(2)).fit(X), np.full((1, 200), np.nan)
    assert_array_equal(imputer.transform(blank)[0], np.median(X, axis=0))
    assert_array_equal(np.sort(imputer.sample(blank, 50)[0], axis=0), np.sort(X, axis=0))


def test_an_observation_that_says_little_keeps_two_scenarios_apart():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=200), rng.normal(np.arange(200) % 2 * 10, 0.1)])
    imputer = SnapshotImputer(PODReducer(), noise=3, n_neighbors=30).fit(X)
    values = imputer.sample([[0.5, np.nan]])[0, :, 1]
    assert np.all(np.abs(np.abs(values - 5) - 5) < 0.5) and 0.4 < np.mean(values > 5) < 0.6


def test_independent_residuals_do_not_count_twice():
    residuals, noise = np.random.default_rng(0).normal(0, 3, (200, 20)), np.full(20, 1e-6)
    whiten = _whitening(noise, residuals, np.full(200, 1 / 200), np.arange(200))
    assert_allclose(whiten(residuals).std(), 1, atol=0.1)
