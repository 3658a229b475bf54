"""The runs of a model, its error between them, and the runs to add."""

from typing import Any

import numpy as np

from .._utils.compiling import Array
from ..inspection._run_space import RunSpace
from ..inspection._ties import Ties
from ._common import Axes, labelled, style

_POINTS = 24  # along each axis
_OTHERS = 8  # settings of the other columns, over which the error is averaged
_MARGIN = 0.03  # of the range, so that marks at its ends show whole


def plot_suggestions(
    model: Any, suggestions: Any = None, *, columns: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the runs, the error bound and suggested runs over two parameters.

    The bound is the one that `suggest_runs` goes by, as a mean over the other parameters.

    Parameters
    ----------
    model : fitted ReducedOrderModel, ReducedOrderModelCV or MultiVariableModel
        It must have been fitted with ``error_coverage``.
    suggestions : array-like of shape (n_runs, n_columns), optional
        From `suggest_runs`. They are numbered in their order.
    columns : pair of str or int, optional
        The names or indices of two of the model's columns. By default the first two that matter.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import PODReducer, ReducedOrderModel, plotting, suggest_runs
    >>> Z = np.random.default_rng(0).random((16, 2))
    >>> model = ReducedOrderModel(PODReducer(), error_coverage=0.9).fit(Z, np.exp(Z + Z[:, ::-1]))
    >>> ax = plotting.plot_suggestions(model, suggest_runs(model, random_state=0))
    """
    space = RunSpace(model, None)
    table, pair = space.table, _two_columns(space, columns)
    new = table.of_runs[:0] if suggestions is None else space.read("suggestions", suggestions)
    shown = np.vstack([table.of_runs, new])[:, pair]
    is_log = table.is_log[pair] & (shown.min(axis=0) > 0)
    x, y = (
        (np.geomspace if log else np.linspace)(values.min(), values.max(), _POINTS)
        for values, log in zip(shown.T, is_log, strict=True)
    )
    ax = labelled(ax, "", "")
    errors = _mean_errors(space, pair, np.dstack(np.meshgrid(x, y)).reshape(-1, 2))
    mesh = ax.pcolormesh(
        x, y, 100 * errors.reshape(_POINTS, -1), shading="gouraud", cmap="Blues", norm="log"
    )
    ax.figure.colorbar(mesh, ax=ax, label="error bound in %")
    ax.plot(*table.of_runs[:, pair].T, "o", color="black", mec="white", label="runs")
    if len(new):
        colour = style(1)["color"]
        ax.plot(*new[:, pair].T, "*", color=colour, markersize=14, mec="white", label="suggested")
    for number, place in enumerate(new[:, pair], 1):
        box = {"facecolor": "white", "linewidth": 0, "pad": 1, "alpha": 0.8}
        ax.annotate(str(number), place, (7, 5), textcoords="offset points", bbox=box)
    for axis, column in zip((ax.xaxis, ax.yaxis), pair, strict=True):
        unit = " in days" if table.clocks[column] else ""
        axis.set_label_text(table.names[column] + unit, parse_math=False)
    scales = np.where(is_log, "log", "linear")
    ax.set(xscale=scales[0], yscale=scales[1])
    ax.use_sticky_edges = False
    ax.margins(_MARGIN)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def _two_columns(space: RunSpace, columns: Any) -> list[int]:
    names, varying = space.table.names, space.unknowns.columns.tolist()
    leading = sorted(
        (each.columns[0] for each in space.unknowns.factors), key=lambda j: (j not in space.axes, j)
    )
    pair = (
        leading[:2] if columns is None else [names.index(c) if c in names else c for c in columns]
    )
    if len(set(pair) & set(varying)) != 2 or len(pair) != 2:
        raise ValueError(
            f"columns is {columns!r}. The plot needs two columns that tell runs apart, and the "
            f"model has {space.unknowns.names}."
        )
    return pair


def _mean_errors(space: RunSpace, pair: list[int], points: Array) -> Array:
    """Return the error at points of the pair of columns. Their twins move with them."""
    others = space.spread(_OTHERS if len(space.unknowns.factors) > 2 else 1, seed=0)
    runs = np.tile(others, (len(points), 1, 1))
    for column, values in zip(pair, points.T, strict=True):
        runs[:, :, column] = values[:, None]
        for factor in space.unknowns.continuous:
            if column in factor.columns:
                tied = [column, *np.setdiff1d(factor.columns, column)]
                runs[:, :, tied] = Ties(space.table.values[:, tied])(values)[:, None]
    errors = space.errors(runs.reshape(-1, runs.shape[2]))
    return np.asarray(errors.reshape(len(points), -1).mean(axis=1))
