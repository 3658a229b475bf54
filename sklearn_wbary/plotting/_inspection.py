"""The results of `calibrate` and `sensitivity`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import as_vector
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.labels import check_labels
from .._utils.reporting import collected, listing, warn
from ..grid._grid import GridLike
from ..inputs._snapshots import read_snapshots, snapshots_on
from ..inspection import Posterior, SobolIndices
from ._common import draw_line, labelled, legend, style
from ._maps import Layer, check_layer, draw_maps, panel_grid, panels_for
from ._snapshots import plot_bands

_BINS = 30
_MAX_UNKNOWNS, _OF_MANY = 36, 6  # a hundred would make ten thousand panels


def plot_posterior(
    posterior: Posterior, *, truth: ArrayLike | None = None, ax: Any = None, names: Any = None
) -> Array:
    """Draw a histogram of each unknown parameter, and below those the samples of each pair.

    Parameters
    ----------
    posterior : inspection.Posterior
        From `calibrate`.
    truth : array-like of shape (n_unknown,), optional
        True values, to be marked.
    ax : matplotlib Axes, or n_drawn ** 2 of them, optional
    names : list of str, optional
        The unknowns to draw. By default all, or of more than 36 the six with the narrowest
        intervals for their bounds.

    Returns
    -------
    ndarray of matplotlib Axes, of shape (n_drawn, n_drawn)

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import PODReducer, ReducedOrderModel, calibrate, plotting
    >>> Z = np.linspace(0, 4, 9)[:, None]
    >>> model = ReducedOrderModel(PODReducer()).fit(Z, Z * [3, 4])
    >>> panels = plotting.plot_posterior(calibrate(model, [6, 8], noise=0.5), truth=[2])
    """
    _check_result("posterior", posterior, Posterior, "calibrate")
    check_labels("truth", truth, posterior.names, "the posterior")
    true = None if truth is None else as_vector("truth", truth)
    if true is not None and len(true) != len(posterior.names):
        raise ValueError(f"truth has {len(true)} values. Pass one for each of {posterior.names}.")
    ranges = np.ptp(posterior.bounds, axis=0) + np.finfo(float).tiny
    chosen = _to_draw(names, posterior.names, -np.ptp(posterior.interval(), axis=0) / ranges)
    names, samples = [posterior.names[j] for j in chosen], posterior.samples[:, chosen]
    true, n = None if true is None else true[chosen], len(chosen)
    panels, colour = panel_grid(ax, n, n, n * n).reshape(n, n), style(0)["color"]
    for (i, j), panel in np.ndenumerate(panels):
        if j > i:
            panel.set_visible(False)
            continue
        panel.set_xlabel(names[j], parse_math=False)
        panel.locator_params(nbins=4)
        if i == j:
            panel.hist(samples[:, j], _BINS, color=colour)
            panel.set(yticks=[], ylabel="samples")
        else:
            panel.scatter(samples[:, j], samples[:, i], s=4, color=colour, alpha=0.3, linewidths=0)
            panel.set_ylabel(names[i], parse_math=False)
        if true is not None:
            panel.axvline(true[j], label="truth", **style(1))
            if i > j:
                panel.axhline(true[i], **style(1))
    legend(panels[0, 0])
    return panels


def plot_match(
    predictions: Any, observed: Any, *, grid: GridLike = None, coverage: float = 0.9, ax: Any = None
) -> Any:
    """Draw predictions from a posterior as a band, over what was observed.

    Parameters
    ----------
    predictions : array-like of shape (n_samples, n_cells), or dict of those
        Profiles or well curves at the posterior's samples. Of a field, predict the observed
        ``cells`` only. A dict gets a panel for each name.
    observed : array-like of shape (n_cells,) or (1, n_cells), or dict of those
        With NaN where nothing was seen.
    grid : Grid or array-like of shape (n_cells + 1,) or (n_cells,), optional
        The positions, or the days of a curve. By default the cells are numbered.
    coverage : float, default=0.9
        Share of the predictions inside the band.
    ax : matplotlib Axes, or as many as there are names, optional

    Returns
    -------
    matplotlib Axes, or for a dict an ndarray of them

    Examples
    --------
    >>> from sklearn_wbary import plotting
    >>> ax = plotting.plot_match([[0, 0.4, 0.7], [0, 0.5, 0.9]], [0, 0.45, float("nan")])
    """
    if isinstance(predictions, Mapping) != isinstance(observed, Mapping):
        raise ValueError("predictions and observed must both be dicts by name, or neither.")
    if isinstance(predictions, Mapping):
        panels = panels_for(ax, len(predictions), "variables", "those of some wells")
        for panel, (name, rows) in zip(panels, predictions.items(), strict=True):
            seen = observed.get(name, np.full(np.shape(rows)[1:], np.nan))
            plot_match(rows, seen, grid=grid, coverage=coverage, ax=panel)
            panel.set_title(str(name), fontsize="medium", parse_math=False)
            panel.set_xlabel("cell" if grid is None else "time")  # a dict holds the curves of wells
            panel.get_legend().set_visible(panel is panels[0])
        return panels
    rows, cells = read_snapshots("predictions", predictions, grid, single=True)
    cells.check_labels("observed", observed, "predictions")
    seen = as_array("observed", observed, masked_as_nan=True).ravel()
    if cells.is_field or len(seen) != cells.size:
        raise ValueError(
            f"predictions have cells of shape {cells.shape}, and observed has {len(seen)} values. "
            "Pass one curve or profile of each; of a field, its observed cells."
        )
    numbered = np.arange(cells.size + 1) - 0.5
    with collected():  # it would repeat what has been said of the rows
        ax = plot_bands(rows, coverage=coverage, grid=numbered if grid is None else grid, ax=ax)
    ax.set_xlabel("cell" if grid is None else "time or position")
    dots = {"marker": ".", "linestyle": "", "color": "black", "markersize": 3, "zorder": 1}
    draw_line(ax, ax.lines[-1].get_xdata(), seen, "observed", **dots)
    legend(ax)
    return ax


def plot_sensitivity(
    indices: SobolIndices,
    *,
    grid: GridLike = None,
    total: bool = True,
    layer: Layer = None,
    ax: Any = None,
    names: Any = None,
) -> Any:
    """Draw a curve, or for a field a map, of each parameter's Sobol index.

    Parameters
    ----------
    indices : inspection.SobolIndices
        From `sensitivity`. Several variables' curves get a panel each, and their maps a row.
    grid : Grid or array-like of shape (n_cells + 1,) or (n_cells,), optional
        The cells. By default equal ones on [0, 1].
    total : bool, default=True
        Draw the total indices, or else those of first order.
    layer : int or (int, int), optional
        What to show of a 3-D field, as in `plot_snapshots`.
    ax : matplotlib Axes, or as many as there are panels, optional
    names : list of str, optional
        The unknowns to draw. By default all, or of more than 36 the six with the largest indices.

    Returns
    -------
    matplotlib Axes, or for several panels an ndarray of them

    Examples
    --------
    >>> from sklearn_wbary import ReducedOrderModel, datasets, plotting, sensitivity
    >>> runs = datasets.make_burgers(n_cells=100)
    >>> model = ReducedOrderModel().fit(runs.parameters, runs.data)
    >>> ax = plotting.plot_sensitivity(sensitivity(model), grid=runs.grid)
    """
    _check_result("indices", indices, SobolIndices, "sensitivity")
    label, values = (
        ("total index", indices.total) if total else ("first-order index", indices.first)
    )
    named = values if isinstance(values, Mapping) else {"": values}
    sums = np.sum([np.nansum(np.reshape(v, (len(v), -1)), axis=1) for v in named.values()], axis=0)
    chosen = _to_draw(names, indices.names, sums)
    names, named = [indices.names[j] for j in chosen], {k: v[chosen] for k, v in named.items()}
    read = {name: snapshots_on("indices", each, grid) for name, each in named.items()}
    cells = next(iter(read.values()))[1]
    check_layer(cells, layer)
    if cells.is_field:
        titles = [f"{variable} {name}".strip() for variable in named for name in names]
        rows = np.vstack([each.reshape(len(each), -1) for each in named.values()])
        return draw_maps(ax, cells, rows, titles, label, layer)
    panels = [ax] if len(read) == 1 else panels_for(ax, len(read), "variables", "some of them")
    drawn = [labelled(panel, "position", label) for panel in panels]
    for panel, (variable, (rows, cells)) in zip(drawn, read.items(), strict=True):
        panel.set_title(variable, fontsize="medium", parse_math=False)
        for number, (name, row) in enumerate(zip(names, rows, strict=True)):
            draw_line(panel, cells.axes[0].centres, row, name, **style(number))
    if len(drawn) == 1:
        legend(drawn[0])
        return drawn[0]
    legend(drawn[-1], loc="upper left", bbox_to_anchor=(1, 1))  # it would cover a small panel
    return np.array(drawn)


def _to_draw(names: Any, unknowns: list[str], interest: Array) -> list[int]:
    """Return the places of ``names`` among the ``unknowns``."""
    if names is None and len(unknowns) > _MAX_UNKNOWNS:
        chosen = sorted(np.argsort(-interest)[:_OF_MANY].tolist())
        warn(f"Only {_OF_MANY} of {len(unknowns)} unknowns are drawn. Pass names= to choose them.")
        return chosen
    if names is None:
        return list(range(len(unknowns)))
    wanted = np.ravel(names).tolist()
    if not wanted or not set(wanted) <= set(unknowns):
        raise ValueError(f"names is {names!r}. Pass some of the unknowns: {listing(unknowns)}.")
    return [unknowns.index(name) for name in wanted]


def _check_result(name: str, value: Any, kind: type, source: str) -> None:
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be the result of {source}, got {type(value).__name__}.")
