"""Plots along the domain."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import check_choice, check_integer, check_number, finite_rows
from .._utils.compiling import Array
from ..grid._cells import Cells, make_cells
from ..grid._norms import relative_l1
from ..reducers import WassersteinBarycenterReducer
from ..reducers._contract import atoms_of, codec_of
from ._common import Axes, check_named, labelled, one_row, style


def plot_snapshots(
    X: ArrayLike,
    *,
    grid: ArrayLike | None = None,
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each profile as a line.

    Parameters
    ----------
    X : array-like of shape (n_snapshots, n_cells) or (n_cells,)
        Cell averages.
    grid : array-like of shape (n_cells + 1,) or (n_cells,), optional
        Cell edges or centres in any unit. By default equal cells on [0, 1].
    labels : sequence of n_snapshots str, optional
        For a legend.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn_wbary import datasets, plotting
    >>> ax = plotting.plot_snapshots(datasets.make_burgers().data[:26:5])
    """
    X = finite_rows("X", X)
    cells = make_cells(grid, X.shape[1])
    if labels is not None and len(labels) != len(X):
        raise ValueError(f"labels has {len(labels)} entries for {len(X)} rows. Pass one per row.")
    ax = labelled(ax, "position", "value")
    names = [None] * len(X) if labels is None else labels
    for number, (row, name) in enumerate(zip(X, names, strict=True)):
        ax.plot(cells.centres, row, label=name, **style(number))
    if labels is not None:
        ax.legend()
    return ax


def plot_atoms(
    reducer: WassersteinBarycenterReducer,
    *,
    kind: str = "profile",
    n_atoms: int = 5,
    ax: Axes | None = None,
) -> Axes:
    """Draw the first atoms, numbered from 0 like the columns of a code.

    Parameters
    ----------
    reducer : fitted WassersteinBarycenterReducer
    kind : {"profile", "quantile"}, default="profile"
        As departures of unit mass, or as quantile functions in the units of the grid.
    n_atoms : int, default=5
        Most atoms to draw.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn_wbary import WassersteinBarycenterReducer, datasets, plotting
    >>> reducer = WassersteinBarycenterReducer(3).fit(datasets.make_burgers().data)
    >>> ax = plotting.plot_atoms(reducer, kind="quantile")
    """
    embedding, atoms = atoms_of(reducer)
    check_choice("kind", kind, ("profile", "quantile"))
    first, cells = slice(check_integer("n_atoms", n_atoms, 1)), embedding.cells
    if kind == "profile":
        ax = labelled(ax, "position", "density (unit mass)")
        x, curves = cells.centres, reducer.components_[first]
    else:
        ax = labelled(ax, "share of the mass", "position")
        x, quantiles = embedding.levels, atoms / embedding.scale
        curves = cells.edges.min() + cells.length * quantiles[first]
    for number, curve in enumerate(curves):
        ax.plot(x, curve, label=f"atom {number}", **style(number))
    peaks = curves.max(axis=1)
    if kind == "profile" and peaks.max() > 20 * peaks.min():  # a young front dwarfs the others
        ax.set(yscale="log", ylim=(peaks.min() / 20, 2 * peaks.max()))
    ax.legend()
    return ax


def plot_reconstruction(
    profile: ArrayLike, reducers: Mapping[str, Any], *, ax: Axes | None = None
) -> Axes:
    """Draw a profile and each reducer's reconstruction of it, with its relative L1 error.

    Parameters
    ----------
    profile : array-like of shape (n_cells,)
        Cell averages, on the grid of the reducers.
    reducers : dict of str to fitted transformer with ``inverse_transform``
        The keys go in the legend.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn_wbary import PODReducer, WassersteinBarycenterReducer, datasets, plotting
    >>> X = datasets.make_burgers().data
    >>> reducers = {"atoms": WassersteinBarycenterReducer(5).fit(X), "POD": PODReducer(5).fit(X)}
    >>> ax = plotting.plot_reconstruction(X[40], reducers)
    """
    check_named("reducers", reducers)
    rebuilt = {}
    for name, reducer in reducers.items():
        row = one_row(profile, reducer)
        with warnings.catch_warnings():  # one profile has no columns to name
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            rebuilt[name] = codec_of(reducer).rebuild(row)
    cells = max(map(codec_of, reducers.values()), key=lambda c: c.native).cells(row.shape[1])
    ax = labelled(ax, "position", "value")
    draw_against(ax, cells, row[0], rebuilt)
    return ax


def draw_against(ax: Axes, cells: Cells, truth: Array, estimates: Mapping[str, Any]) -> None:
    """Draw estimates of a profile over the profile itself, with their errors in the legend."""
    ax.plot(cells.centres, truth, color="0.78", linewidth=5, label="true profile")
    for number, (name, estimate) in enumerate(estimates.items()):
        row = np.reshape(np.asarray(estimate), (1, -1))
        error = relative_l1(truth[None], row, cells)[0]
        ax.plot(cells.centres, row[0], label=f"{name}: {error:.1%} off", **style(number))
    ax.legend()


def plot_bands(
    X: ArrayLike, *, coverage: float = 0.9, grid: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the mean of many predictions, in the band that holds most of them in each cell.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_cells)
        Profiles predicted at a sample of the uncertain parameters.
    coverage : float, default=0.9
        Share of them inside the band; 0.9 runs from the 5% to the 95% quantile.
    grid : array-like of shape (n_cells + 1,) or (n_cells,), optional
        Cell edges or centres in any unit. By default equal cells on [0, 1].
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn_wbary import ReducedOrderModel, datasets, plotting
    >>> runs = datasets.make_burgers(n_cells=200)
    >>> model = ReducedOrderModel().fit(runs.parameters, runs.data)
    >>> ax = plotting.plot_bands(model.predict([[2, y / 100] for y in range(50, 300)]))
    """
    X = finite_rows("X", X)
    tail = (1 - check_number("coverage", coverage, 0, 1, strict=True)) / 2
    x = make_cells(grid, X.shape[1]).centres
    low, high = np.quantile(X, [tail, 1 - tail], axis=0)
    ax = labelled(ax, "position", "value")
    line = ax.plot(x, X.mean(axis=0, dtype=np.float64), label="mean", **style(len(ax.lines)))[0]
    label = f"{100 * tail:.3g}% to {100 * (1 - tail):.3g}%"
    ax.fill_between(x, low, high, color=line.get_color(), alpha=0.25, linewidth=0, label=label)
    ax.legend()
    return ax
