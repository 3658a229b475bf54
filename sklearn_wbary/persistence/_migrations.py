"""The trees of earlier releases, as this one has them. Files and pickles both pass through here."""

import inspect
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from .._utils.compiling import Array
from .._utils.state import Tree, migrated
from ..fidelity import MultiFidelityModel
from ..grid._cells import Cells
from ..inputs._parameters import Query
from ..reducers import FrontReducer
from ..reducers._base import Reducer
from ..reducers._contract import codec_of
from ..surrogate import MultiVariableModel
from ..surrogate._base import Surrogate
from ..surrogate.diagnostics._bound import ErrorBound, disagreement, nearby
from ..surrogate.selection._interpolants import CANDIDATE_COLUMNS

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
    "horizon": None,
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
GRID = {"depth": False, "periodic": False, "repeats_first": False, "points": None}
# Likewise the keys that were added to the tree under a key, and to the state of a class.
_NEW_KEYS: dict[str, Tree] = {
    **dict.fromkeys(("grid", "cells", "cheap_cells"), GRID),
    "limits": {"low_trend": 0.0, "high_trend": 0.0},
    "onset": {"empty": None, "level": None},
    "representation": {"least_mass": 0.0},
    "run_residuals": {"reports": None},
}
_NEW_STATE: dict[type, Tree] = {
    Reducer: {"labels": None},
    FrontReducer: {"side": 0},
    MultiFidelityModel: {"costly_labels": None, "n_runs": None},
    MultiVariableModel: {"sums": []},
    Surrogate: {
        **dict.fromkeys(("regressor", "labels", "column_numbers", "clocks", "categories")),
        **dict.fromkeys(("integral", "support", "untested", "bound", "design")),
        **dict.fromkeys(
            ("run_residuals", "time_residuals", "forecast_residuals", "ahead", "behind")
        ),
        "limits": {"low": None, "high": None},
    },
}
_KERNELS = {1: "linear", 3: "cubic", 5: "quintic"}
_FIRST_EMBEDDING = "n_quantiles", "capacity", "background", "side", "noise_floor"


@cache
def added_settings(cls: type) -> Tree:
    """A user's subclass may take fewer arguments than ours, but holds all settings."""
    taken = {name for base in cls.__mro__[:-1] for name in inspect.signature(base).parameters}
    return {name: value for name, value in _NEW_SETTINGS.items() if name in taken}


@migrated.register(object)
def _migrated(model: Any, state: Tree, version: int) -> Tree:
    """The estimators within ``state`` have been restored already."""
    if version >= 6:
        return state
    steps = {Reducer: _migrate_reducer, Surrogate: _migrate_model}
    for cls in type(model).__mro__:
        state = _NEW_STATE.get(cls, {}) | state
        if cls in steps:
            steps[cls](state)
    if isinstance(model, MultiVariableModel):
        state["max_sums"] = list((model.max_sums or {}).items())
    return _with_new_keys(state)


def _with_new_keys(tree: Tree) -> Tree:
    tree = dict(tree)
    if tree.get("kind") in ("radial", "gaussian_process"):  # these are now one
        kernel = tree.get("power") or tree["kernel"]
        tree |= {"kind": "radial", "kernel": _KERNELS.get(kernel, kernel)}
    for key, part in tree.items():
        if type(part) is dict:
            tree[key] = _with_new_keys(_NEW_KEYS.get(key, {}) | part)
    return tree


def _migrate_reducer(state: Tree) -> None:
    if not isinstance(state["grid"], dict):  # version 1 held only profiles, and their edges
        state["grid"] = {"axes": {"0": state["grid"]}, "active": None, "volumes": None}
        state["grid"]["shaped"] = False
    if "n_quantiles" in state:
        state["embedding"] = {name: state[name] for name in _FIRST_EMBEDDING}
    if "embedding" in state and state["embedding"].get("transport", "mass") == "mass":
        state["embedding"] = {"transport": "mass", "cell_shape": "flat"} | state["embedding"]
    elif "embedding" in state:
        state["embedding"] = state["embedding"] | {"sharpening": 0.0}
    if "reference" in (embedding := state.get("embedding", {})):
        seam = {"axis": 0} | {key: embedding.pop(key) for key in ("reference", "home")}
        embedding["seams"] = {"0": seam}


def _migrate_model(state: Tree) -> None:
    if len(state["errors"]) in (3, 5):  # the later ones were not measured
        state["errors"] = np.append(state["errors"], [np.nan] * 3)[:6]
    if "cells" not in state:
        state["cells"] = codec_of(state["reducer"]).cells(0).state()
    if not state["design"]:
        state["design"], state["run_errors"] = _without_runs(state["n_features"]), np.empty(0)
        state["candidates"] = dict.fromkeys(CANDIDATE_COLUMNS, ())
    if bound := state["bound"]:
        between = bound.get("between")
        reports = between and between | {"n_times": bound["n_times"]}
        state["bound"] = {"conformal": None, "reference": bound.get("opinion")} | bound
        state["bound"] |= {"reports": reports, "halfway": between and between["errors"]}
        state["bound"]["kind"] = (ErrorBound if bound.get("norm") == 2 else SummedBound).kind
        state["time_residuals"] = state["time_residuals"] and (
            state["time_residuals"] | {"reports": reports}
        )


def _without_runs(n: int) -> Tree:
    """Before version 4, a model did not keep its design."""
    return {
        **dict.fromkeys(("time", "report_times", "n_times")),
        **dict.fromkeys(("logs", "idle"), np.zeros(n, bool)),
        **{"Z": np.empty((0, n)), "runs": np.empty(0, int), "n_merged": 0, "source": "found"},
        **{"roles": ["continuous"] * n, "leaders": np.arange(n)},
    }


class SummedBound(ErrorBound):
    """The bound up to version 4. Its terms add up, and networks are each other's reference."""

    kind = "sum"

    def at_reports(self, query: Query, points: Array, regression: Any, cells: Cells) -> Array:
        gap, networks = self.gap(query, regression, cells), getattr(regression, "interpolant", None)
        if not self.reference and networks and networks.kind == "networks":
            features, representation = regression.features(query), regression.representation
            for weights in networks.weights:
                alone = replace(regression, interpolant=replace(networks, weights=weights[None]))
                both = features, alone.features(query)
                gap += disagreement(representation, *both, cells, self.least_norm) / len(
                    networks.weights
                )
        return self.factor * gap + nearby(self.anchors, self.local, points)
