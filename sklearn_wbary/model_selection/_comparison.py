"""Which reducer suits the data, by cross-validation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import GroupKFold, KFold

from .._utils.checks import check_integer, check_n_jobs
from .._utils.compiling import Array
from .._utils.entry import entry_point
from .._utils.jobs import run_jobs
from .._utils.labels import check_row_labels
from .._utils.reporting import warn
from .._utils.table import Table
from ..grid._cells import Cells
from ..grid._grid import GridLike
from ..grid._norms import error_ratio, l1_errors
from ..inputs._rows import read_groups, read_splits
from ..inputs._snapshots import read_snapshots
from ..reducers._contract import check_background, numbers_beyond_components
from ..reducers._lineup import candidates, rejection_of, shared_grid
from ._curves import check_sizes, rebuilt_by_size

_ROUND_OFF = 1e-12


@entry_point
def compare_reducers(
    X: ArrayLike,
    *,
    reducers: Any = None,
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
    """Return the cross-validated error of several reducers at equal code size.

    Parameters
    ----------
    X : array-like of shape (n_snapshots, n_cells) or (n_snapshots, *grid.shape)
        Cell averages.
    reducers : list or dict of transformers with ``n_components``, optional
        Used with their own settings; a dict names the columns. By default barycenters and
        tangent PCA of the mass, tangent PCA of the variation, `FrontReducer` and POD.
        One that cannot take the data is left out with a warning.
    sizes : sequence of int, default=(2, 3, 4, 6, 10, 20)
        Numbers stored per snapshot, from 2. The transport methods spend one on the mass or size.
        A method uses fewer if the data supply no more.
    cv : int or scikit-learn splitter, default=5
        An integer is a number of folds: of whole groups if there are ``groups``, otherwise
        of rows, shuffled the same way every time.
    groups : array-like of shape (n_snapshots,), optional
        The run of each row. Snapshots of one run are near copies, so pass it if you have it.
    grid, background, side, noise_floor, capacity
        As in `WassersteinBarycenterReducer`. The other default reducers get the grid and the
        background.
    n_jobs : int, optional
        Number of fits to run in parallel, through joblib.

    Returns
    -------
    Table
        Columns ``code_size``; one for each reducer (``barycenter``, ``tangent_pca``,
        ``variation``, ``front``, ``pod``) with the mean relative L1 error of held-out rows; and
        ``best``, which names the least.

    Examples
    --------
    >>> from sklearn_wbary import datasets, model_selection
    >>> burgers = datasets.make_burgers(n_cells=200)
    >>> table = model_selection.compare_reducers(burgers.data, sizes=[5], groups=burgers.groups)
    >>> table["best"].tolist()
    ['variation']
    """
    grid = shared_grid(reducers, grid)
    check_row_labels(X=X, groups=groups)
    table, (X, cells) = X, read_snapshots("X", X, grid)
    sizes = check_sizes(sizes, 2)
    check_n_jobs(n_jobs)
    transport = {"side": side, "noise_floor": noise_floor, "capacity": capacity}
    methods = candidates(reducers, X.shape[1], grid=grid, background=background, **transport)
    for name, reducer in list(methods.items()):
        check_background(reducer, cells)
        if error := rejection_of(reducer, X):  # it names rows of X, not of a fold
            if reducers is not None:
                raise error
            warn(f"{name} is left out. {error}")
            del methods[name]
    groups = read_groups(groups, len(X))
    folds = read_splits(_splitter(cv, groups, len(X)), table, None, groups)
    jobs = ((reducer, X, *fold, sizes, cells) for reducer in methods.values() for fold in folds)
    found = np.concatenate(run_jobs(_held_out, jobs, n_jobs), axis=2)
    misses, norms = found.reshape(2, len(sizes), len(methods), -1)
    row_norms = norms[0, 0]  # the same at every size and for every method
    means = np.array([[error_ratio(miss, row_norms).mean() for miss in row] for row in misses])
    # The last wins a tie. That is POD, which a FrontReducer without a front only repeats.
    is_best = means <= means.min(axis=1, keepdims=True) + _ROUND_OFF
    best = np.array(list(methods))[::-1][is_best[:, ::-1].argmax(axis=1)]
    return Table(code_size=np.array(sizes), **dict(zip(methods, means.T, strict=True)), best=best)


def _splitter(cv: Any, groups: ArrayLike | None, n_rows: int) -> Any:
    if not isinstance(cv, int | np.integer):
        return cv
    units = n_rows if groups is None else len(np.unique(groups))
    if units < 2:
        raise ValueError("X has only one row or group, so none can be left out. Pass more of them.")
    n_folds = min(check_integer("cv", cv, 2), units)
    return KFold(n_folds, shuffle=True, random_state=0) if groups is None else GroupKFold(n_folds)


@entry_point
def _held_out(
    reducer: Any, X: Array, train: Array, test: Array, sizes: list[int], cells: Cells
) -> Array:
    """Return the L1 norms of each test row's error and of the row, as (2, n_sizes, n_test)."""
    spent, rows = numbers_beyond_components(reducer), X[test]
    curve = rebuilt_by_size(reducer, X[train], rows, [size - spent for size in sizes])
    return np.stack([l1_errors(rows, rebuilt, cells) for _, rebuilt, _ in curve], axis=1)
