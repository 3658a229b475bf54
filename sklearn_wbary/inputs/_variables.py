"""Several variables of the same runs."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from .._utils.labels import check_row_labels
from .._utils.reporting import collected, warn

ONLY = ""  # the name of a variable that does not come in a dict


class Variables(dict[str, Any]):
    """A dict of snapshots by name, which scikit-learn's searches can split by rows.

    The loaders return one. Wrap a plain dict in it before passing that to a search.

    Examples
    --------
    >>> from sklearn_wbary.model_selection import Variables
    >>> Variables(oil=[[1, 2], [3, 4], [5, 6]], water=[[7], [8], [9]])[[0, 2]]["water"].tolist()
    [[7], [9]]
    """

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows, and of variables."""
        lengths = {name: len(values) for name, values in self.items()}
        if len(set(lengths.values())) != 1:
            raise ValueError(f"The variables must have equally many rows, got {lengths}.")
        return max(lengths.values()), len(self)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return super().__getitem__(key)
        return Variables({name: np.asanyarray(values)[key] for name, values in self.items()})


def read_variables(name: str, value: Any, *, may_be_one: bool = False) -> dict[str, Any]:
    """Return snapshots by name, given those, a structured array, or a dict for each row.

    If it ``may_be_one`` variable, anything else gets the name `ONLY`.
    """
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {key: value[key] for key in value.dtype.names}
    elif _is_by_row(value):
        value = {key: [row[key] for row in value] for key in value[0]}
    if may_be_one and (not isinstance(value, Mapping) or sparse.issparse(value)):
        return {ONLY: value}
    if not (isinstance(value, Mapping) and value and all(isinstance(key, str) for key in value)):
        raise ValueError(
            f'{name} must be a non-empty dict by name, such as {{"SWAT": snapshots}}; got '
            f"{list(value)[:3] if isinstance(value, Mapping) else type(value).__name__}."
        )
    check_row_labels(**value)
    return dict(value)


def by_variable(
    name: str, value: Any, names: Collection[str], default: Any = ...
) -> dict[str, Any]:
    """Return an argument for each variable, given one for all, or a dict.

    That may leave variables out if there is a ``default``.
    """
    if not isinstance(value, Mapping):
        return dict.fromkeys(names, value)
    if odd := [key for key in value if key not in names]:
        found = "X is not a dict" if ONLY in names else f"the variables of X are {list(names)}"
        raise ValueError(f"{name} names {odd}, but {found}. Make them match.")
    if default is ... and (missing := [key for key in names if key not in value]):
        raise ValueError(f"{name} lacks {missing}. Pass all the variables {list(names)}.")
    return {key: value.get(key, default) for key in names}


def for_each(names: Iterable[str], work: Callable[[str], Any]) -> dict[str, Any]:
    """Return ``work(name)`` for each variable. Errors and warnings say which they are about."""
    results, messages = {}, {}
    for name in names:
        if name == ONLY:
            results[name] = work(name)
            continue
        with about(name) as messages[name]:
            results[name] = work(name)
    warn_once(messages)
    return results


@contextmanager
def about(name: str) -> Iterator[list[Warning]]:
    """Name the variable in an error, and hold its warnings back."""
    try:
        with collected() as messages:
            yield messages
    except ValueError as error:
        error.args = (f"{name}: {error}",)
        raise


def warn_once(messages: dict[str, list[Warning]]) -> None:
    """Give each warning once, with the variables that it is about unless those are all."""
    subjects: dict[tuple[str, type[Warning]], dict[str, None]] = {}
    for name, found in messages.items():
        for message in found:
            subjects.setdefault((str(message), type(message)), {})[name] = None
    for (text, category), names in subjects.items():
        warn(text if len(names) == len(messages) > 1 else f"{', '.join(names)}: {text}", category)


def _is_by_row(value: Any) -> bool:
    is_sequence = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 1)
    return bool(is_sequence and len(value) and isinstance(value[0], Mapping))
