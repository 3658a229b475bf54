import numpy as np
import pytest
from helpers import product
from numpy.testing import assert_allclose

from sklearn_wbary import Grid, MultiVariableModel, PODReducer, ReducedOrderModel, sensitivity
from sklearn_wbary.inspection import _sensitivity

Z = product([0, 1], [-1, 0, 1], [-1, 0, 1])
T, A, B = Z.T
X = np.column_stack([A + 2 * B, A * B, A + A * B, 7 + T, 0 * T, np.nan * T]).reshape(-1, 3, 2)
GRID = Grid(3, 2, active=np.isfinite(X[0]))
MODEL = ReducedOrderModel(PODReducer(grid=GRID), regressor="linear")


@pytest.mark.parametrize("block", [1, 10**6])
def test_indices_have_their_closed_forms(block, monkeypatch):
    monkeypatch.setattr(_sensitivity, "_BLOCK_VALUES", block)
    found = sensitivity(MODEL.fit(Z, X), known={0: 0.5}, random_state=0)
    still = [0, 0, np.nan]
    assert (found.names, found.total.shape) == (["column 1", "column 2"], (2, 3, 2))
    first, total = found.first.reshape(2, -1), found.total.reshape(2, -1)
    assert_allclose(first, [[0.2, 0, 0.75, *still], [0.8, 0, 0, *still]], atol=0.02)
    assert_allclose(total, [[0.2, 1, 1, *still], [0.8, 1, 0.25, *still]], atol=0.02)
    assert_allclose(found.variance.ravel(), [5 / 3, 1 / 9, 4 / 9, *still], rtol=0.02)


def test_bounds_variables_and_a_single_unknown():
    model = MultiVariableModel(MODEL).fit(Z, {"s": X, "p": 2 * X})
    found = sensitivity(model, known={0: 0, 1: 1}, bounds={2: (0, 1)}, random_state=0)
    assert_allclose([found.variance[name][0, 0] for name in "sp"], [1 / 3, 4 / 3], rtol=0.01)
    assert_allclose(found.first["p"][0, 0], 1, atol=0.01)
    with pytest.raises(ValueError, match=r"power of two, got 1000\. Pass 1024"):
        sensitivity(model, n_samples=1000)
