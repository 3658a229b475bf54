"""Pickles up to format version 5, which hold private objects in place of a tree.

Those objects are only read, and turned into the tree that the same release would have saved. Where
their class has moved or is gone, a `_Record` stands in. Newer pickles need nothing from this file.
"""

import sys
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from .._fronts.model import Front
from .._utils.state import Tree, learned_by, restore, set_attributes, tree_of
from .._utils.table import Table, table_state
from ..datasets import load_eclipse
from ..fidelity import MultiFidelityModel
from ..grid._cells import Cells
from ..grid._grid import Grid
from ..impute import SnapshotImputer
from ..inputs._variables import Variables
from ..reducers._contract import codec_of
from ..surrogate import MultiVariableModel
from ..surrogate._base import Surrogate
from ..surrogate._summary import DesignSummary
from ..surrogate.diagnostics._errors import Errors
from ..surrogate.interpolants._interpolator import Interpolator
from ..transport import barycenter
from ._migrations import GRID, added_settings

_PACKAGE = __name__.partition(".")[0]
# Modules that these pickles name, and that are gone or have lost a class.
_MODULES = """
    _barycenter _table _utils.variables datasets._eclipse
    surrogate._bound surrogate._design surrogate._fidelity surrogate._interpolator
    surrogate._representation surrogate._scattered surrogate._support surrogate._tensor
    surrogate.correction._corrector surrogate.correction._features surrogate.correction._network
    surrogate.design._limits surrogate.design._scaling surrogate.design._summary
    surrogate.design._support surrogate.diagnostics._bound surrogate.regression._interpolator
    surrogate.interpolants._interpolator surrogate.validation._bound surrogate.validation._residuals
    surrogate.interpolants._gaussian_process surrogate.interpolants._radial
    surrogate.interpolants._shepard transport._embedding transport._grid transport._hull
    transport._line transport._mass_ring transport._plane transport._quantiles
    transport._variation_line transport._variation_plane transport._variation_ring
"""
_PUBLIC = (
    barycenter,
    load_eclipse,
    DesignSummary,
    Interpolator,
    MultiFidelityModel,
    Table,
    Variables,
)
# The private classes in them, with the arguments of those that were pickled by their arguments.
_PRIVATE = {
    **dict.fromkeys(("BetweenReports", "Codes", "Corrector", "Design", "Embedding", "ErrorBound")),
    **dict.fromkeys(("Grid", "Hull", "Onset", "Residuals", "Scaling", "Shapes", "Support")),
    **dict.fromkeys(("LineEmbedding", "MassRing", "PlaneEmbedding", "Quantiles")),
    **dict.fromkeys(("VariationLine", "VariationPlane", "VariationRing")),
    "Corrected": ("base", "correction"),
    "Frame": ("name",),
    "GaussianProcess": ("stretch", "centres", "coefficients", "kernel"),
    "Shepard": ("points", "values"),
    "Limits": ("low", "high"),
    "Network": ("first", "second", "last"),
    "RadialBasis": ("stretch", "centres", "coefficients", "power"),
    "Surroundings": ("cheap", "costly", "background"),
    "TensorSpline": ("knots", "degrees", "coefficients"),
    "Triangulation": ("points", "values", "outside"),
}
_KINDS = {
    "Corrected": "corrected",
    "GaussianProcess": "radial",
    "Shepard": "shepard",
    "RadialBasis": "radial",
    "TensorSpline": "spline",
    "Triangulation": "triangulation",
}
_EMBEDDING = """
    n_quantiles background capacity side noise_floor cell_shape first_axis
    power share noise centre span reference home angular
"""
# What a model held, and now has under another name or not at all.
_FORMER = """
    _cells _grid _labels _n_cells _clocks _categories _column_numbers _limits _ends _support
    _untested _bound _run_residuals _time_residuals
"""


class _Record:
    def __new__(cls, *arguments: Any) -> "_Record":
        record = super().__new__(cls)
        vars(record).update(zip(_PRIVATE[cls.__name__] or (), arguments, strict=False))
        return record


@cache
def _stand_in(name: str) -> Any:
    if name in _PRIVATE:
        return type(name, (_Record,), {})
    for each in _PUBLIC:
        if each.__name__ == name:
            return each
    raise AttributeError(name)


def install() -> None:
    """Let pickle find the old names."""
    for suffix in _MODULES.split():
        name = f"{_PACKAGE}.{suffix}"
        vars(sys.modules.setdefault(name, ModuleType(name)))["__getattr__"] = _stand_in


@set_attributes.register(object)
def _set_attributes(instance: Any, attributes: Tree) -> None:
    if isinstance(instance, Grid):
        vars(instance).update({f"_{flag}": unset for flag, unset in GRID.items()}, _labels=())
    elif hasattr(instance, "get_params"):
        vars(instance).update(added_settings(type(instance)))  # type: ignore[arg-type]
    if (state := _state_among(instance, attributes)) is None:
        vars(instance).update(attributes)
        return
    ours = {*learned_by(instance), *_FORMER.split()}
    if not isinstance(instance, Interpolator):
        vars(instance).update({name: a for name, a in attributes.items() if name not in ours})
    names = attributes.get("feature_names_in_")
    columns = {"n_features": attributes.get("n_features_in_")}
    restore(
        instance, columns | {"feature_names": None if names is None else list(names)} | state, 5
    )


def _state_among(instance: Any, old: Tree) -> Tree | None:
    """Return the tree of what was learned, if the attributes hold that in an old form."""
    if "n_components_" in old and {"_cells", "_grid"} & set(old):
        return _of_reducer(old)
    if isinstance(instance, Interpolator) and "_interpolant" in old:
        return _of_interpolator(old)
    if isinstance(instance, Surrogate) and "regressor_" in old and "_predictor" not in old:
        return _of_model(old)
    if isinstance(instance, MultiVariableModel) and "models_" in old and "_fixed_sums" not in old:
        models = {f"model{n}": model for n, model in enumerate(old["models_"].values())}
        return {"names": list(old["models_"]), **models}
    if isinstance(instance, MultiFidelityModel) and "_corrector" in old:
        return _of_fidelity_model(old)
    if isinstance(instance, SnapshotImputer) and "_variables" in old:
        return _of_imputer(old)
    return None


def _tree(part: Any) -> Any:
    """Return the fields of a private object, and of those within it."""
    name = type(part).__name__
    if isinstance(part, Cells):
        return part.state()
    if hasattr(part, "get_params") or not type(part).__module__.startswith(_PACKAGE):
        return part
    fields = part._asdict() if hasattr(part, "_asdict") else vars(part)
    tree = {key: _tree(value) for key, value in fields.items() if not key.startswith("_")}
    return tree | {"kind": _KINDS.get(name, getattr(part, "kind", None))}


def _of_reducer(old: Tree) -> Tree:
    cells = old.get("_cells")
    state = {key.strip("_"): value for key, value in old.items()}  # most differ only by these
    state["grid"] = cells.state() if cells else old["_grid"].edges
    state["labels"] = old.get("_labels") or (cells and cells.labels)
    pack = cells.pack if cells else np.asarray
    if "singular_values_" in old:
        modes = old["components_"].reshape(len(old["components_"]), -1)
        return state | {"mean": pack(old["mean_"].ravel()), "modes": pack(modes)}
    if "_model" in old:
        state |= {"background": pack(old["_background"]), "side": old.get("_side", 0)}
        if not isinstance(front := old["_model"], Front):
            return state | {"pod": front}
        parts = {"level": pack(front.level), "amplitude": pack(front.amplitude)}
        return state | parts | {"starts": front.starts}
    if "_embedding" not in old:  # a subclass that holds its own state
        return state
    fields = vars(old["_embedding"])
    state["embedding"] = {key: fields[key] for key in _EMBEDDING.split() if key in fields}
    state["embedding"]["transport"] = "variation" if "power" in fields else "mass"
    del state["n_quantiles"]
    if "_hull" in old:
        return state | old["history_"] | {"atoms": old["_hull"].atoms}
    return state | {"mean": old["_centre"], "modes": old["_modes"]}


def _of_interpolator(old: Tree) -> Tree:
    parts = vars(old["_representation"])
    if "transport" in parts:
        reducer, name = vars(parts["transport"])["_reducer"], parts["frame"].name
    else:
        reducer = parts["codec"].reducer if "codec" in parts else old["_reducer"]
        name = parts.get("name", "codes")
    return {
        **{key: _tree(old[f"_{key}"]) for key in ("scaling", "onset", "interpolant")},
        **{"n_features": old["_n_parameters"], "reducer": reducer, "labels": None, "beyond": []},
        **{"varying": list(old["schemes"]), "schemes": list(old["schemes"].values())},
        "representation": parts | {"name": name},
    }


def _of_model(old: Tree) -> Tree:
    state = {key[1:]: _tree(old[key]) for key in _FORMER.split() if key in old}
    cells = old.get("_cells") or codec_of(old["reducer_"]).cells(old["_n_cells"])
    state |= {"cells": cells.state(), "labels": old.get("_labels") or cells.labels}
    state |= {"reducer": old["reducer_"], "parameter_range": old["parameter_range_"]}
    state["errors"] = [old.get(f"{name}_error_", np.nan) for name in Errors._fields]
    if state.get("bound") and state["bound"].get("between"):
        state["bound"]["n_times"] = len(state["bound"]["between"]["times"])
    if design := old.get("design_"):
        state["design"] = {key.lstrip("_"): value for key, value in vars(design).items()}
        state["design"]["n_times"] = np.size(design.report_times)
        state |= {"run_errors": old["cv_errors_"], "candidates": table_state(old["candidates_"])}
    if "comparison_" in old:
        state["comparison"] = table_state(old["comparison_"])
    if not isinstance(old["regressor_"], Interpolator):
        return state | {"regressor": old["regressor_"]}
    return state | tree_of(vars(old["regressor_"])["_fitted"])


def _of_fidelity_model(old: Tree) -> Tree:
    state, around = _tree(old["_corrector"]), old["_corrector"].surroundings
    return state | {
        **{key: old[f"_{key}"] for key in ("names", "trait_range", "parameter_range")},
        **{
            "cheap_cells": around.cheap.state(),
            "labels": old.get("_labels") or around.cheap.labels,
        },
        **{"cells": around.costly.state(), "costly_labels": around.costly.labels},
        **{"n_cells": around.costly.size, "background": around.background},
        **{"errors": [old["cv_error_"], old["baseline_error_"]], "n_runs": old.get("n_runs_")},
    }


def _of_imputer(old: Tree) -> Tree:
    state = {"names": list(old["_variables"]), "n_neighbors": old["n_neighbors_"]}
    for n, variable in enumerate(old["_variables"].values()):
        state[f"reducer{n}"] = variable.reducer
        state[f"variable{n}"] = {"labels": variable.cells.labels} | _tree(variable)
    return state | {"seed": old["_seed"]}
