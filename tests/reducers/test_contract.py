import numpy as np
import pytest
from helpers import NO_BETTER, product, pulse, warns
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_wbary import ReducedOrderModel, plotting
from sklearn_wbary.model_selection import error_curve, size_scorer
from sklearn_wbary.reducers._base import Reducer

Z = product(np.linspace(0.1, 1, 8), [0.2, 0.4, 0.6], [1e-3])
X = pulse(Z, 60)


class Coarsening(Reducer):
    """A code is the means over equal stretches of the profile."""

    def __init__(self, n_components=6):
        self.n_components = n_components

    def fit(self, X, y=None):
        self._start_fit(X)
        self.n_components_ = self.n_components
        return self

    def _encode(self, X):
        return X.reshape(len(X), self.n_components_, -1).mean(axis=2)

    def _decode(self, codes, out):
        out[:] = np.repeat(codes, self.n_features_in_ // self.n_components_, axis=1)


@warns(NO_BETTER)
def test_a_new_reducer_is_one_class():
    coarse = np.repeat(X.reshape(-1, 6, 10).mean(axis=2), 10, axis=1)
    errors = np.abs(coarse - X).sum(axis=1) / X.sum(axis=1)
    model = ReducedOrderModel(Coarsening()).fit(Z, X)
    assert_allclose(model.predict(Z), coarse, atol=1e-9)
    assert size_scorer(model) == -6
    curve = error_curve(Coarsening(), X, sizes=[6, 60])
    assert_allclose(curve["mean_error"], [errors.mean(), 0])
    ax = plotting.plot_reconstruction(X[5], {"coarse": model.reducer_})
    assert_allclose(ax.lines[1].get_ydata(), coarse[5])


@pytest.mark.parametrize("reducer", [PCA(24), make_pipeline(StandardScaler(), PCA(24))], ids=repr)
@pytest.mark.filterwarnings("ignore:The model is no better")
def test_foreign_transformers(reducer):
    model = ReducedOrderModel(reducer).fit(Z, X)
    assert_allclose(model.predict(Z), X, atol=1e-8)
    ax = plotting.plot_reconstruction(X[5], {"foreign": model.reducer_})
    assert_allclose(ax.lines[1].get_ydata(), X[5], atol=1e-8)
