import json
import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
import scipy
from helpers import FEW_RUNS, NO_BETTER, warns
from numpy.testing import assert_allclose, assert_array_equal
from saved_models import output, tolerance
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.preprocessing import FunctionTransformer

import sklearn_wbary as wbary

# Written by released versions, with what they answered then. Never write them again.
FOLDERS = sorted((Path(__file__).parents[1] / "saved").glob("pickles-*"))
FILES = [
    f for folder in FOLDERS for f in sorted(folder.iterdir()) if f.suffix in (".pkl", ".joblib")
]

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def unpickle(file):
    stored = file.read_bytes()
    # The first release pickled SciPy's own objects, which older SciPy cannot read.
    if b"scipy" in stored and np.lib.NumpyVersion(scipy.__version__) < "1.17.0":
        pytest.skip("the file holds objects of SciPy 1.17")
    return joblib.load(file) if file.suffix == ".joblib" else pickle.loads(stored)


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_released_pickles_still_open(file, tmp_path):
    then = json.loads((file.parent / "answers.json").read_text())[file.stem]
    model = unpickle(file)
    copies = [model, pickle.loads(pickle.dumps(model))]
    if file.suffix == ".pkl":  # those hold nothing foreign
        wbary.save(model, tmp_path / "model.npz")
        copies.append(wbary.load(tmp_path / "model.npz"))
    for copy in copies:
        assert_allclose(output(copy, np.array(then["input"])), then["output"], atol=tolerance(file))
        assert str(copy)
    assert repr(clone(model)) == repr(model)


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_released_pickles_have_every_setting(file):
    model = unpickle(file)
    assert model.get_params(deep=False).keys() <= vars(model).keys()


def test_a_subclass_with_fewer_arguments_gets_the_new_settings():
    class Tank(wbary.TwoPhaseSimulator):
        def __init__(self):
            super().__init__(n_cells=5)

    added = {"wells", "active", "anisotropy", "density_w", "density_nw", "n_pressure_solves"}
    old = Tank.__new__(Tank)
    old.__setstate__({name: value for name, value in vars(Tank()).items() if name not in added})
    assert vars(old) == vars(Tank())


def test_the_fourth_release_kept_the_design_in_files_and_in_pickles():
    saved = FOLDERS[0].parent
    file = wbary.load(saved / "v4" / "selected_columns.npz")
    pickled = unpickle(saved / "pickles-v4" / "selected_columns.pkl")
    assert file.design_ == pickled.design_ and (file.design_.time, file.design_.n_runs) == (0, 24)
    roles = ["time", "continuous", "tied to rate", "continuous", "no detectable effect"]
    assert list(file.design_.roles.values()) == roles
    assert_array_equal(file.cv_errors_, pickled.cv_errors_)
    assert repr(file.candidates_) == repr(pickled.candidates_) and file.cv.n_splits == 4
    assert wbary.suggest_runs(file, 2, random_state=0).shape == (2, 4)


@warns(NO_BETTER, FEW_RUNS)
def test_parts_open_on_their_own():
    parts = unpickle(FOLDERS[0] / "parts.pickle")
    assert_allclose(parts["regressor"].predict(parts["at"]), parts["codes"], atol=1e-8)
    assert type(parts["table"]) is wbary.model_selection.Table
    assert parts["functions"][:3] == [wbary.barycenter, wbary.load, wbary.datasets.make_burgers]
    assert_allclose(clone(parts["simulator"]).simulate([9e7]), parts["saturation"], atol=1e-12)
    assert parts["unfitted"].fit([[0], [1]], np.eye(2)).reducer_.n_components_ == 2


@pytest.mark.lengthy
def test_an_old_module_may_be_the_first_that_a_process_imports():
    code = (
        "import pickle; print(pickle.loads(b'csklearn_wbary.transport._hull\\nHull\\n.').__name__)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "Hull\n"


class Logged(wbary.ReducedOrderModel):
    """A user's subclass, which pickles itself in the way that Python's manual shows."""

    def __getstate__(self):
        return {name: value for name, value in vars(self).items() if name != "log"}

    def __setstate__(self, state):
        vars(self).update(state, log="opened")


Z = np.linspace(1, 2, 9)[:, None]
X = np.exp(Z * [1, 2, 3])


def test_a_subclass_and_a_users_own_attributes_are_kept():
    model = Logged(wbary.PODReducer(), error_coverage=0.9).fit(Z, X)
    model.log, model.itself, model._note, model.reducer_.unit = sys.stdout, model, "run 7", "bar"
    copy = pickle.loads(pickle.dumps(model))
    assert (type(copy), copy.log, copy._note, copy.reducer_.unit) == (
        Logged,
        "opened",
        "run 7",
        "bar",
    )
    assert copy.itself is copy
    assert_array_equal(copy.predict_error(Z), model.predict_error(Z))


@pytest.mark.parametrize(
    "model",
    [
        wbary.ReducedOrderModel(PCA(2), error_coverage=0.9),
        wbary.ReducedOrderModel(FunctionTransformer(), regressor=Ridge(1e-3), error_coverage=0.9),
        wbary.ReducedOrderModel(FrozenEstimator(wbary.PODReducer().fit(X)), error_coverage=0.9),
    ],
    ids=["reducer", "regressor", "frozen"],
)
def test_foreign_parts_are_pickled_as_they_are(model):
    copy, regressor = pickle.loads(pickle.dumps((model.fit(Z, X), model.regressor_)))
    assert type(copy.reducer_) is type(model.reducer_)
    assert_array_equal(copy.predict(Z), model.predict(Z))
    assert_array_equal(copy.predict_error(Z), model.predict_error(Z))
    assert_array_equal(regressor.predict(Z), model.regressor_.predict(Z))


def test_a_fit_that_failed_pickles_as_unfitted():
    model = wbary.ReducedOrderModel(wbary.PODReducer()).fit(Z, X)
    with pytest.raises(ValueError, match="rows"):
        model.fit(Z, X[1:])
    with pytest.raises(NotFittedError):
        pickle.loads(pickle.dumps(model)).predict(Z)


def test_a_pickle_of_a_later_release_says_so():
    function, (kind, version, state), _ = wbary.PODReducer().fit(X).__reduce__()
    with pytest.raises(ValueError, match=r"newer than this release.*Upgrade"):
        function(kind, version + 1, state)
