"""The one stored form: a versioned tree, which files and pickles hold and loading checks."""

from dataclasses import fields, is_dataclass
from functools import singledispatch
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator

from .checks import check_integer
from .compiling import Array

VERSION = 6
Tree = dict[str, Any]  # of JSON values, arrays, fitted estimators and further trees

_PACKAGE = __name__.partition(".")[0]
_CLASSES: dict[str, type["Storable"]] = {}


class Storable:
    """Pickles as its name, the tree of what it has learned, and its other attributes as they are.

    Each class lists in ``_learned`` the attributes that its own `_restore` sets.
    """

    _learned: ClassVar[tuple[str, ...]] = ("n_features_in_", "feature_names_in_")
    n_features_in_: int

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.partition(".")[0] == _PACKAGE:
            _CLASSES[cls.__name__] = cls

    def __reduce__(self) -> tuple[Any, ...]:
        cls, learned = type(self), learned_by(self) & vars(self).keys()
        if not any(name.startswith("_") for name in learned):
            learned = set()  # then they are those of a subclass that fits in its own way
        state = state_of(self) if learned and self._is_complete() else None
        if isinstance(attributes := self.__getstate__(), dict):
            attributes = {name: value for name, value in attributes.items() if name not in learned}
        kind = cls.__name__ if _CLASSES.get(cls.__name__) is cls else cls
        return unpickle, (kind, VERSION, state), attributes

    def __setstate__(self, attributes: Tree) -> None:
        set_attributes(self, attributes)

    def _is_complete(self) -> bool:
        return False

    def _state(self) -> Tree:
        """Return all that was learned, but for the columns seen."""
        raise NotImplementedError

    def _restore(self, state: Tree) -> None:
        """Undo `_state`, trusting nothing: kernels check no index. The settings are not yet set."""
        raise NotImplementedError


class Saveable(Storable, BaseEstimator):
    """An estimator that `save` can store. docs/format.md describes each one's tree."""

    def _is_complete(self) -> bool:
        return bool(self.__sklearn_is_fitted__())


def unpickle(kind: str | type[Storable], version: int, state: Tree | None) -> Storable:
    """Pickles name this function, so it must keep its module, its name and its arguments."""
    if version > VERSION:
        raise ValueError(
            f"The pickle has format version {version}, newer than this release's {VERSION}. "
            "Upgrade sklearn-wbary."
        )
    instance = object.__new__(_CLASSES[kind] if isinstance(kind, str) else kind)
    if state:
        restore(instance, state, version)
    return instance


@singledispatch
def set_attributes(instance: object, attributes: Tree) -> None:
    """Give an instance its pickled attributes. `persistence` registers how."""
    raise NotImplementedError


@singledispatch
def migrated(instance: object, state: Tree, version: int) -> Tree:
    """Return an instance's state as this release has it. `persistence` registers how."""
    raise NotImplementedError


def learned_by(instance: object) -> set[str]:
    return {name for cls in type(instance).__mro__ for name in vars(cls).get("_learned", ())}


def state_of(model: Storable) -> Tree:
    """Return what a fitted estimator has learned."""
    names = getattr(model, "feature_names_in_", None)
    names = None if names is None else names.tolist()
    return {"n_features": model.n_features_in_, "feature_names": names, **model._state()}


def restore(model: Storable, state: Tree, version: int) -> None:
    """Undo `state_of` on a new estimator."""
    state = migrated(model, state, version)
    model.n_features_in_ = check_integer("n_features", state["n_features"], 1)
    if state["feature_names"] is not None:
        names = stored_names(state, "feature_names", model.n_features_in_)
        vars(model)["feature_names_in_"] = np.array(names, dtype=object)
    model._restore(state)


def tree_of(part: Any) -> Any:
    """Return a part's own ``state()``, or else its ``kind`` and its fields, each as a tree."""
    if hasattr(part, "state"):
        return part.state()
    if type(part) is dict:
        return {key: tree_of(value) for key, value in part.items()}
    if not is_dataclass(part) and not hasattr(part, "_fields"):
        return part
    names = (
        [each.name for each in fields(part) if each.init] if is_dataclass(part) else part._fields
    )
    kind = {"kind": part.kind} if hasattr(part, "kind") else {}
    return kind | {name: tree_of(getattr(part, name)) for name in names}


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
