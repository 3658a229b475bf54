"""Priors, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_wbary import PODReducer, ReducedOrderModel, calibrate, sensitivity

ASK = {"n_samples": 4000, "random_state": 0, "verbose": False}


def identity(a, b):
    Z = pd.DataFrame({"a": a, "b": np.random.default_rng(0).permutation(b)})
    model = ReducedOrderModel(PODReducer(), regressor="linear", error_coverage=0.9)
    return model.fit(Z, np.column_stack([Z.a, Z.b, Z.a + Z.b]))


@pytest.fixture(scope="module")
def even():
    return identity(np.linspace(-6, 6, 60), np.linspace(-6, 6, 60))


@pytest.fixture(scope="module")
def normal():
    values = stats.norm.ppf((np.arange(300) + 0.5) / 300)
    return identity(values, 2 * values)


def test_a_normal_prior_gives_the_conjugate_posterior(even):
    found = calibrate(even, [2, 1, np.nan], noise=0.5, prior={"a": stats.norm(-1, 1)}, **ASK)
    assert_allclose(found.best, [1.4, 1], atol=0.01)
    assert_allclose(found.samples.mean(axis=0), [1.4, 1], atol=0.04)
    assert_allclose(found.samples.var(axis=0), [0.2, 0.25], rtol=0.1)


def test_bounds_truncate_a_prior_even_far_in_its_tail(even):
    with pytest.warns(UserWarning, match="a is not constrained"):
        found = calibrate(
            even,
            [np.nan, 1, np.nan],
            noise=0.5,
            prior={0: stats.norm(0, 0.2)},
            bounds={0: (2, 5)},
            **ASK,
        )
    truth = stats.truncnorm(10, 25, scale=0.2)
    assert_allclose(found.interval()[:, 0], truth.ppf([0.05, 0.95]), atol=0.006)


def test_a_discrete_prior_gives_whole_numbers(even):
    found = calibrate(even, [1.5, 1, np.nan], noise=0.3, prior={"a": stats.poisson(1)}, **ASK)
    assert_allclose([np.mean(found.samples[:, 0] == k) for k in (1, 2)], [2 / 3, 1 / 3], atol=0.04)


def test_sobol_indices_follow_the_prior(even):
    prior = {"a": stats.norm(0, 1), "b": stats.uniform(0, 6)}
    indices = sensitivity(even, prior=prior, random_state=0)
    assert_allclose(indices.variance, [1, 3, 4], rtol=0.02)
    assert_allclose(indices.first[:, 2], [0.25, 0.75], atol=0.02)


def test_the_runs_give_their_own_distribution(normal):
    assert_allclose(
        sensitivity(normal, prior="runs", random_state=0).variance, [1, 4, 5], rtol=0.07
    )
    found = calibrate(normal, [1, 2, np.nan], noise=1, prior="runs", **ASK)
    assert_allclose(found.samples.mean(axis=0), [0.5, 1.6], atol=0.07)


def test_the_default_warns_only_of_runs_that_are_far_from_uniform(normal, even):
    with pytest.warns(UserWarning, match='far from uniform in a, b. Pass prior="runs"'):
        default = sensitivity(normal, random_state=0)
    assert_allclose(sensitivity(normal, prior={}, random_state=0).variance, default.variance)
    assert_allclose(sensitivity(even, random_state=0).variance, [12, 12, 24], rtol=0.02)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("normal", "prior must be None"),
        ({"c": stats.norm()}, "prior names 'c'"),
        ({"a": stats.norm}, r"prior\['a'\] must be a frozen"),
        ({"a": stats.uniform(50, 1)}, "leave no value for a"),
    ],
)
def test_bad_priors_are_refused(even, prior, message):
    with pytest.raises(ValueError, match=message):
        sensitivity(even, prior=prior)


@pytest.fixture(scope="module")
def line():
    rates = np.linspace(0, 10, 21)[:, None]
    return ReducedOrderModel(PODReducer(), error_coverage=0.9).fit(rates, 1 + rates)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="it came with SciPy 1.16")
def test_a_binomial_of_the_new_kind_has_its_own_variance(line):
    found = sensitivity(line, prior={0: stats.Binomial(n=6, p=0.1)}, random_state=0)
    assert_allclose(found.variance, 6 * 0.1 * 0.9, rtol=0.03)


@pytest.mark.filterwarnings("ignore:.*not constrained")
def test_a_discrete_prior_of_thousands_of_values():
    counts = np.linspace(0, 50_000, 21)[:, None]
    model = ReducedOrderModel(PODReducer(), error_coverage=0.9).fit(counts, 1 + counts)
    samples = samples_of(model, stats.poisson(30_000), seen=30_000, noise=1e5)
    assert_allclose([samples.mean() / 30_000, samples.var() / 30_000], 1, rtol=0.15)


def samples_of(model, prior, seen=5.0, noise=1e3):
    ask = {"noise": noise, "prior": {0: prior}, "random_state": 0, "verbose": False}
    return calibrate(model, [1 + seen], **ask).samples[:, 0]


@pytest.mark.filterwarnings("ignore:.*not constrained")
@pytest.mark.parametrize(
    ("prior", "values"),
    [
        (stats.rv_discrete(values=([0.5, 1, 2.25], [0.2, 0.3, 0.5])), [0.5, 1, 2.25]),
        (stats.randint(2, 5, loc=0.1), [2.1, 3.1, 4.1]),
    ],
)
def test_a_discrete_prior_keeps_values_that_are_not_whole(line, prior, values):
    assert np.unique(samples_of(line, prior)) == pytest.approx(values)


@pytest.mark.filterwarnings("ignore:.*not constrained")
def test_a_discrete_prior_keeps_all_of_many_values():
    rates = np.linspace(0, 1e5, 21)[:, None]
    model = ReducedOrderModel(PODReducer(), error_coverage=0.9).fit(rates, 1 + rates)
    assert np.median(samples_of(model, stats.randint(0, 10**5), 7e4, 10)) == pytest.approx(
        7e4, abs=5
    )


@pytest.mark.filterwarnings("ignore:.*not constrained")
def test_no_sample_lies_in_an_empty_bin_of_a_histogram(line):
    found = samples_of(line, stats.rv_histogram(([1, 0, 1], [2, 4, 6, 8]), density=False))
    assert np.all((np.abs(found - 5) >= 1) & (np.abs(found - 5) <= 3))


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="It needs SciPy 1.15.")
def test_newer_distributions_are_priors(line):
    found = samples_of(line, stats.Normal(mu=4, sigma=0.5), 5, 0.5)
    assert found.mean() == pytest.approx(4.5, abs=0.05)


def test_a_fit_that_presses_on_the_end_of_a_prior_warns(line):
    with pytest.warns(UserWarning, match="lies on its bound, 5,"):
        assert samples_of(line, stats.uniform(2, 3), 5.2, 0.1).max() <= 5


@pytest.mark.filterwarnings("ignore:.*not constrained")
def test_the_prior_of_the_runs_counts_repeated_values():
    Z = np.column_stack([np.r_[np.ones(52), np.repeat([2, 3, 4, 5], 3)], np.linspace(0, 1, 64)])
    model = ReducedOrderModel(PODReducer(), error_coverage=0.9, time=None).fit(Z, 1 + Z)
    found = calibrate(model, [np.nan, 1.5], noise=0.05, prior="runs", random_state=0)
    assert np.median(found.samples[:, 0]) == pytest.approx(1)
