"""Every public estimator can be looked at, in a terminal and in a notebook."""

import inspect

from saved_models import fitted_models
from sklearn.base import BaseEstimator

import sklearn_wbary

ESTIMATORS = [
    each
    for each in map(vars(sklearn_wbary).get, sklearn_wbary.__all__)
    if isinstance(each, type) and issubclass(each, BaseEstimator)
]


def test_dir_print_repr_and_html_of_new_and_fitted_estimators():
    fitted = [model for _, model, _ in fitted_models()]
    assert set(map(type, fitted)) == {each for each in ESTIMATORS if hasattr(each, "fit")}
    for model in *(each() for each in ESTIMATORS), *fitted:
        name = type(model).__name__
        assert "get_params" in dir(model) and "get_params" in dict(inspect.getmembers(model))
        assert repr(model).startswith(name) and str(model).strip()
        assert name in model._repr_html_() and name in model._repr_mimebundle_()["text/html"]
