"""What earlier releases called things, so that what they stored opens. No other file knows that.

A pickle names a module and a class. Modules that are gone are stood in for by entries in
``sys.modules``, and attributes that have changed are translated as each object is loaded.
"""

import inspect
import sys
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .. import surrogate
from .._dictionary.hull import Hull
from .._utils.state import Tree, upgrade_pickle
from .._utils.table import Table
from ..datasets import load_eclipse
from ..design import _design, _scaling
from ..fidelity import MultiFidelityModel, _corrector, _features, _network
from ..grid._cells import make_cells
from ..impute._variable import Variable
from ..inputs._limits import Limits
from ..inputs._variables import Variables
from ..reducers._base import Reducer
from ..reducers._contract import codec_of
from ..surrogate._base import Surrogate
from ..surrogate._summary import DesignSummary
from ..surrogate.diagnostics import _support
from ..surrogate.diagnostics._bound import BetweenReports, ErrorBound
from ..surrogate.diagnostics._residuals import Residuals
from ..surrogate.interpolants import _representation
from ..surrogate.interpolants._interpolator import Interpolator
from ..surrogate.interpolants._onset import Onset
from ..surrogate.interpolants._radial import RadialBasis
from ..surrogate.interpolants._representation import restore_representation
from ..surrogate.interpolants._spline import TensorSpline
from ..surrogate.interpolants._triangulation import Triangulation
from ..transport import barycenter
from ..transport._settings import make_embedding
from ._registry import CLASSES


class _Retired:
    """Holds the attributes of a class that is gone, until its owner translates them."""


_MOVED: dict[str, dict[str, Any]] = {
    "_barycenter": {"barycenter": barycenter},
    "datasets._eclipse": {"load_eclipse": load_eclipse},
    "_table": {"Table": Table},
    "_utils.variables": {"Variables": Variables},
    "surrogate.design._limits": {"Limits": Limits},
    "surrogate.design._scaling": {"Scaling": _scaling.Scaling},
    "surrogate.design._summary": {"DesignSummary": DesignSummary},
    "surrogate.design._support": {"Support": _support.Support},
    "surrogate._bound": {"ErrorBound": ErrorBound},
    "surrogate._design": {"Design": _design.Design, "Scaling": _scaling.Scaling},
    "surrogate._interpolator": {"Interpolator": Interpolator, "Onset": Onset},
    "surrogate._representation": {
        name: getattr(_representation, name) for name in ("Codes", "Frame", "Shapes")
    },
    "surrogate._support": {"Support": _support.Support},
    "surrogate._scattered": {"RadialBasis": RadialBasis, "Triangulation": Triangulation},
    "surrogate._tensor": {"TensorSpline": TensorSpline},
    "surrogate._fidelity": {"MultiFidelityModel": MultiFidelityModel},
    "surrogate.correction._corrector": {"Corrector": _corrector.Corrector},
    "surrogate.correction._features": {"Surroundings": _features.Surroundings},
    "surrogate.correction._network": {"Network": _network.Network},
    "surrogate.regression._interpolator": {"Interpolator": Interpolator, "Onset": Onset},
    "surrogate.validation._bound": {"ErrorBound": ErrorBound, "BetweenReports": BetweenReports},
    "surrogate.validation._residuals": {"Residuals": Residuals},
    "transport._embedding": {"Embedding": _Retired},
    "transport._grid": {"Grid": _Retired},
    "transport._hull": {"Hull": Hull},
}
# Settings that a release added, with the values that keep what was stored before as it was.
_NEW_SETTINGS = {
    "active": None,
    "anisotropy": 1.0,
    "background": 0.0,
    "cell_shape": "flat",
    "cv": None,
    "density_nw": 1000.0,
    "density_w": 1000.0,
    "error_coverage": None,
    "keep_integral": False,
    "keep_sums": False,
    "limits": None,
    "max_sums": None,
    "n_pressure_solves": None,
    "noise": None,
    "power": None,
    "random_state": 0,
    "share": None,
    "time": "auto",
    "transport": "mass",
    "verbose": True,  # of MultiVariableModel; the others always had it
    "wells": None,
}
_FIRST_SETTINGS = "n_quantiles", "capacity", "background", "side", "noise_floor"  # of an embedding


def install() -> None:
    """Make the old modules importable, and register the translations."""
    for suffix, names in _MOVED.items():
        module = ModuleType(f"{__name__.partition('.')[0]}.{suffix}")
        vars(module).update(names)
        sys.modules[module.__name__] = module
    vars(surrogate)["MultiFidelityModel"] = MultiFidelityModel  # it was released there
    vars(surrogate)["__all__"].append("MultiFidelityModel")
    upgrade_pickle.register(BaseEstimator, _with_new_settings)
    upgrade_pickle.register(Surrogate, _model)
    upgrade_pickle.register(MultiFidelityModel, _fidelity_model)
    upgrade_pickle.register(ErrorBound, lambda bound, attributes: _with_reference(attributes))
    upgrade_pickle.register(Variable, _variable)
    upgrade_pickle.register(Reducer, _reducer)
    upgrade_pickle.register(Interpolator, _interpolator)


def migrate(tree: Tree, version: int) -> Tree:
    """Return the tree of a fitted estimator, from a file of any version, as it is saved today."""
    if version < 6:
        _add_new_settings(tree)
    if version >= 4:  # since then, all that is new has a default
        return tree
    state = tree["state"]
    if state.get("bound"):
        state["bound"] = _with_reference(state["bound"])
    if version == 3:
        for part in state.values():  # the models of several variables
            if isinstance(part, dict) and "class" in part:
                migrate(part, version)
        return tree
    if "reducer" in state:
        migrate(state["reducer"], version)
        state["errors"] = np.append(state["errors"], [np.nan, np.nan])  # two were not measured
    if version > 1 or "reducer" in state:
        return tree
    state["grid"] = {"axes": {"0": state["grid"]}, "active": None, "volumes": None, "shaped": False}
    if "peak" in state:
        state["embedding"] = {name: state.pop(name) for name in _FIRST_SETTINGS}
    return tree


def _add_new_settings(tree: Any) -> None:
    """Give each estimator, also one that is only an argument, the settings that it lacks."""
    if isinstance(tree, dict):
        if tree.get("class") in CLASSES:
            taken = inspect.signature(CLASSES[tree["class"]]).parameters
            tree["params"] = {n: v for n, v in _NEW_SETTINGS.items() if n in taken} | tree["params"]
        for part in tree.values():
            _add_new_settings(part)


def _with_new_settings(estimator: BaseEstimator, attributes: Tree) -> Tree:
    # A user's subclass may take fewer arguments than ours, but holds all settings.
    classes = type(estimator).__mro__[:-1]
    settings = {name for cls in classes for name in inspect.signature(cls).parameters}
    return {name: value for name, value in _NEW_SETTINGS.items() if name in settings} | attributes


def _model(model: Surrogate, attributes: Tree) -> Tree:
    if "_n_cells" in attributes and "reducer_" in attributes:
        attributes["_cells"] = codec_of(attributes["reducer_"]).cells(attributes.pop("_n_cells"))
    if "cv_error_" in attributes:
        attributes = {"time_error_": np.nan, "baseline_error_": np.nan} | attributes
        attributes = dict.fromkeys(("design_", "cv_errors_", "candidates_")) | attributes
    attributes.pop("_ends", None)
    _label(attributes.get("_cells"), attributes.pop("_labels", None))
    return _with_new_settings(model, attributes)


def _fidelity_model(model: MultiFidelityModel, attributes: Tree) -> Tree:
    if "_corrector" in attributes:
        _label(attributes["_corrector"].surroundings.cheap, attributes.pop("_labels", None))
    return {"n_runs_": None} | attributes if "cv_error_" in attributes else attributes


def _variable(variable: Variable, attributes: Tree) -> Tree:
    _label(attributes["cells"], attributes.pop("labels", None))
    return attributes


def _label(cells: Any, labels: Any) -> None:
    """The labels of cells were kept beside them."""
    if cells and labels:
        vars(cells)["labels"] = labels


def _with_reference(bound: Tree) -> Tree:
    return {"reference" if name == "opinion" else name: value for name, value in bound.items()}


def _reducer(reducer: Reducer, attributes: Tree) -> Tree:
    attributes = _with_new_settings(reducer, attributes)
    _label(attributes.get("_cells"), attributes.pop("_labels", None))
    if not isinstance(attributes.get("_grid"), _Retired):
        return attributes
    if history := attributes.get("history_"):  # it was in extended precision, which JSON lacks
        history["simplex_volume"] = history["simplex_volume"].astype(float)
    edges = attributes.pop("_grid").edges
    cells = attributes["_cells"] = make_cells(edges, len(edges) - 1)
    if old := attributes.get("_embedding"):
        attributes["_embedding"] = make_embedding(
            cells, **{k: getattr(old, k) for k in _FIRST_SETTINGS}
        )
    return attributes


def _interpolator(interpolator: Interpolator, attributes: Tree) -> Tree:
    if "_reducer" in attributes:
        state = {"name": "codes"} | vars(attributes["_representation"])
        attributes["_interpolant"] = replace(attributes["_interpolant"])  # renews SciPy's parts
        codec = codec_of(attributes.pop("_reducer"))
        attributes["_representation"] = restore_representation(state, codec)
    return attributes
