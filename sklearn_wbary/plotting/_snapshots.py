"""Plots of snapshots: profiles as lines, fields as maps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import check_choice, check_integer, check_number
from .._utils.compiling import Array
from .._utils.entry import entry_point
from .._utils.reporting import collected
from ..grid._cells import Cells
from ..grid._grid import GridLike
from ..grid._norms import relative_l1
from ..inputs._snapshots import read_snapshots
from ..reducers import WassersteinBarycenterReducer
from ..reducers._contract import atoms_of, codec_of, grid_of
from ._common import Axes, as_in_fit, check_named, draw_line, labelled, legend, one_row, style
from ._maps import Layer, check_layer, draw_maps, draw_maps_against

_MAX_PEAK_RATIO = 20  # a peak that is so much higher leaves the others flat on a linear axis


def plot_snapshots(
    X: ArrayLike,
    *,
    grid: GridLike = None,
    labels: Sequence[str] | None = None,
    layer: Layer = None,
    ax: Any = None,
) -> Any:
    """Draw each profile as a line, or each field in a panel, with inactive cells blank.

    Parameters
    ----------
    X : array-like of shape (n_snapshots, n_cells) or (n_snapshots, *grid.shape)
        Cell averages, or one snapshot of them.
    grid : Grid or array-like of shape (n_cells + 1,) or (n_cells,), optional
        The cells, or the edges or centres of a line. By default equal cells on [0, 1].
    labels : sequence of n_snapshots str, optional
        For the legend, or the panels' titles.
    layer : int or (int, int), optional
        What to show of a 3-D field: an index along the last axis, or (axis, index). By default
        the middle layer.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes, or for several fields an ndarray of them

    Examples
    --------
    >>> from sklearn_wbary import datasets, plotting
    >>> ax = plotting.plot_snapshots(datasets.make_burgers().data[:26:5])
    """
    X, cells = read_snapshots("X", X, grid, single=True)
    check_layer(cells, layer)
    if labels is not None and len(labels) != len(X):
        raise ValueError(f"labels has {len(labels)} entries for {len(X)} rows. Pass one per row.")
    names = [None] * len(X) if labels is None else list(labels)
    if cells.is_field:
        return draw_maps(ax, cells, X, names, "value", layer)
    ax = labelled(ax, "position", "value")
    for number, (row, name) in enumerate(zip(X, names, strict=True)):
        _draw_profile(ax, cells, row, name, **style(number))
    if labels is not None:
        legend(ax)
    return ax


@entry_point
def plot_atoms(
    reducer: WassersteinBarycenterReducer,
    *,
    kind: str = "profile",
    n_atoms: int = 5,
    ax: Any = None,
) -> Any:
    """Draw the first atoms, numbered from 0 like the columns of a code.

    Parameters
    ----------
    reducer : fitted WassersteinBarycenterReducer
    kind : {"profile", "quantile"}, default="profile"
        As in ``components_``, or as quantile functions in the units of the grid. Fields
        are drawn as departures, each over its own peak.
    n_atoms : int, default=5
        Maximum number of atoms to draw.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes, or for several fields an ndarray of them

    Examples
    --------
    >>> from sklearn_wbary import WassersteinBarycenterReducer, datasets, plotting
    >>> reducer = WassersteinBarycenterReducer(3).fit(datasets.make_burgers().data)
    >>> ax = plotting.plot_atoms(reducer, kind="quantile")
    """
    embedding, atoms = atoms_of(reducer)
    check_choice("kind", kind, ("profile", "quantile"))
    first, cells = slice(check_integer("n_atoms", n_atoms, 1)), embedding.cells
    if cells.is_field:
        if kind != "profile":
            raise ValueError(f"kind={kind!r} is for profiles. Leave it out for fields.")
        rows = reducer.components_[first].reshape(-1, cells.size)
        titles = [f"atom {number}" for number in range(len(rows))]
        # A young plume is far denser than an old one, and would leave the others dark.
        peaks = np.nanmax(np.abs(rows), axis=1, keepdims=True)
        shares = rows / np.where(peaks > 0, peaks, 1)
        return draw_maps(ax, cells, shares, titles, "share of its peak", None)
    axis = cells.axes[0]
    if kind == "profile":
        ax = labelled(ax, "position", embedding.wording.atom)
        x, curves = axis.centres, reducer.components_[first]
    else:
        ax = labelled(ax, f"share of the {embedding.wording.transport}", "position")
        x, quantiles = embedding.quantile_functions(atoms)
        curves = axis.edges.min() + axis.length * quantiles[first]
    for number, curve in enumerate(curves):
        ax.plot(x, curve, label=f"atom {number}", **style(number))
    peaks = curves.max(axis=1)
    is_lopsided = peaks.max() > _MAX_PEAK_RATIO * peaks.min() > 0  # as with a young front
    if kind == "profile" and is_lopsided and curves.min() >= 0:
        ax.set(yscale="log", ylim=(peaks.min() / _MAX_PEAK_RATIO, 2 * peaks.max()))
    legend(ax)
    return ax


@entry_point
def plot_reconstruction(
    profile: ArrayLike, reducers: Mapping[str, Any], *, layer: Layer = None, ax: Any = None
) -> Any:
    """Draw a snapshot and each reducer's reconstruction of it, with its relative L1 error.

    For a field, each reducer gets a row of panels: truth and reconstruction on one colour scale,
    and the error on another that all rows share.

    Parameters
    ----------
    profile : array-like of shape (n_cells,) or grid.shape
        Cell averages, on the grid of the reducers.
    reducers : dict of str to fitted transformer with ``inverse_transform``
        The keys go in the legend.
    layer : int or (int, int), optional
        What to show of a 3-D field: an index along the last axis, or (axis, index). By default
        the middle layer.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes, or for several fields an ndarray of them

    Examples
    --------
    >>> from sklearn_wbary import PODReducer, WassersteinBarycenterReducer, datasets, plotting
    >>> X = datasets.make_burgers().data
    >>> reducers = {"atoms": WassersteinBarycenterReducer(5).fit(X), "POD": PODReducer(5).fit(X)}
    >>> ax = plotting.plot_reconstruction(X[40], reducers)
    """
    check_named("reducers", reducers)
    ours = max(reducers.values(), key=lambda r: (grid_of(r) is not None, codec_of(r).native))
    row = one_row(profile, ours)
    with collected():  # each reducer would repeat what has been said of the profile
        rebuilt = {
            name: codec_of(reducer).rebuild(as_in_fit(one_row(row, reducer), reducer))
            for name, reducer in reducers.items()
        }
    cells = codec_of(ours).cells(row.shape[1])
    check_layer(cells, layer)
    if cells.is_field:
        return draw_maps_against(ax, cells, row[0], rebuilt, layer)
    ax = labelled(ax, "position", "value")
    draw_against(ax, cells, row[0], rebuilt)
    return ax


def draw_against(ax: Axes, cells: Cells, truth: Array, estimates: Mapping[str, Any]) -> None:
    """Draw estimates of a profile over the profile itself, with their errors in the legend."""
    _draw_profile(ax, cells, truth, "true profile", color="0.78", linewidth=5)
    for number, (name, estimate) in enumerate(estimates.items()):
        row = np.reshape(np.asarray(estimate), (1, -1))
        error = relative_l1(truth[None], row, cells)[0]
        _draw_profile(ax, cells, row[0], f"{name}: {error:.1%} off", **style(number))
    legend(ax)


@entry_point
def plot_bands(
    X: ArrayLike,
    *,
    coverage: float = 0.9,
    grid: GridLike = None,
    layer: Layer = None,
    ax: Any = None,
) -> Any:
    """Draw the mean of many predictions, in the band that holds most of them in each cell.

    For fields, the lower end, the mean and the upper end get a panel each.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_cells) or (n_samples, *grid.shape)
        Snapshots predicted at a sample of the uncertain parameters.
    coverage : float, default=0.9
        Share of them inside the band; 0.9 runs from the 5% to the 95% quantile.
    grid : Grid or array-like of shape (n_cells + 1,) or (n_cells,), optional
        The cells, or the edges or centres of a line. By default equal cells on [0, 1].
    layer : int or (int, int), optional
        What to show of a 3-D field: an index along the last axis, or (axis, index). By default
        the middle layer.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes, or for several fields an ndarray of them

    Examples
    --------
    >>> from sklearn_wbary import ReducedOrderModel, datasets, plotting
    >>> runs = datasets.make_burgers(n_cells=200)
    >>> model = ReducedOrderModel().fit(runs.parameters, runs.data)
    >>> ax = plotting.plot_bands(model.predict([[2, y / 100] for y in range(50, 300)]))
    """
    X, cells = read_snapshots("X", X, grid, single=True)
    check_layer(cells, layer)
    tail = (1 - check_number("coverage", coverage, 0, 1, strict=True)) / 2
    active, ends = cells.pack(X), (f"{100 * tail:.3g}%", f"{100 * (1 - tail):.3g}%")
    low, high = cells.unpack(np.quantile(active, [tail, 1 - tail], axis=0))
    mean = cells.unpack(active.mean(axis=0, dtype=np.float64))
    if cells.is_field:
        titles = [ends[0], "mean", ends[1]]
        return draw_maps(ax, cells, np.array([low, mean, high]), titles, "value", layer)
    ax, x = labelled(ax, "position", "value"), cells.axes[0].centres
    colour = ax.plot(x, mean, label="mean", **style(len(ax.lines)))[0].get_color()
    ax.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0, label=" to ".join(ends))
    legend(ax)
    return ax


def _draw_profile(ax: Axes, cells: Cells, row: Array, label: Any, **options: Any) -> None:
    draw_line(
        ax, cells.axes[0].centres, cells.unpack(cells.pack(row).astype(float)), label, **options
    )
