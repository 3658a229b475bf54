"""Scorers and a refit rule that trade error against size in a search."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline

from .._utils.checks import check_number
from .._utils.reporting import warn
from ..reducers._contract import codec_of


def error_scorer(estimator: Any, X: ArrayLike, y: ArrayLike | None = None) -> float:
    """Return the estimator's own score, for use beside `size_scorer`.

    Parameters
    ----------
    estimator : fitted estimator
    X, y : array-like
        What its ``score`` takes.

    Returns
    -------
    float
        For this package's estimators, minus the mean relative L1 error.

    Examples
    --------
    >>> from sklearn_wbary import PODReducer, model_selection
    >>> model_selection.error_scorer(PODReducer().fit([[1, 0]]), [[1, 1]])
    -0.5
    """
    return float(estimator.score(X, y))


def size_scorer(estimator: Any, X: ArrayLike | None = None, y: ArrayLike | None = None) -> float:
    """Return minus the number of components, so that a smaller model scores higher.

    Parameters
    ----------
    estimator : fitted estimator
        A reducer, or a `ReducedOrderModel`, pipeline or ``TransformedTargetRegressor``
        that holds one.
    X, y : ignored

    Returns
    -------
    float

    Examples
    --------
    >>> from sklearn_wbary import PODReducer, model_selection
    >>> model_selection.size_scorer(PODReducer().fit([[1, 0], [1, 1]]))
    -2.0
    """
    holders = list(_with_components(estimator))
    if not holders:
        raise ValueError(f"estimator holds no fitted reducer: {estimator!r}. Fit one first.")
    ours = (holder for holder in holders if codec_of(holder).native)
    return -float(next(ours, holders[0]).n_components_)


def smallest_within(
    budget: float, *, error: str = "error", size: str = "size"
) -> Callable[[dict[str, Any]], int]:
    """Return a ``refit=`` rule that picks the smallest model within an error budget.

    If no candidate is within it, the rule warns and picks the most accurate one.

    Parameters
    ----------
    budget : float
        Largest acceptable cross-validated error.
    error, size : str, default="error" and "size"
        The keys of `error_scorer` and `size_scorer` in the search's ``scoring``.

    Returns
    -------
    callable
        Maps ``cv_results_`` to the index of a candidate.

    Examples
    --------
    >>> from sklearn_wbary.model_selection import smallest_within
    >>> results = {"mean_test_error": [-0.1, -0.01, -0.001], "mean_test_size": [-2, -5, -30]}
    >>> smallest_within(0.02)(results)
    1
    """
    return partial(_pick_smallest, check_number("budget", budget, 0), error, size)


def _pick_smallest(budget: float, error: str, size: str, results: dict[str, Any]) -> int:
    if not {f"mean_test_{error}", f"mean_test_{size}"} <= results.keys():
        raise ValueError(
            f"smallest_within needs the scores {error!r} and {size!r}. Pass "
            f"scoring={{{error!r}: error_scorer, {size!r}: size_scorer}} to the search."
        )
    errors, sizes = (-np.asarray(results[f"mean_test_{key}"]) for key in (error, size))
    within = np.flatnonzero(errors <= budget)
    if len(within):
        return int(within[np.lexsort((errors[within], sizes[within]))[0]])
    warn(
        f"No candidate is within budget={budget:g}; refitting the most accurate, whose error "
        f"is {np.nanmin(errors):.3g}. Search over larger models or raise the budget."
    )
    return int(np.nanargmin(errors))


def _with_components(estimator: Any) -> Iterator[Any]:
    if hasattr(estimator, "n_components_"):
        yield estimator
    elif isinstance(estimator, Pipeline):
        for _, step in estimator.steps:
            yield from _with_components(step)
    else:
        for name in ("reducer_", "transformer_", "best_estimator_"):
            if hasattr(estimator, name):
                yield from _with_components(getattr(estimator, name))
