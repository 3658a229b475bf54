import numpy as np
import pytest
from helpers import errors, rebuild
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning

from sklearn_wbary import PODReducer
from sklearn_wbary.model_selection import components_needed, error_curve


@pytest.mark.lengthy
def test_counts_are_near_those_of_the_paper(X, name):
    counts = components_needed(error_curve(PODReducer(320), X))
    if name == "two_rock":
        assert_allclose(counts, [20, 35, 118, 173], rtol=0.2)
    else:
        assert_allclose(counts[:3], [41, 77, 231], rtol=0.2)
        assert counts[3] > 250


@pytest.mark.parametrize("n_rows", [30, 9000])
def test_centred_pod_is_pca(n_rows):
    X = np.random.default_rng(0).normal(size=(n_rows, 12)) * np.arange(1, 13) + 5
    pod, pca = PODReducer(4, center=True).fit(X), PCA(4).fit(X)
    assert_allclose(pod.singular_values_, pca.singular_values_)
    assert_allclose(rebuild(pod, X), rebuild(pca, X), atol=1e-9)


def test_capped_at_the_rank():
    rng = np.random.default_rng(0)
    assert PODReducer(10).fit(rng.random((30, 3)) @ rng.random((3, 20))).n_components_ == 3
    assert PODReducer().fit(np.zeros((3, 4))).score(np.zeros((1, 4))) == 0


def test_tol_gives_the_fewest_modes(small):
    pod = PODReducer(tol=0.05).fit(small.data)
    fewer = PODReducer(pod.n_components_ - 1).fit(small.data)
    assert errors(pod, small.data).max() < 0.05 <= errors(fewer, small.data).max()
    with pytest.warns(ConvergenceWarning, match="tol=0.05 was not met"):
        PODReducer(2, tol=0.05).fit(small.data)


@pytest.mark.parametrize("shape", [(40, 300), (300, 40), (12, 200_000)])
@pytest.mark.parametrize("faintest", [1e-2, 4e-4, 2e-4, 1e-9])  # both sides of the fast way's limit
def test_modes_match_the_svd(shape, faintest):
    rng, values = np.random.default_rng(0), np.geomspace(1, faintest, 6)
    left, right = (np.linalg.qr(rng.normal(size=(n, 6)))[0] for n in shape)
    pod = PODReducer(6).fit(left * values @ right.T)
    assert_allclose(pod.singular_values_, values, rtol=1e-6)
    assert_allclose(np.abs(pod.components_ @ right), np.eye(6), atol=1e-6)
    assert_allclose(pod.components_ @ pod.components_.T, np.eye(6), atol=1e-8)


@pytest.mark.parametrize("shape", [(500, 700), (1100, 700), (700, 1100)])  # the first by the Gram
@pytest.mark.parametrize("decay", [0.1, 0.6, 0.999])  # the last is too slow to iterate on
@pytest.mark.parametrize("unit", [1.0, 1e-200])
def test_few_modes_of_a_large_matrix_match_the_svd(shape, decay, unit):
    rng, values = np.random.default_rng(0), decay ** np.arange(90)
    left, right = (np.linalg.qr(rng.normal(size=(n, 90)))[0] for n in shape)
    pod = PODReducer(6).fit(unit * left * values @ right.T)
    assert_allclose(pod.singular_values_, unit * values[:6], rtol=1e-9)
    assert_allclose(np.abs(pod.components_ @ right[:, :6]), np.eye(6), atol=1e-7)


@pytest.mark.parametrize("n", [450, 900])  # on both sides of the size at which no Gram is formed
def test_iterative_modes_find_repeated_singular_values(n):
    wave = np.exp(-(((np.arange(n) - n / 2) / 20) ** 2))
    X = np.array([np.roll(wave, shift) for shift in range(n)])
    spectrum = np.sort(np.abs(np.fft.fft(wave)))[::-1]  # in pairs
    pod = PODReducer(9).fit(X)
    assert_allclose(pod.singular_values_, spectrum[:9], rtol=1e-9)
    assert_allclose(np.linalg.norm(X - rebuild(pod, X)), np.linalg.norm(spectrum[9:]), rtol=1e-9)


def test_tied_modes_are_the_same_in_every_fit():
    X = np.kron(np.eye(4), np.ones((15, 20)))
    first, *others = (PODReducer(2).fit(X).components_ for _ in range(4))
    assert all(np.array_equal(first, other) for other in others)


def test_an_output_that_cannot_fit_is_refused_at_once():
    reducer = PODReducer(1).fit(np.ones((2, 10**6)))
    with pytest.raises((MemoryError, ValueError), match="1,000,000 snapshots of 1,000,000 cells"):
        reducer.inverse_transform(np.ones((10**6, 1)))
