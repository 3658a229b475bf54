import numpy as np
import pandas as pd
import pytest
from helpers import box, errors
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.model_selection import GroupKFold, cross_val_score

from sklearn_wbary import PODReducer, TangentPCAReducer, WassersteinBarycenterReducer
from sklearn_wbary.model_selection import compare_reducers, error_curve, smallest_within

REDUCERS = [
    WassersteinBarycenterReducer(),
    WassersteinBarycenterReducer(dictionary="learned"),
    TangentPCAReducer(),
    PODReducer(center=True),
    PCA(svd_solver="full"),
]


@pytest.mark.parametrize("reducer", REDUCERS, ids=repr)
def test_curve_equals_a_fit_at_each_size(reducer, small):
    train, test = small.data[::2], small.data[1::2]
    curve = error_curve(reducer, train, test, sizes=[6, 1, 3])
    found = [errors(clone(reducer).set_params(n_components=n).fit(train), test) for n in (1, 3, 6)]
    assert_allclose(curve["mean_error"], [e.mean() for e in found])
    assert_allclose(curve["max_error"], [e.max() for e in found])
    assert curve.to_frame()["n_components"].tolist() == [1, 3, 6]


def test_curve_fits_once(small, monkeypatch):
    calls, fit = [], PODReducer.fit
    monkeypatch.setattr(PODReducer, "fit", lambda self, X: calls.append(1) or fit(self, X))
    assert len(error_curve(PODReducer(9), small.data)["n_components"]) == 9
    assert len(calls) == 1


def test_budget_out_of_reach():
    results = {"mean_test_error": [-0.3, float("nan"), -0.2], "mean_test_size": [-1, -2, -3]}
    with pytest.warns(UserWarning, match="budget=0.1"):
        assert smallest_within(0.1)(results) == 2
    with pytest.raises(ValueError, match="scoring="):
        smallest_within(0.1)({"mean_test_score": [0]})


def test_comparison_is_cross_validation_at_equal_code_size(small):
    table = compare_reducers(small.data, sizes=[4], cv=3, groups=small.groups, n_jobs=2)
    reducers = {
        "barycenter": WassersteinBarycenterReducer(3),
        "tangent_pca": TangentPCAReducer(3),
        "variation": TangentPCAReducer(3, transport="variation"),
        "pod": PODReducer(4),
    }
    for name, reducer in reducers.items():
        scores = cross_val_score(reducer, small.data, groups=small.groups, cv=GroupKFold(3))
        assert_allclose(table[name], -scores.mean())
    assert table["best"][0] != "pod"
    assert pd.DataFrame(table).equals(table.to_frame())
    assert str(table).split()[:7] == list(table)


def test_pod_wins_where_mass_moves_between_fixed_peaks():
    shares = np.linspace(0, 1, 12)[:, None]
    X = 1 - 0.3 * (shares * box(0.1, 0.2) + (1 - shares) * box(0.7, 0.8))
    table = compare_reducers(X, sizes=[2, 30], background=1, side="below")
    assert table["best"].tolist() == ["pod", "pod"]
    assert table["pod"].max() < 1e-12
    X[9, 3] = 1.5
    with pytest.warns(UserWarning, match="is left out.*row 9, cell 3"):
        table = compare_reducers(X, sizes=[2], background=1, side="below")
    assert list(table) == ["code_size", "variation", "front", "pod", "best"]
    with pytest.raises(ValueError, match="row 9, cell 3"):
        compare_reducers(X, reducers=[TangentPCAReducer(background=1, side="below")])


def test_curves_and_scores_measure_a_subclass_as_it_decodes():
    class ClippedPOD(PODReducer):
        def inverse_transform(self, X):
            return super().inverse_transform(X).clip(0, 1)

    X = np.tri(30)[5:]
    reducer = ClippedPOD(4).fit(X)
    right = errors(reducer, X).mean()
    assert right < errors(PODReducer(4).fit(X), X).mean()
    assert_allclose([error_curve(reducer, X, sizes=[4])["mean_error"][0], -reducer.score(X)], right)
