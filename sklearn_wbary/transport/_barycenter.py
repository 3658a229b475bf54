"""Barycenters of given profiles."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._dictionary.rebuilding import by_atoms
from .._utils.checks import SINGLE_ROUND_OFF, check_choice, finite_matrix
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.entry import entry_point
from .._utils.labels import check_labels, row_labels
from ..grid._cells import Cells
from ..grid._grid import Grid, GridLike
from ..inputs._snapshots import read_snapshots
from ._base import Embedding
from ._settings import TRANSPORTS, make_embedding

_LINE_LEVELS = 20_000  # a few profiles can afford more than a fit
_ROUND_OFF = 1e-9  # below zero, as solvers leave in weights
_FOR_SHIFTS: dict[str, Any] = {"power": 0.5, "share": 1e-4}


@entry_point
def barycenter(
    profiles: ArrayLike,
    weights: ArrayLike,
    *,
    grid: GridLike = None,
    n_quantiles: int | tuple[int, int] | str = "auto",
    cell_shape: str | None = None,
    transport: str = "mass",
    power: float | None = None,
    share: float | None = None,
    noise: float | None = None,
) -> Array:
    """Return the Wasserstein barycenter of snapshots, with the weighted mean of their masses.

    For fields it is the barycenter of triangular transport along the first axis, then the
    second. That is the W2 barycenter if they are shifts and stretches along the axes of one
    another, and an approximation otherwise. On a periodic grid, profiles are cut open where they
    match best and are moved the short way round, so shifted copies give the shifted profile.

    Parameters
    ----------
    profiles : array-like of shape (n_profiles, n_cells) or (n_profiles, *grid.shape)
        Cell averages. For the mass they are non-negative, and each one that has weight needs some.
    weights : array-like of shape (n_profiles,) or (n_rows, n_profiles)
        Non-negative, and of sum 1.
    grid, n_quantiles
        As in `WassersteinBarycenterReducer`, but "auto" gives a line's variation 20,000 levels.
    cell_shape : {"flat", "smooth"}, optional
        How mass lies within a cell, by default "flat". "smooth" is the more accurate for samples
        of smooth shapes.
    transport : {"mass", "variation"}, default="mass"
        "variation" takes any snapshots. It moves the places where they change and blends the
        values there, so it conserves no mass.
    power, share, noise : float, optional
        As in `WassersteinBarycenterReducer`, but the power is 0.5 and the share 0.0001 by default,
        so that shifted copies of a wave give that wave.

    Returns
    -------
    ndarray of shape (n_cells,) or (n_rows, n_cells)
        Cell averages, in the units and the form of ``profiles``.

    Examples
    --------
    >>> from sklearn_wbary import barycenter
    >>> barycenter([[1, 0, 0], [0, 0, 1]], [0.5, 0.5]).round(6)
    array([0., 1., 0.])
    >>> steps = [[-1, 1, 1, 1, 1, 1], [-1, -1, -1, -1, -1, 1]]
    >>> barycenter(steps, [0.5, 0.5], transport="variation").round(3)
    array([-1., -1., -1.,  1.,  1.,  1.])
    """
    X, cells = read_snapshots("profiles", profiles, grid)
    check_labels("weights", weights, row_labels(profiles), "the rows of profiles")
    weights = as_array("weights", weights)
    rows = finite_matrix("weights", np.atleast_2d(weights)).astype(np.float64)
    if rows.shape[1] != len(X):
        raise ValueError(
            f"weights has {rows.shape[1]} values for {len(X)} profiles. Pass one per profile."
        )
    totals = rows.sum(axis=1)
    off = (rows.min(axis=1) < -_ROUND_OFF) | (np.abs(totals - 1) > SINGLE_ROUND_OFF)
    if off.any():
        raise ValueError(
            f"weights must be non-negative and sum to 1, got {rows[np.argmax(off)]}. "
            "Clip them at 0 and divide by their sum."
        )
    check_choice("transport", transport, TRANSPORTS)
    settings = {"transport": transport, "power": power, "share": share, "noise": noise}
    embedding = _embedding(X, cells, n_quantiles, cell_shape=cell_shape, **settings)
    encoded = embedding.encode(X, name="profiles")
    shapeless = embedding.is_empty(encoded.sizes) & (rows > 0).any(axis=0)
    if shapeless.any():
        raise ValueError(
            f"Row {np.argmax(shapeless)} of profiles has no mass, so no shape. Give it weight 0."
        )
    result = cells.as_given(embedding.barycenters(rows / totals[:, None], encoded))
    return result[0] if weights.ndim == 1 else result


def _embedding(X: Array, cells: Cells, n_quantiles: Any, **settings: Any) -> Embedding:
    is_auto = isinstance(n_quantiles, str) and n_quantiles == "auto"
    given = {name: value for name, value in settings.items() if value is not None}
    if given.get("transport") == "variation":
        if is_auto and len(cells.shape) == 1 and cells.grid.points is None:
            n_quantiles = max(_LINE_LEVELS, cells.size + cells.size % 2)
        given = _FOR_SHIFTS | given
    elif not cells.grid.periodic:  # the mass on a line or a plane needs no fit
        if is_auto and all(isinstance(value, str) for value in given.values()):
            return _usual_embedding(cells.grid, **given)
        return make_embedding(cells, n_quantiles=n_quantiles, **given)
    embedding = make_embedding(cells, n_quantiles=n_quantiles, **given)
    embedding.scan(X, lambda rows, block: None, name="profiles")
    return embedding.fitted(X, 1, by_atoms)


@lru_cache(maxsize=1)  # barycenters often come in a loop, and each takes little time
def _usual_embedding(grid: Grid, **settings: Any) -> Embedding:
    return make_embedding(Cells(grid), n_quantiles="auto", **settings)
