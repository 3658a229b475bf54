"""Every kind of fitted model can be shown, saved and pickled."""

import inspect
import pickle
import pickletools
from copy import deepcopy
from pathlib import Path

from numpy.testing import assert_array_equal, assert_equal
from saved_models import fitted_models, output
from sklearn.base import BaseEstimator

import sklearn_wbary
from sklearn_wbary import load, save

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


def public_state(model):
    state = {k: v for k, v in vars(model).items() if not k.startswith("_")}
    nested = "reducer", "regressor", "models"  # and a splitter, which has no equality either
    return {
        k: str(v) if k == "cv" or any(word in k for word in nested) else v for k, v in state.items()
    }


def test_round_trip_is_identical(tmp_path):
    path = tmp_path / "model.npz"
    for _, model, rows in fitted_models():
        save(model, path)
        loaded = load(path)
        assert_array_equal(output(loaded, rows), output(model, rows))
        assert_equal(public_state(loaded), public_state(model))
    assert list(path.parent.iterdir()) == [path]


def test_a_pickle_holds_the_same_tree_and_names_one_function():
    for _, model, rows in fitted_models():
        stored = pickle.dumps(model, protocol=2)
        names = {name for code, name, _ in pickletools.genops(stored) if code.name == "GLOBAL"}
        assert len([name for name in names if name.startswith(("sklearn_wbary", "scipy"))]) == 1
        for copy in (pickle.loads(stored), deepcopy(model)):
            assert_array_equal(output(copy, rows), output(model, rows))
            assert_equal(public_state(copy), public_state(model))


def test_every_kind_has_a_released_file():
    released = {file.stem for file in Path(__file__).parent.glob("saved/v*/*.npz")}
    assert {name for name, _, _ in fitted_models()} <= released
