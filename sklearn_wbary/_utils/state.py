"""How a class describes what is saved of it, and checks that on loading."""

from functools import singledispatch
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .checks import check_integer
from .compiling import Array

Tree = dict[str, Any]  # of JSON values, arrays, fitted estimators and further trees


@singledispatch
def upgrade_pickle(instance: object, attributes: Tree) -> Tree:
    """Return unpickled attributes as this release has them. `persistence` adds the rules."""
    return attributes


class Upgradable:
    """Pickles of earlier releases pass through `upgrade_pickle`."""

    def __setstate__(self, attributes: Tree) -> None:
        load = getattr(super(), "__setstate__", vars(self).update)
        load(upgrade_pickle(self, attributes))


class Saveable(Upgradable, BaseEstimator):
    """An estimator that `save` can store. docs/files.md describes each one's tree."""

    def _state(self) -> Tree:
        """Return all that was learned, but for the columns seen."""
        raise NotImplementedError

    def _restore(self, state: Tree) -> None:
        """Undo `_state`, trusting nothing: kernels check no index."""
        raise NotImplementedError


def state_of(model: Saveable) -> Tree:
    """Return what a fitted estimator has learned."""
    names = getattr(model, "feature_names_in_", None)
    names = None if names is None else names.tolist()
    return {"n_features": model.n_features_in_, "feature_names": names, **model._state()}


def restore(model: Saveable, state: Tree) -> None:
    """Undo `state_of` on a new estimator."""
    model.n_features_in_ = check_integer("n_features", state["n_features"], 1)
    if state["feature_names"] is not None:
        names = stored_names(state, "feature_names", model.n_features_in_)
        model.feature_names_in_ = np.array(names, dtype=object)
    model._restore(state)


def not_saveable(part: Any) -> ValueError:
    """Return the error for a part that cannot describe its state."""
    return ValueError(
        "save stores only this package's reducers and models, with regressor 'auto' or 'linear'; "
        f"got {part!r}. Use joblib.dump or skops for models that hold anything else."
    )


def stored_array(tree: Tree, key: str, *shape: int | None, dtype: type = np.float64) -> Array:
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


def stored_names(tree: Tree, key: str, length: int) -> list[str]:
    if len(tree[key]) != length or not all(isinstance(name, str) for name in tree[key]):
        raise ValueError(f"{key} must be {length} strings")
    return list(tree[key])
