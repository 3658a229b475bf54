import numpy as np
import pytest
from helpers import NO_BETTER, product, pulse, warns
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, ShuffleSplit

from sklearn_wbary import MultiVariableModel, PODReducer, ReducedOrderModel
from sklearn_wbary.model_selection import Variables

Z = product(np.linspace(0.3, 1, 5), [0.2, 0.3, 0.45, 0.6], [1e-3])
DATA = Variables(front=pulse(Z, 16), pressure=1e7 * Z[:, :2])
LINEAR = ReducedOrderModel(PODReducer(), regressor="linear")


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_each_variable_is_fitted_as_if_alone(n_jobs):
    model = clone(MultiVariableModel(LINEAR, n_jobs=n_jobs)).fit(Z, DATA)
    new = [[0.5, 0.35, 1e-3]]
    for name, X in DATA.items():
        alone = clone(LINEAR).fit(Z, X)
        assert_allclose(model.predict(new)[name], alone.predict(new), atol=1e-12)
        assert model.cv_error_[name] == pytest.approx(alone.cv_error_)
    assert [line.split(":")[0] for line in str(model).splitlines()] == list(DATA)


@pytest.mark.filterwarnings("ignore:Z is outside")
@pytest.mark.parametrize(
    ("models", "key"), [(LINEAR, "models"), (dict.fromkeys(DATA, LINEAR), "models__pressure")]
)
@warns(NO_BETTER)
def test_a_search_reaches_the_models(models, key):
    sizes = {f"{key}__reducer__n_components": [1, 2]}
    splits = ShuffleSplit(2, random_state=0)
    search = GridSearchCV(MultiVariableModel(models), sizes, cv=splits, error_score="raise")
    assert list(search.fit(Z, DATA).best_params_.values()) == [2]
    assert LINEAR.reducer.n_components == PODReducer().n_components


@warns(NO_BETTER)  # all runs are the same
def test_dry_and_shut_wells_are_ordinary():
    late = np.clip(Z[:, :1] + np.linspace(-2, -0.5, 16), 0, 1)
    model = MultiVariableModel().fit(Z, {"dry": 0 * late, "late": late})
    assert_array_equal(model.predict(Z)["dry"], 0)
    assert_allclose(model.predict(Z)["late"], late, atol=0.02)


def test_errors_name_the_variable():
    with pytest.raises(ValueError, match=r"^pressure: "):
        MultiVariableModel(LINEAR).fit(Z, DATA | {"pressure": np.nan * Z})
    with pytest.raises(ValueError, match=r"models lacks \['pressure'\]"):
        MultiVariableModel({"front": LINEAR}).fit(Z, DATA)
