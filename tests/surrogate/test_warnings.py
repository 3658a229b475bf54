"""A warning comes when it is true, and only then."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

from sklearn_wbary import PODReducer, ReducedOrderModel

pytestmark = pytest.mark.filterwarnings("error")

x, Z = np.linspace(0, 1, 40), qmc.Sobol(2, seed=1).random(32)
X = (0.6 + 0.4 * Z[:, 1:]) / (1 + np.exp((x - 0.2 - 0.6 * Z[:, :1]) / 0.06))


def fit(X, Z=Z, **options):
    return ReducedOrderModel(PODReducer(), **options).fit(Z, X)


@pytest.mark.parametrize("limits", [(0, 0.9), (0.01, None)])
def test_limits_that_the_data_break(limits):
    fit((X / X.max() * 0.3).astype(np.float32), limits=(0, 0.3))
    with pytest.warns(UserWarning, match=r"break limits=\(0.*X ranges from"):
        fit(X, limits=limits)


@pytest.mark.parametrize("value", [800, -800, 5])
def test_one_wild_value(value):
    spoilt = X.copy()
    spoilt[17, 30] = value
    with pytest.warns(UserWarning) as caught:
        fit(spoilt)
    assert any(f"wild value: {value} in row 17, cell 30" in str(w.message) for w in caught)


@pytest.mark.filterwarnings("ignore:The model is no better")
@pytest.mark.parametrize("start", [0.8, 0.92, 0.97])
@pytest.mark.parametrize(
    "arrive",
    [lambda t: np.clip(5 * t, 0, None), lambda t: 0.02 + 1 / (1 + np.exp(-t / 0.02))],
    ids=["from nothing", "with a tail"],
)
def test_a_well_that_few_runs_break_through_to_is_no_fault(start, arrive):
    fit(arrive(x - start - 0.6 * Z[:, :1]))


def test_a_blank_run_stands_out_even_where_the_response_is_rough():
    rough = X * np.random.default_rng(0).uniform(0.7, 1.3, (32, 1))
    rough[7] = 0
    with pytest.warns(UserWarning, match=r"from row 7\) disagrees grossly"):
        fit(rough)


def test_rows_are_matched_by_their_labels():
    names = [f"run {n}" for n in range(32)]
    table, data = pd.DataFrame(Z, names), pd.DataFrame(X, names)
    fit(data, table)
    fit(data.reset_index(drop=True), table)
    with pytest.raises(ValueError, match="another order: row 0 is run 0 in Z, but run 31 in X"):
        fit(data[::-1], table)
    with pytest.warns(UserWarning, match="paired by position"):
        fit(data.reset_index(drop=True), table.set_axis(np.arange(32)[::-1]))
