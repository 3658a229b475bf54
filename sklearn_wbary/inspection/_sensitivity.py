"""How much of each cell's variance each parameter causes."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from .._utils.checks import check_integer, check_seed
from .._utils.compiling import Array
from .._utils.entry import entry_point
from .._utils.memory import check_memory
from .._utils.reporting import warn
from .._utils.table import Table, from_rows
from ..inputs._variables import ONLY
from ..surrogate._contract import Response, columns_of, responses_of
from ._coverage import far_from_runs, far_from_uniform
from ._factors import Factor
from ._unknowns import Unknowns

_BLOCK_VALUES = 2**20  # in one array of predictions: 8 MB
_COPIES = 6  # of the samples and of the sums that are held at once
_ROUND_OFF = 1e-9  # a cell that varies by a smaller share of the largest value does not vary


@dataclass(frozen=True, eq=False, repr=False)
class SobolIndices:
    """What `sensitivity` has found. For a `MultiVariableModel`, each array is a dict by name.

    It prints each index as a mean over the cells, which count by their variance.

    Attributes
    ----------
    names : list of str
        The unknown parameters, in the order of the model's columns.
    first, total : ndarray of shape (n_unknown, n_cells) or (n_unknown, *grid.shape)
        The share of a cell's variance that a parameter causes alone, and with the others. They are
        rough in a cell that few samples change, as at the farthest reach of a front.
    variance : ndarray of shape (n_cells,) or grid.shape
        In the square of the snapshots' unit. Indices matter little where it is small.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import PODReducer, ReducedOrderModel, sensitivity
    >>> Z = np.mgrid[:3, :3].reshape(2, -1).T
    >>> model = ReducedOrderModel(PODReducer()).fit(Z, Z + 1)
    >>> sensitivity(model, random_state=0).variance.round(2)
    array([0.33, 0.33])
    """

    names: list[str]
    first: Any
    total: Any
    variance: Any

    def __repr__(self) -> str:
        parts = self.first, self.total, self.variance
        first, total, variance = (p if isinstance(p, dict) else {ONLY: p} for p in parts)
        rows = []
        for key, weights in variance.items():
            shares = np.nan_to_num(weights).ravel() / (np.nansum(weights) or 1)
            means = (
                np.nan_to_num(each[key]).reshape(len(self.names), -1) @ shares
                for each in (first, total)
            )
            rows += [(key, *row) for row in zip(self.names, *np.round(list(means), 3), strict=True)]
        table = from_rows(("variable", "parameter", "first", "total"), rows)
        return str(Table({name: table[name] for name in list(table)[ONLY in variance :]}))


class _Indices(NamedTuple):
    first: Array
    total: Array
    variance: Array


@entry_point
def sensitivity(
    model: Any,
    *,
    known: Mapping[Any, Any] | None = None,
    bounds: Any = None,
    n_samples: int = 1024,
    random_state: Any = None,
    prior: Any = None,
) -> SobolIndices:
    """Compute first-order and total Sobol indices in every cell.

    Cells that do not vary get 0, and inactive ones NaN. The columns have their roles in the model's
    ``design_``: those that determine each other, or are one-hot, are one unknown and share its
    index, and a two-valued column takes only its two values.

    Parameters
    ----------
    model : fitted ReducedOrderModel, ReducedOrderModelCV or MultiVariableModel
    known : dict, optional
        By a column's name or index, the value at which to hold it, such as a time.
    bounds : dict of (low, high), or array-like of shape (2, n_unknown), optional
        The range of each other column. By default that of training.
    n_samples : int, default=1024
        A power of two. The model is evaluated ``n_samples * (n_unknown + 2)`` times.
    random_state : int, generator or None, default=None
        Pass a number to repeat the result.
    prior : None, "runs" or dict, default=None
        The distribution of each unknown, as in `calibrate`. By default it is uniform.

    Returns
    -------
    inspection.SobolIndices
        With ``names``, ``first``, ``total`` and ``variance``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import PODReducer, ReducedOrderModel, sensitivity
    >>> Z = np.mgrid[:3, :3].reshape(2, -1).T
    >>> model = ReducedOrderModel(PODReducer()).fit(Z, 1 + Z @ [[1, 2], [2, 1]])
    >>> sensitivity(model, random_state=0).total.round(1)
    array([[0.2, 0.8],
           [0.8, 0.2]])
    """
    from scipy.stats import qmc

    if check_integer("n_samples", n_samples, 2, 2**24).bit_count() != 1:
        larger = 2 ** int(n_samples).bit_length()
        raise ValueError(f"n_samples must be a power of two, got {n_samples}. Pass {larger}.")
    responses = responses_of(model)
    table = columns_of(responses.values())
    everything = Unknowns.read(table, known, bounds, prior, 1)
    unknowns = everything.only(everything.are_read(table.is_read))
    n_factors, n_cells = len(unknowns.factors), sum(each.cells.size for each in responses.values())
    n_values = _COPIES * (n_samples * (n_factors + len(table.names)) + n_cells * len(table.names))
    check_memory(8 * n_values, f"n_samples={n_samples} with {n_factors} unknowns", "Pass fewer.")
    sobol = qmc.Sobol(2 * n_factors, seed=check_seed(random_state))
    halves = np.hsplit(ndtri(sobol.random(int(n_samples))), 2)
    A, B = (unknowns.parameters(points)[:, 0] for points in halves)
    for message in chain(
        far_from_uniform(everything) if prior is None else (), far_from_runs(unknowns, A)
    ):
        warn(message)
    found = {
        name: _indices(response, A, B, unknowns.factors, everything.columns)
        for name, response in responses.items()
    }
    if ONLY in found:
        return SobolIndices(everything.names, *found[ONLY])
    by_name = (dict(zip(found, part, strict=True)) for part in zip(*found.values(), strict=True))
    return SobolIndices(everything.names, *by_name)


def _indices(
    response: Response, A: Array, B: Array, factors: list[Factor], columns: Array
) -> _Indices:
    """Return the indices of some columns, by the estimators of Saltelli et al. (2010).

    They are sums over the samples, so each snapshot is predicted once and then dropped. SciPy's
    ``sobol_indices`` needs all predictions at once.
    """
    cells = response.cells
    predict = response.at(cells.pack(np.arange(cells.size)))
    centre, n_rows = predict(A[:1])[0], max(_BLOCK_VALUES // cells.size, 1)
    # Means over the samples. A change is the effect of taking one factor's value from B.
    mean, square = np.zeros((2, len(centre)))
    change, product, squared_change = np.zeros((3, A.shape[1], len(centre)))
    for start in range(0, len(A), n_rows):
        a, b = A[start : start + n_rows], B[start : start + n_rows]
        of_a, of_b = predict(a) - centre, predict(b) - centre
        mean += np.sum(of_a + of_b, axis=0) / (2 * len(A))
        square += np.sum(of_a**2 + of_b**2, axis=0) / (2 * len(A))
        for factor in factors:
            mixed = a.copy()
            mixed[:, factor.columns] = b[:, factor.columns]
            changes = predict(mixed) - centre - of_a
            change[factor.columns] += changes.sum(axis=0) / len(A)
            product[factor.columns] += np.einsum("ij,ij->j", of_b, changes) / len(A)
            squared_change[factor.columns] += np.einsum("ij,ij->j", changes, changes) / len(A)
    variance = np.maximum(square - mean**2, 0)
    varies = np.sqrt(variance) > _ROUND_OFF * np.abs(centre + mean).max()
    parts = np.array([product - mean * change, squared_change / 2])[:, columns]
    # Estimates stray from [0, 1] where only a few samples differ.
    first, total = np.clip(parts / np.where(varies, variance, np.inf), 0, 1)
    return _Indices(
        *(cells.as_given(cells.unpack(each)) for each in (first, total, variance * varies))
    )
