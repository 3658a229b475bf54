"""How many components does it take, and which reducer suits the data?"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.pipeline import Pipeline

from ._checks import (
    as_vector,
    check_choice,
    check_integer,
    check_n_jobs,
    check_number,
    finite_matrix,
    per_cell,
)
from ._compile import Array
from ._table import Table, from_rows
from .reducers import PODReducer, TangentPCAReducer, WassersteinBarycenterReducer
from .reducers._base import Reducer, grid_of
from .transport._grid import Grid, error_ratio, l1_norm, make_grid, relative_l1

__all__ = [
    "Table",
    "compare_reducers",
    "components_needed",
    "error_curve",
    "error_scorer",
    "size_scorer",
    "smallest_within",
]


def error_curve(
    reducer: Any,
    X: ArrayLike,
    X_test: ArrayLike | None = None,
    *,
    sizes: Sequence[int] | None = None,
) -> Table:
    """Return the relative L1 error against the number of components.

    A reducer whose smaller models are parts of its larger ones is fitted once. Any other,
    such as a learned dictionary, is fitted at each size.

    Parameters
    ----------
    reducer : transformer with ``n_components`` and ``inverse_transform``
        It is cloned, not changed.
    X : array-like of shape (n_snapshots, n_cells)
        Training profiles.
    X_test : array-like of shape (n_test, n_cells), optional
        Profiles to measure on, by default ``X``.
    sizes : sequence of int, optional
        By default every size up to the reducer's own. Sizes that the data cannot supply
        give way to the largest that they can.

    Returns
    -------
    Table
        Columns ``n_components``, ``mean_error`` and ``max_error``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import PODReducer, model_selection
    >>> model_selection.error_curve(PODReducer(), np.diag([4, 3, 2, 1]), sizes=[1, 3])
    n_components  mean_error  max_error
               1        0.75          1
               3        0.25          1
    """
    X = finite_matrix("X", X)
    test = X if X_test is None else finite_matrix("X_test", X_test)
    if test.shape[1] != X.shape[1]:
        raise ValueError(
            f"X_test has {test.shape[1]} cells but X has {X.shape[1]}; they must match."
        )
    wanted, rows = None if sizes is None else _check_sizes(sizes, 1), {}
    for size, rebuilt, grid in _rebuilt_by_size(reducer, X, test, wanted):
        errors = relative_l1(test, rebuilt, grid)
        rows[size] = size, errors.mean(), errors.max()
    return from_rows(["n_components", "mean_error", "max_error"], rows.values())


def components_needed(
    curve: Table, tolerances: ArrayLike = (0.1, 0.05, 0.01, 0.005), *, error: str = "mean_error"
) -> list[int | None]:
    """Return the fewest components under each tolerance: a row of the paper's tables.

    Parameters
    ----------
    curve : Table
        From `error_curve`.
    tolerances : array-like of shape (n_tolerances,), default=(0.1, 0.05, 0.01, 0.005)
        Relative L1 errors.
    error : {"mean_error", "max_error"}, default="mean_error"
        The column that must be under them. The paper uses the mean.

    Returns
    -------
    list of int or None
        None where the curve never gets there.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import PODReducer, model_selection
    >>> curve = model_selection.error_curve(PODReducer(3), np.diag([4, 3, 2, 1]))
    >>> model_selection.components_needed(curve, [0.6, 0.1])
    [2, None]
    """
    check_choice("error", error, ("mean_error", "max_error"))
    sizes, errors = np.asarray(curve["n_components"]), np.asarray(curve[error])
    return [
        min(sizes[errors < tol].tolist(), default=None)
        for tol in as_vector("tolerances", tolerances)
    ]


def compare_reducers(
    X: ArrayLike,
    *,
    sizes: Sequence[int] = (2, 3, 4, 6, 10, 20),
    cv: Any = 5,
    groups: ArrayLike | None = None,
    grid: ArrayLike | None = None,
    background: ArrayLike = 0.0,
    side: str = "above",
    noise_floor: float = 0.0,
    capacity: float | None = None,
    n_jobs: int | None = None,
) -> Table:
    """Return the cross-validated error of barycenters, tangent PCA and POD at equal code size.

    Parameters
    ----------
    X : array-like of shape (n_snapshots, n_cells)
        Cell averages.
    sizes : sequence of int, default=(2, 3, 4, 6, 10, 20)
        Numbers stored per profile, from 2. The transport methods spend one on the mass.
        A method uses fewer if the data supply no more.
    cv : int or scikit-learn splitter, default=5
        An integer is a number of folds: of whole groups if there are ``groups``, otherwise
        of rows, shuffled the same way every time.
    groups : array-like of shape (n_snapshots,), optional
        The run of each row. Snapshots of one run are near copies, so pass it if you have it.
    grid, background, side, noise_floor, capacity
        As in `WassersteinBarycenterReducer`. POD gets the grid and the background too.
    n_jobs : int, optional
        Fits at once, through joblib.

    Returns
    -------
    Table
        Columns ``code_size``; ``barycenter``, ``tangent_pca`` and ``pod``, the mean relative
        L1 errors of held-out rows; and ``best``, the name of the least.

    Examples
    --------
    >>> from sklearn_wbary import datasets, model_selection
    >>> burgers = datasets.make_burgers(n_cells=200)
    >>> table = model_selection.compare_reducers(burgers.data, sizes=[5], groups=burgers.groups)
    >>> table["best"].tolist()
    ['tangent_pca']
    """
    X, sizes = finite_matrix("X", X), _check_sizes(sizes, 2)
    check_n_jobs(n_jobs)
    settings: dict[str, Any] = {
        "grid": grid,
        "background": background,
        "side": side,
        "noise_floor": noise_floor,
        "capacity": capacity,
    }
    TangentPCAReducer(**settings)._embed(X)  # refuses rows by their number in X, not in a fold
    # name: (reducer, numbers that it spends on the mass, what it needs subtracted)
    methods = {
        "barycenter": (WassersteinBarycenterReducer(**settings), 1, 0.0),
        "tangent_pca": (TangentPCAReducer(**settings), 1, 0.0),
        "pod": (PODReducer(grid=grid), 0, per_cell("background", background, X.shape[1])),
    }
    folds = list(_splitter(cv, groups, len(X)).split(X, groups=groups))
    found = Parallel(n_jobs, prefer="threads")(
        delayed(_held_out)(reducer, X[train], X[test], [size - spent for size in sizes], offset)
        for reducer, spent, offset in methods.values()
        for train, test in folds
    )
    held, cells = np.concatenate([test for _, test in folds]), make_grid(grid, X.shape[1])
    misses = np.hstack(found).reshape(len(sizes), len(methods), len(held))
    means = np.array(
        [[error_ratio(m, l1_norm(X, cells)[held]).mean() for m in row] for row in misses]
    )
    best = np.array(list(methods))[means.argmin(axis=1)]
    return Table(code_size=np.array(sizes), **dict(zip(methods, means.T, strict=True)), best=best)


def _splitter(cv: Any, groups: ArrayLike | None, n_rows: int) -> Any:
    if not isinstance(cv, int | np.integer):
        return check_cv(cv)
    if groups is not None and np.shape(groups) != (n_rows,):
        raise ValueError(
            f"groups has shape {np.shape(groups)} for {n_rows} rows. Pass one per row."
        )
    units = n_rows if groups is None else len(np.unique(groups))
    if units < 2:
        raise ValueError("X has only one row or group, so none can be left out. Pass more of them.")
    n_folds = min(check_integer("cv", cv, 2), units)
    return KFold(n_folds, shuffle=True, random_state=0) if groups is None else GroupKFold(n_folds)


def _held_out(reducer: Reducer, train: Array, test: Array, sizes: list[int], offset: Any) -> Array:
    """Return the absolute L1 error of each test row, at each size."""
    if np.any(offset):
        train, test = train - offset, test - offset
    curve = _rebuilt_by_size(reducer, train, test, sizes)
    return np.array([l1_norm(test - rebuilt, grid) for _, rebuilt, grid in curve])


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
    ours = (holder for holder in holders if isinstance(holder, Reducer))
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
    warnings.warn(
        f"No candidate is within budget={budget:g}; refitting the most accurate, whose error "
        f"is {np.nanmin(errors):.3g}. Search over larger models or raise the budget.",
        UserWarning,
        stacklevel=2,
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


def _check_sizes(sizes: Sequence[int], least: int) -> list[int]:
    if np.ndim(sizes) != 1 or not len(sizes):
        raise ValueError(f"sizes must be a non-empty sequence such as [2, 5, 10], got {sizes!r}.")
    return sorted({check_integer("Each of sizes", size, least) for size in sizes})


def _rebuilt_by_size(
    reducer: Any, X: Array, test: Array, sizes: list[int] | None
) -> Iterator[tuple[int, Array, Grid]]:
    """Yield, for each size, the size that the data supplied, ``test`` rebuilt, and its grid."""

    def fitted(size: int) -> Any:
        rules = {"tol", "rtol"} & vars(reducer).keys() if isinstance(reducer, Reducer) else ()
        return clone(reducer).set_params(n_components=size, **dict.fromkeys(rules)).fit(X)

    largest = clone(reducer).fit(X) if sizes is None else fitted(sizes[-1])
    most = getattr(largest, "n_components_", None) or largest.n_components
    sizes = [min(size, most) for size in sizes or range(1, most + 1)]
    if isinstance(largest, Reducer) and largest._nested:
        rebuilt = largest._truncations(test, sizes)
    else:
        models = (largest if size == most else fitted(size) for size in sizes)
        rebuilt = (np.asarray(model.inverse_transform(model.transform(test))) for model in models)
    return zip(sizes, rebuilt, repeat(grid_of(largest, X.shape[1])))
