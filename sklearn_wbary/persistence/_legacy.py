"""What earlier releases called things, so that what they stored opens. No other file knows that.

A pickle names a module and a class. Modules that are gone are stood in for by entries in
``sys.modules``, and attributes that have changed are translated as each object is loaded.
"""

import inspect
import sys
from dataclasses import replace
from types import ModuleType
from typing import Any

from sklearn.base import BaseEstimator

from .._dictionary.hull import Hull
from .._utils.state import Tree, upgrade_pickle
from .._utils.table import Table
from ..grid._cells import make_cells
from ..reducers._base import Reducer
from ..reducers._contract import codec_of
from ..surrogate import ReducedOrderModel
from ..surrogate._interpolator import Interpolator
from ..surrogate._representation import restore_representation
from ..surrogate.interpolants._radial import RadialBasis
from ..surrogate.interpolants._spline import TensorSpline
from ..surrogate.interpolants._triangulation import Triangulation
from ..transport import barycenter
from ..transport._settings import SETTINGS, make_embedding


class _Retired:
    """Holds the attributes of a class that is gone, until its owner translates them."""


_MOVED: dict[str, dict[str, Any]] = {
    "_barycenter": {"barycenter": barycenter},
    "_table": {"Table": Table},
    "surrogate._scattered": {"RadialBasis": RadialBasis, "Triangulation": Triangulation},
    "surrogate._tensor": {"TensorSpline": TensorSpline},
    "transport._embedding": {"Embedding": _Retired},
    "transport._grid": {"Grid": _Retired},
    "transport._hull": {"Hull": Hull},
}
_NEW_SETTINGS = ("background", "error_coverage", "wells")


def install() -> None:
    """Make the old modules importable, and register the translations."""
    for suffix, names in _MOVED.items():
        module = ModuleType(f"{__name__.partition('.')[0]}.{suffix}")
        vars(module).update(names)
        sys.modules[module.__name__] = module
    upgrade_pickle.register(BaseEstimator, _with_new_settings)
    upgrade_pickle.register(ReducedOrderModel, _model)
    upgrade_pickle.register(Reducer, _reducer)
    upgrade_pickle.register(Interpolator, _interpolator)


def migrate(tree: Tree, version: int) -> Tree:
    """Return the tree of a fitted estimator, from a file of any version, as it is saved today."""
    if version > 1:
        return tree
    state = tree["state"]
    if "reducer" in state:
        migrate(state["reducer"], version)
        return tree
    state["grid"] = {"axes": {"0": state["grid"]}, "active": None, "volumes": None, "shaped": False}
    if "peak" in state:
        state["embedding"] = {name: state.pop(name) for name in SETTINGS}
    return tree


def _with_new_settings(estimator: BaseEstimator, attributes: Tree) -> Tree:
    settings = inspect.signature(type(estimator)).parameters
    return {name: settings[name].default for name in _NEW_SETTINGS if name in settings} | attributes


def _model(model: ReducedOrderModel, attributes: Tree) -> Tree:
    if "_n_cells" in attributes and "reducer_" in attributes:
        attributes["_cells"] = codec_of(attributes["reducer_"]).cells(attributes.pop("_n_cells"))
    return _with_new_settings(model, attributes)


def _reducer(reducer: Reducer, attributes: Tree) -> Tree:
    attributes = _with_new_settings(reducer, attributes)
    if not isinstance(attributes.get("_grid"), _Retired):
        return attributes
    if history := attributes.get("history_"):  # it was in extended precision, which JSON lacks
        history["simplex_volume"] = history["simplex_volume"].astype(float)
    edges = attributes.pop("_grid").edges
    cells = attributes["_cells"] = make_cells(edges, len(edges) - 1)
    if old := attributes.get("_embedding"):
        attributes["_embedding"] = make_embedding(cells, **{k: getattr(old, k) for k in SETTINGS})
    return attributes


def _interpolator(interpolator: Interpolator, attributes: Tree) -> Tree:
    if "_reducer" in attributes:
        state = {"name": "codes"} | vars(attributes["_representation"])
        attributes["_interpolant"] = replace(attributes["_interpolant"])  # renews SciPy's parts
        codec = codec_of(attributes.pop("_reducer"))
        attributes["_representation"] = restore_representation(state, codec)
    return attributes
