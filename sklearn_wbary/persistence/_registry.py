"""The classes that a file may name, and an estimator as a tree of plain values."""

import inspect
import reprlib
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

import numpy as np
from sklearn import model_selection
from sklearn.utils.validation import check_is_fitted

from .._utils.containers import as_array
from .._utils.state import Tree, not_saveable, restore, state_of
from ..fidelity import MultiFidelityModel
from ..grid._grid import Grid, grid_state, restore_grid
from ..impute import SnapshotImputer
from ..inputs._times import as_numpy_time
from ..reducers import FrontReducer, PODReducer, TangentPCAReducer, WassersteinBarycenterReducer
from ..surrogate import MultiVariableModel, ReducedOrderModel, ReducedOrderModelCV
from ._migrations import GRID, added_settings

CLASSES = {
    cls.__name__: cls
    for cls in (
        WassersteinBarycenterReducer,
        TangentPCAReducer,
        PODReducer,
        FrontReducer,
        ReducedOrderModel,
        ReducedOrderModelCV,
        MultiVariableModel,
        MultiFidelityModel,
        SnapshotImputer,
    )
}
_SPLITTERS = {  # those that plain values describe
    name: getattr(model_selection, name)
    for name in (
        "GroupKFold",
        "GroupShuffleSplit",
        "KFold",
        "LeaveOneGroupOut",
        "LeaveOneOut",
        "LeavePGroupsOut",
        "ShuffleSplit",
        "TimeSeriesSplit",
    )
}


def to_tree(model: Any, fitted: bool = True) -> Tree:
    """Describe an estimator's settings and, if ``fitted``, its state."""
    if type(model) not in CLASSES.values():
        raise not_saveable(model)
    tree: Tree = {
        "class": type(model).__name__,
        "params": {
            name: _folds(value) if name == "cv" else _setting(value)
            for name, value in model.get_params(deep=False).items()
        },
        "output": getattr(model, "_sklearn_output_config", {}).get("transform"),
        "state": None,
    }
    if fitted:
        check_is_fitted(model)
        state = state_of(model).items()
        tree["state"] = {k: to_tree(v) if hasattr(v, "fit") else v for k, v in state}
    return tree


def from_tree(tree: Tree, version: int, fitted: bool = True) -> Any:
    """Undo `to_tree`."""
    if tree["class"] == "Grid":
        return restore_grid(GRID | tree)
    if tree["class"] == "date":
        date = datetime.fromisoformat(tree["text"])
        return date if date.tzinfo else np.datetime64(tree["text"])
    if tree["class"] == "duration":
        return np.timedelta64(tree["count"], tree["unit"])
    if tree["class"] in _SPLITTERS:
        return _SPLITTERS[tree["class"]](**tree["params"])
    if tree["class"] == "tuple":
        return tuple(_with_estimators(tree, version, fitted=False)["list"])
    if tree["class"] in ("list", "dict"):
        items = list(_with_estimators(tree["items"], version, fitted=False).values())
        if tree["class"] == "list":
            return items
        names = (tuple(name) if isinstance(name, list) else name for name in tree["names"])
        return dict(zip(names, items, strict=True))
    cls = CLASSES[tree["class"]]
    model = cls(**added_settings(cls) | _with_estimators(tree["params"], version, fitted=False))
    if tree["output"] is not None:
        model.set_output(transform=tree["output"])
    if fitted:
        restore(model, _with_estimators(tree["state"], version, fitted=True), version)
    return model


def _with_estimators(tree: Tree, version: int, fitted: bool) -> Tree:
    return {
        key: from_tree(value, version, fitted)
        if isinstance(value, dict) and "class" in value
        else value
        for key, value in tree.items()
    }


def _folds(cv: Any) -> Any:
    if cv is None or isinstance(cv, int | np.integer):
        return cv
    if type(cv) not in _SPLITTERS.values():
        raise ValueError(
            f"save cannot store cv={reprlib.repr(cv)}. A fitted model no longer needs it, so call "
            "set_params(cv=None) first."
        )
    names = inspect.signature(type(cv)).parameters
    return {"class": type(cv).__name__, "params": {n: _setting(getattr(cv, n)) for n in names}}


def _setting(value: Any) -> Any:
    if hasattr(value, "fit"):
        return to_tree(value, fitted=False)
    if (time := as_numpy_time(value)) is not None:
        if isinstance(time, np.timedelta64):
            unit = np.datetime_data(time.dtype)[0]
            return {"class": "duration", "count": int(time.astype(np.int64)), "unit": unit}
        return {
            "class": "date",
            "text": str(time) + "+00:00" * bool(getattr(value, "tzinfo", None)),
        }
    if value is None or isinstance(value, str | int | float | np.generic):
        return value
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return None  # it has moved on since the fit, so a refit would differ anyway
    if isinstance(value, Grid):
        return {"class": "Grid"} | grid_state(value)
    if isinstance(value, tuple):  # JSON has only lists
        return {"class": "tuple", "list": _setting(list(value))}
    if isinstance(value, list) and any(item is None for item in value):  # limits
        return [None if item is None else float(item) for item in value]
    if isinstance(value, Mapping):
        return {"class": "dict", "names": list(value), "items": _numbered(value.values())}
    if isinstance(value, list) and any(hasattr(item, "fit") for item in value):
        return {"class": "list", "items": _numbered(value)}
    array = as_array("A setting", value, masked_as_nan=True)
    plain = isinstance(value, list) and np.isfinite(array).all()
    return array.tolist() if plain else array.astype(np.float64)


def _numbered(settings: Iterable[Any]) -> Tree:
    return {str(n): _setting(value) for n, value in enumerate(settings)}
