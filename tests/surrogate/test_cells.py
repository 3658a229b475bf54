import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from saved_models import fitted_models

from sklearn_wbary import FrontReducer, MultiVariableModel, PODReducer, ReducedOrderModel


def test_chosen_cells_are_those_of_the_whole_prediction():
    for _, model, rows in fitted_models():
        if hasattr(model, "regressor_"):
            Z = pd.DataFrame(rows, columns=model.feature_names_in_)
            whole = model.predict(Z)
            mask = np.arange(whole[0].size).reshape(whole[0].shape) % 3 == 1
            assert_allclose(model.predict(Z, cells=mask), whole[:, mask], atol=1e-12)
            flat = whole.reshape(len(Z), -1)[:, [5, 0, 5, -1]]
            assert_allclose(model.predict(Z, cells=[5, 0, 5, -1]), flat, atol=1e-12)


@pytest.mark.parametrize("reducer", [PODReducer, FrontReducer])
def test_no_other_cell_is_decoded(reducer, monkeypatch):
    Z = np.arange(1.0, 7)[:, None]
    model = MultiVariableModel(ReducedOrderModel(reducer(2))).fit(Z, {"s": Z * [1, 2, 3]})
    monkeypatch.setattr(reducer, "_decode", None)
    assert_allclose(model.predict([[2.5]], cells={"s": [2]})["s"], [[7.5]], rtol=1e-3)


@pytest.mark.parametrize("cells", [[3], [0.5], [True, False], [[0, 1]]])
def test_bad_cells(cells):
    model = ReducedOrderModel(PODReducer()).fit([[1], [2], [3]], np.outer([1, 2, 4], [1, 2, 3]))
    with pytest.raises(ValueError, match=r"^cells "):
        model.predict([[2]], cells=cells)
