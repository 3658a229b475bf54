"""What a saved model holds: each estimator to a tree of arrays, and back with every shape checked.

docs/saving.md describes these trees. A change to one needs a new version and a migration.
"""

from dataclasses import asdict
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._checks import check_choice, check_integer, check_n_jobs, check_number
from ._compile import Array
from .reducers import PODReducer, TangentPCAReducer, WassersteinBarycenterReducer
from .reducers._barycenter import PROJECTIONS
from .reducers._transport import EMBEDDING_SETTINGS, TransportReducer
from .surrogate import ReducedOrderModel
from .surrogate._choice import Interpolant
from .surrogate._design import Scaling
from .surrogate._interpolator import Interpolator, Onset
from .surrogate._representation import FRAMES, Codes, Representation, Shapes
from .surrogate._scattered import RadialBasis, Triangulation
from .surrogate._tensor import TensorSpline
from .transport._embedding import make_embedding
from .transport._grid import make_grid

Tree = dict[str, Any]

_CLASSES = {
    cls.__name__: cls
    for cls in (WassersteinBarycenterReducer, TangentPCAReducer, PODReducer, ReducedOrderModel)
}


def to_tree(model: Any, fitted: bool = True) -> Tree:
    """Describe an estimator's settings and, if ``fitted``, its state."""
    if type(model) not in _CLASSES.values():
        raise ValueError(
            f"save stores only {', '.join(_CLASSES)}, with regressor 'auto' or 'linear'; got "
            f"{model!r}. Use joblib.dump or skops for models that hold anything else."
        )
    tree: Tree = {
        "class": type(model).__name__,
        "params": {name: _setting(value) for name, value in model.get_params(deep=False).items()},
        "output": getattr(model, "_sklearn_output_config", {}).get("transform"),
        "state": None,
    }
    if fitted:
        check_is_fitted(model)
        names = getattr(model, "feature_names_in_", None)
        tree["state"] = {
            "n_features": model.n_features_in_,
            "feature_names": None if names is None else names.tolist(),
            **(_model_state if isinstance(model, ReducedOrderModel) else _reducer_state)(model),
        }
    return tree


def from_tree(tree: Tree, fitted: bool = True) -> Any:
    """Undo `to_tree`."""
    params = {
        k: from_tree(v, False) if isinstance(v, dict) else v for k, v in tree["params"].items()
    }
    model = _CLASSES[tree["class"]](**params)
    if tree["output"] is not None:
        model.set_output(transform=tree["output"])
    if fitted:
        state = tree["state"]
        model.n_features_in_ = check_integer("n_features", state["n_features"], 1)
        if state["feature_names"] is not None:
            names = _names(state, "feature_names", model.n_features_in_)
            model.feature_names_in_ = np.array(names, dtype=object)
        (_restore_model if isinstance(model, ReducedOrderModel) else _restore_reducer)(model, state)
    return model


def _setting(value: Any) -> Any:
    if hasattr(value, "fit"):
        return to_tree(value, fitted=False)
    if value is None or isinstance(value, str | int | float | np.generic):
        return value
    array = np.asarray(value, dtype=np.float64)
    return array.tolist() if isinstance(value, list) else array


def _array(tree: Tree, key: str, *shape: int | None, dtype: type = np.float64) -> Array:
    """Return a finite array of this shape, where None is any length but 0."""
    array = tree[key]
    fits = array.ndim == len(shape) and all(
        found == wanted or (wanted is None and found > 0)
        for found, wanted in zip(array.shape, shape, strict=True)
    )
    if not (fits and array.dtype.kind == np.dtype(dtype).kind and np.isfinite(array).all()):
        raise ValueError(
            f"{key} must be finite {dtype.__name__} of shape {shape}, "
            f"got {array.dtype} of shape {array.shape}"
        )
    return np.ascontiguousarray(array, dtype)


def _names(tree: Tree, key: str, length: int) -> list[str]:
    if len(tree[key]) != length or not all(isinstance(name, str) for name in tree[key]):
        raise ValueError(f"{key} must be {length} strings")
    return list(tree[key])


def _reducer_state(reducer: Any) -> Tree:
    state = {"grid": reducer._grid.edges}
    if isinstance(reducer, PODReducer):
        values = reducer.singular_values_
        return state | {
            "mean": reducer.mean_,
            "modes": reducer.components_,
            "singular_values": values,
        }
    state = {name: getattr(reducer._embedding, name) for name in EMBEDDING_SETTINGS} | state
    state["peak"] = reducer._peak
    if isinstance(reducer, TangentPCAReducer):
        return state | {"mean": reducer._centre, "modes": reducer._modes}
    return state | {
        "atoms": reducer._hull.atoms,
        "atom_indices": reducer.atom_indices_,
        "stop_reason": reducer.stop_reason_,
        "max_error": reducer.history_["max_error"],
        "mean_error": reducer.history_["mean_error"],
    }


def _restore_reducer(reducer: Any, state: Tree) -> None:
    n_cells = reducer.n_features_in_
    reducer._grid = make_grid(_array(state, "grid", n_cells + 1), n_cells)
    if isinstance(reducer, PODReducer):
        reducer.mean_ = _array(state, "mean", n_cells)
        reducer.components_ = _array(state, "modes", None, n_cells)
        reducer.n_components_ = len(reducer.components_)
        reducer.singular_values_ = _array(state, "singular_values", reducer.n_components_)
        return
    check_n_jobs(reducer.n_jobs)
    reducer._embedding = make_embedding(
        n_cells, **{name: state[name] for name in EMBEDDING_SETTINGS}
    )
    reducer._peak = check_number("peak", state["peak"], 0)
    n_quantiles = reducer._embedding.n_quantiles
    if isinstance(reducer, TangentPCAReducer):
        modes = _array(state, "modes", None, n_quantiles)
        reducer._set_modes(_array(state, "mean", n_quantiles), modes)
        return
    check_choice("projection", reducer.projection, PROJECTIONS)
    atoms = _array(state, "atoms", None, n_quantiles)
    check_number("atoms", np.abs(atoms).max(), 0, 1)
    reducer.atom_indices_ = _array(state, "atom_indices", len(atoms), dtype=np.intp)
    reducer.stop_reason_ = str(state["stop_reason"])
    errors = (_array(state, key, len(atoms)) for key in ("max_error", "mean_error"))
    reducer._set_dictionary(atoms, *errors)


def _model_state(model: ReducedOrderModel) -> Tree:
    regressor = model.regressor_
    if not isinstance(regressor, Interpolator):
        to_tree(regressor)  # refuses it
    errors = model.cv_error_, model.interpolation_error_, model.reduction_error_
    representation = regressor._representation
    return {
        "reducer": to_tree(model.reducer_),
        "parameter_range": model.parameter_range_,
        "errors": np.array(errors),
        "varying": list(regressor.schemes),
        "schemes": list(regressor.schemes.values()),
        "scaling": asdict(regressor._scaling),
        "onset": regressor._onset and asdict(regressor._onset),
        "representation": asdict(representation) | {"name": representation.name},
        "interpolant": _interpolant_tree(regressor._interpolant),
    }


def _restore_model(model: ReducedOrderModel, state: Tree) -> None:
    n_parameters, reducer = model.n_features_in_, from_tree(state["reducer"])
    model.parameter_range_ = _array(state, "parameter_range", 2, n_parameters)
    errors = map(float, state["errors"])
    model.cv_error_, model.interpolation_error_, model.reduction_error_ = errors
    columns = _array(state["scaling"], "columns", None, dtype=np.intp)
    for column in columns:
        check_integer("columns", column, 0, n_parameters - 1)
    n_axes = len(columns)
    logs = _array(state["scaling"], "logs", n_axes, dtype=np.bool_)
    limits = (_array(state["scaling"], key, n_axes) for key in ("shift", "low", "high"))
    onset = state["onset"] and Onset(
        check_integer("column", state["onset"]["column"], 0, n_parameters - 1),
        start := check_number("start", state["onset"]["start"]),
        check_number("first", state["onset"]["first"], start, strict=True),
    )
    representation, n_features = _restore_representation(state["representation"], reducer)
    model.regressor_ = Interpolator(
        dict(zip(_names(state, "varying", n_axes), _names(state, "schemes", n_axes), strict=True)),
        n_parameters,
        Scaling(columns, logs, *limits),
        onset,
        _restore_interpolant(state["interpolant"], n_axes, n_features),
        representation,
        reducer,
    )
    model.reducer_, model._n_cells = reducer, reducer.n_features_in_


def _restore_representation(tree: Tree, reducer: Any) -> tuple[Representation, int]:
    """Return the representation and its number of features."""
    frames = FRAMES if isinstance(reducer, TransportReducer) else ()
    check_choice("name", tree["name"], [Codes.name, *frames])
    if tree["name"] == Codes.name:
        return Codes(), reducer._n_codes
    basis = _array(tree, "basis", None, reducer._embedding.n_quantiles)
    mass_unit = check_number("mass_unit", tree["mass_unit"], 0)
    return Shapes(tree["name"], basis, mass_unit), len(basis) + 2


def _interpolant_tree(interpolant: Interpolant) -> Tree:
    if isinstance(interpolant, RadialBasis):
        return {"kind": "radial", **asdict(interpolant)}
    if isinstance(interpolant, TensorSpline):
        keys = ["knots", "degrees", "coefficients"]
        tree: Tree = {"kind": "spline"}
    else:
        keys = ["points", "values"]
        tree = {"kind": "triangulation", "outside": _interpolant_tree(interpolant.outside)}
    return tree | {key: getattr(interpolant, key) for key in keys}


def _restore_interpolant(tree: Tree, n_axes: int, n_features: int) -> Interpolant:
    check_choice("kind", tree["kind"], ("spline", "radial", "triangulation"))
    if tree["kind"] == "radial":
        return _restore_radial(tree, n_axes, n_features)
    if tree["kind"] == "triangulation":
        points = _array(tree, "points", None, n_axes)
        values = _array(tree, "values", len(points), n_features)
        return Triangulation(points, values, _restore_radial(tree["outside"], n_axes, n_features))
    degrees = _array(tree, "degrees", n_axes, dtype=np.intp)
    for degree in degrees:
        check_integer("degrees", degree, 1, 3)
    coefficients = _array(tree, "coefficients", *[None] * n_axes, n_features)
    n_knots = sum(coefficients.shape[:-1]) + int(degrees.sum()) + n_axes
    return TensorSpline(_array(tree, "knots", n_knots), degrees, coefficients)


def _restore_radial(tree: Tree, n_axes: int, n_features: int) -> RadialBasis:
    centres = _array(tree, "centres", None, n_axes)
    power = check_integer("power", tree["power"], 1, 5)
    n_terms = len(centres) + 1 + n_axes + (power == 5) * n_axes * (n_axes + 1) // 2
    coefficients = _array(tree, "coefficients", n_terms, n_features)
    return RadialBasis(_array(tree, "stretch", n_axes), centres, coefficients, power)
