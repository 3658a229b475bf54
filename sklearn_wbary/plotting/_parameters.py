"""Maps of a code over two parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import check_integer, finite_matrix
from .._utils.compiling import Array
from .._utils.labels import check_row_labels
from ..inputs._times import find_clocks, in_days
from ..reducers import WassersteinBarycenterReducer
from ..reducers._contract import atoms_of
from ._common import Axes, labelled

_ROUND_OFF = 1e-9
_COLLINEAR = 1e-12  # round-off in the determinant of a correlation matrix


def plot_weights(
    reducer: WassersteinBarycenterReducer,
    Z: ArrayLike,
    X: ArrayLike,
    *,
    atom: int = 0,
    parameter_names: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one atom's weights over two parameters, linear between the snapshots.

    Parameters
    ----------
    reducer : fitted WassersteinBarycenterReducer
    Z : array-like of shape (n_snapshots, n_parameters)
        Parameters, on a grid or scattered. Exactly two columns vary.
    X : array-like of shape (n_snapshots, n_cells) or (n_snapshots, *grid.shape)
        Their snapshots.
    atom : int, default=0
        The atom's number, from 0.
    parameter_names : sequence of n_parameters str, optional
        For the axes. By default a DataFrame's columns.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn_wbary import WassersteinBarycenterReducer, datasets, plotting
    >>> runs = datasets.make_burgers()
    >>> reducer = WassersteinBarycenterReducer(3).fit(runs.data)
    >>> ax = plotting.plot_weights(reducer, runs.parameters, runs.data, atom=2)
    """
    atoms_of(reducer)
    check_integer("atom", atom, 0, reducer.n_components_ - 1)
    check_row_labels(Z=Z, X=X)
    weights = np.asarray(reducer.transform(X))[:, atom]
    levels = np.linspace(0, 1, 21)
    return _draw_map(ax, Z, parameter_names, weights, levels, f"weight of atom {atom}")


def plot_mass(
    reducer: WassersteinBarycenterReducer,
    Z: ArrayLike,
    X: ArrayLike,
    *,
    parameter_names: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mass over two parameters, in units of ``X`` times units of the grid.

    Parameters
    ----------
    reducer, Z, X, parameter_names, ax
        As in `plot_weights`.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn_wbary import WassersteinBarycenterReducer, datasets, plotting
    >>> runs = datasets.make_homogeneous([[1, 2, 3], [2, 2, 3], [1, 4, 3], [2, 4, 3]])
    >>> reducer = WassersteinBarycenterReducer().fit(runs.data)
    >>> ax = plotting.plot_mass(reducer, runs.parameters, runs.data)
    """
    atoms_of(reducer)
    check_row_labels(Z=Z, X=X)
    mass = np.asarray(reducer.transform(X))[:, -1]
    # From zero, so that a conserved mass shows as constant and not as round-off.
    return _draw_map(ax, Z, parameter_names, mass, np.linspace(0, mass.max() or 1, 21), "mass")


def _draw_map(
    ax: Axes | None, Z: Any, names: Sequence[str] | None, values: Array, levels: Array, label: str
) -> Axes:
    points, (x_name, y_name) = _plane(Z, names, len(values))
    ax = labelled(ax, x_name, y_name)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_parse_math(False)
    from matplotlib import ticker, tri

    unit = (points - points.min(axis=0)) / np.ptp(points, axis=0)  # Delaunay needs equal scales
    mesh = tri.Triangulation(points[:, 0], points[:, 1], tri.Triangulation(*unit.T).triangles)
    margin = _ROUND_OFF * levels[-1]  # or the ends stay blank
    inside = values.clip(margin, levels[-1] - margin)
    filled = ax.tricontourf(mesh, inside, levels=levels, cmap="viridis")
    ax.figure.colorbar(filled, ax=ax, label=label, ticks=ticker.MaxNLocator(5))
    return ax


def _plane(Z: Any, names: Sequence[str] | None, n_rows: int) -> tuple[Array, list[str]]:
    """Return the two columns that vary, and their names."""
    table = finite_matrix("Z", in_days("Z", Z, find_clocks(Z))).astype(np.float64)
    if names is None:
        names = getattr(Z, "columns", [f"column {j}" for j in range(table.shape[1])])
    if table.shape != (n_rows, len(names)):
        raise ValueError(
            f"Z has shape {table.shape} for {n_rows} profiles and {len(names)} parameter_names. "
            "Pass one row per profile and one name per column."
        )
    varying = np.flatnonzero(np.ptp(table, axis=0)).tolist()
    if len(varying) != 2 or np.linalg.det(np.corrcoef(table[:, varying].T)) < _COLLINEAR:
        raise ValueError(
            f"Z must vary in two independent columns, but varies in {varying}. "
            "Select the rows of Z and X at which the other parameters are fixed."
        )
    return table[:, varying], [str(names[j]) for j in varying]
