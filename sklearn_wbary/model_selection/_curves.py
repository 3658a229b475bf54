"""Error against the number of components."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._utils.checks import as_vector, check_choice, check_integer
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.entry import entry_point
from .._utils.table import Table, from_rows
from ..grid._cells import Cells
from ..grid._norms import relative_l1
from ..inputs._snapshots import read_like, read_snapshots
from ..reducers._contract import check_background, codec_of, grid_of, resized


@entry_point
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
    X : array-like of shape (n_snapshots, n_cells) or (n_snapshots, *grid.shape)
        Training snapshots.
    X_test : array-like of shape (n_test, n_cells) or (n_test, *grid.shape), optional
        Snapshots to measure on, by default ``X``.
    sizes : sequence of int, optional
        By default every size up to the reducer's own. Sizes above what the data allow are
        replaced by the largest possible one.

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
    X, cells = read_snapshots("X", X, grid_of(reducer))
    test = X if X_test is None else read_like("X_test", X_test, cells, other="X")
    check_background(reducer, cells)
    wanted = None if sizes is None else check_sizes(sizes, 1)
    rows = {}
    for size, rebuilt, cells in rebuilt_by_size(reducer, X, test, wanted):
        errors = relative_l1(test, rebuilt, cells)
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


def check_sizes(sizes: Sequence[int], least: int) -> list[int]:
    array = as_array("sizes", sizes)
    if array.ndim != 1 or not len(array):
        raise ValueError(f"sizes must be a non-empty sequence such as [2, 5, 10], got {sizes!r}.")
    return sorted({check_integer("Each of sizes", size, least) for size in array.tolist()})


def rebuilt_by_size(
    reducer: Any, X: Array, test: Array, sizes: list[int] | None
) -> Iterator[tuple[int, Array, Cells]]:
    """Yield, for each size, the size that the data supplied, ``test`` rebuilt, and its cells."""
    unfitted = clone(reducer) if sizes is None else resized(reducer, sizes[-1])
    largest = codec_of(unfitted.fit(X))
    most = largest.n_components
    sizes = [min(size, most) for size in sizes or range(1, most + 1)]
    rebuilt = largest.truncations(test, sizes)
    if rebuilt is None:
        models = (largest if n == most else codec_of(resized(reducer, n).fit(X)) for n in sizes)
        rebuilt = (model.rebuild(test) for model in models)
    return zip(sizes, rebuilt, repeat(largest.cells(X.shape[1])))
