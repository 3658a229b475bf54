import numpy as np
import pytest
from helpers import box, product, pulse, random_runs
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.model_selection import GroupKFold, cross_val_score

from sklearn_wbary import FrontReducer, Grid, PODReducer, ReducedOrderModelCV, TangentPCAReducer
from sklearn_wbary.model_selection import compare_reducers

Z = product(np.linspace(0.1, 1, 12), np.linspace(0.2, 0.6, 5), [1e-4, 4e-4, 8e-4, 2e-3])
X, NEW = pulse(Z, 80), random_runs([0.1, 0.2, 1e-4], [1, 0.6, 2e-3], 20)


def outcomes(model):
    return dict(
        zip(model.comparison_["reducer"][::-1], model.comparison_["outcome"][::-1], strict=True)
    )


@pytest.mark.slow
def test_transport_is_chosen_for_a_travelling_pulse(capsys):
    model = ReducedOrderModelCV(verbose=True).fit(Z, X)
    assert model.score(NEW, pulse(NEW, 80)) > -0.015
    assert outcomes(model)["pod"] == "dropped early"
    assert f"Chose {type(model.reducer_).__name__}" in capsys.readouterr().out
    assert_array_equal(ReducedOrderModelCV(n_jobs=2).fit(Z, X).predict(NEW), model.predict(NEW))


def test_a_linear_method_is_chosen_where_mass_moves_between_fixed_peaks():
    share = np.linspace(0, 1, 14)[:, None]
    peaks = share**2 * box(0.1, 0.2) + (1 - share) * box(0.7, 0.8)
    model = ReducedOrderModelCV().fit(share, peaks)
    assert_allclose(model.predict([[0.5]])[0], box(0.1, 0.2) / 4 + box(0.7, 0.8) / 2, atol=1e-6)


@pytest.mark.slow
def test_reducers_that_cannot_take_the_data_are_skipped_with_the_reason():
    grid, fields = Grid(4, 5, 4), X[::3].reshape(-1, 4, 5, 4)
    model = ReducedOrderModelCV(grid=grid, regressor="linear").fit(Z[::3], fields)
    assert "skipped" in outcomes(model)["barycenter"] and "3-D" in outcomes(model)["tangent_pca"]
    assert model.predict(NEW).shape == (100, 4, 5, 4)
    listed = ReducedOrderModelCV([PCA(2), PCA(9), PCA(999)], grid=grid, regressor="linear").fit(
        Z[::3], fields
    )
    assert [outcomes(listed)[f"pca_{n}"][:7] for n in (2, 3)] == ["chosen", "skipped"]
    assert listed.predict(NEW).shape == (100, 4, 5, 4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reducers": [TangentPCAReducer(side="below")]}, "None of the reducers.*side='above'"),
        ({"reducers": PODReducer()}, "reducers must be None, or a list"),
        ({"side": "left"}, "side must be"),
        ({"error_coverage": 90}, "error_coverage must be.*0.9"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(ValueError, match=message):
        ReducedOrderModelCV(**settings).fit(Z, X)


def test_comparing_ones_own_reducers_on_fields():
    grid, groups = Grid(4, 5, 4), np.arange(len(Z)) % 20
    fields, reducers = X.reshape(-1, 4, 5, 4), [PODReducer(grid=grid), FrontReducer(grid=grid)]
    table = compare_reducers(fields, reducers=reducers, sizes=[3], cv=2, groups=groups)
    scores = cross_val_score(PODReducer(3, grid=grid), fields, groups=groups, cv=GroupKFold(2))
    assert_allclose(table["pod"], -scores.mean())
    assert list(table) == ["code_size", "pod", "front", "best"] and table["best"][0] == "front"
    with pytest.warns(UserWarning, match="is left out.*3-D"):
        default = compare_reducers(fields, grid=grid, sizes=[3], cv=2, groups=groups)
    assert_allclose(default["front"], table["front"])
