"""Which reducer suits the data, by cross-validation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.model_selection import GroupKFold, KFold, check_cv

from .._utils.checks import check_integer, check_n_jobs, per_cell
from .._utils.compiling import Array
from .._utils.table import Table
from ..grid._cells import make_cells
from ..grid._grid import GridLike
from ..grid._norms import error_ratio, l1_norm
from ..grid._snapshots import read_snapshots
from ..reducers import PODReducer, TangentPCAReducer, WassersteinBarycenterReducer
from ..reducers._contract import check_transportable
from ._curves import check_sizes, rebuilt_by_size


def compare_reducers(
    X: ArrayLike,
    *,
    sizes: Sequence[int] = (2, 3, 4, 6, 10, 20),
    cv: Any = 5,
    groups: ArrayLike | None = None,
    grid: GridLike = None,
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
    (X, cells), sizes = read_snapshots("X", X, grid), check_sizes(sizes, 2)
    check_n_jobs(n_jobs)
    settings: dict[str, Any] = {
        "grid": grid,
        "background": background,
        "side": side,
        "noise_floor": noise_floor,
        "capacity": capacity,
    }
    check_transportable(TangentPCAReducer(**settings), X)  # names rows of X, not of a fold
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
    held, cells = np.concatenate([test for _, test in folds]), make_cells(grid, X.shape[1])
    misses = np.hstack(found).reshape(len(sizes), len(methods), len(held))
    norms = l1_norm(X, cells)[held]
    means = np.array([[error_ratio(m, norms).mean() for m in row] for row in misses])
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


def _held_out(reducer: Any, train: Array, test: Array, sizes: list[int], offset: Any) -> Array:
    """Return the absolute L1 error of each test row, at each size."""
    if np.any(offset):
        train, test = train - offset, test - offset
    curve = rebuilt_by_size(reducer, train, test, sizes)
    return np.array([l1_norm(test - rebuilt, grid) for _, rebuilt, grid in curve])
