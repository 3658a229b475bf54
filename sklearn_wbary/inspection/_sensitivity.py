"""How much of each cell's variance each parameter causes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._utils.checks import check_integer, check_seed
from .._utils.compiling import Array
from .._utils.entry import entry_point
from ..surrogate._contract import Response, responses_of
from ._unknowns import Unknowns

_BLOCK_VALUES = 2**21  # predictions held at once: 16 MB
_ROUND_OFF = 1e-12  # a cell that varies by a smaller share of the largest value does not vary


@dataclass(frozen=True, eq=False)
class SobolIndices:
    """What `sensitivity` has found. For a `MultiVariableModel`, each array is a dict by name.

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
) -> SobolIndices:
    """Compute first-order and total Sobol indices in every cell, by SciPy's ``sobol_indices``.

    Cells that do not vary get 0, and inactive ones NaN.

    Parameters
    ----------
    model : fitted ReducedOrderModel, ReducedOrderModelCV or MultiVariableModel
    known : dict, optional
        By a column's name or index, the value at which to hold it, such as a time.
    bounds : dict of (low, high), or array-like of shape (2, n_unknown), optional
        The range in which each other column is uniform. By default that of training.
    n_samples : int, default=1024
        A power of two. The model is evaluated ``n_samples * (n_unknown + 2)`` times.
    random_state : int, generator or None, default=None
        Pass a number to repeat the result.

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
        mend = 2 ** int(n_samples).bit_length()
        raise ValueError(f"n_samples must be a power of two, got {n_samples}. Pass {mend}.")
    responses = responses_of(model)
    unknowns = Unknowns(next(iter(responses.values())), known, bounds, 1)
    n_unknown = len(unknowns.names)
    sobol = qmc.Sobol(2 * n_unknown, seed=check_seed(random_state))
    A, B = np.hsplit(sobol.random(int(n_samples)), 2)
    mixed = [np.where(np.arange(n_unknown) == j, B, A) for j in range(n_unknown)]
    Z = unknowns.parameters(np.vstack([A, B, *mixed]))[:, 0]
    found = {name: _indices(response, Z, int(n_samples)) for name, response in responses.items()}
    if None in found:
        return SobolIndices(unknowns.names, *found[None])
    by_name = (dict(zip(found, part, strict=True)) for part in zip(*found.values(), strict=True))
    return SobolIndices(unknowns.names, *by_name)


def _indices(response: Response, Z: Array, n_samples: int) -> _Indices:
    """``Z`` stacks Saltelli's matrices: A, B, and for each unknown A with that column of B."""
    from scipy.stats import sobol_indices

    cells = response.cells
    active, width = cells.pack(np.arange(cells.size)), max(_BLOCK_VALUES // len(Z), 1)
    first, total = np.zeros((2, len(Z) // n_samples - 2, len(active)))
    variance, largest = np.zeros(len(active)), 0.0
    for start in range(0, len(active), width):
        at = slice(start, start + width)
        values = response.at(active[at])(Z).reshape(-1, n_samples, len(active[at]))
        f_A, f_B, *f_AB = outputs = values.transpose(0, 2, 1)
        variance[at] = outputs[:2].var(axis=(0, 2))
        largest = max(largest, np.abs(f_A).max())
        with np.errstate(divide="ignore", invalid="ignore"):
            found = sobol_indices(func={"f_A": f_A, "f_B": f_B, "f_AB": f_AB}, n=n_samples)
        for whole, part in ((first, found.first_order), (total, found.total_order)):
            whole[:, at] = np.reshape(part, (len(f_A), -1)).T
    varies = np.sqrt(variance) > _ROUND_OFF * largest
    shares = np.clip([first, total], 0, 1)  # estimates stray where only a few samples differ
    parts = (np.where(varies, part, 0) for part in (*shares, variance))
    return _Indices(*(cells.as_given(cells.unpack(part)) for part in parts))
