"""Well curves, with a panel for each well."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._utils.checks import as_vector
from .._utils.compiling import Array
from .._utils.labels import check_labels
from ..inputs._snapshots import read_snapshots
from ._common import check_named, draw_line, labelled, legend, style
from ._maps import panels_for


def plot_curves(
    curves: Mapping[str, ArrayLike],
    *,
    days: ArrayLike,
    reference: Mapping[str, ArrayLike] | None = None,
    ax: Any = None,
) -> Array:
    """Draw a line for each run, in a panel for each well.

    Parameters
    ----------
    curves : dict of array-like of shape (n_runs, n_days) or (n_days,)
        By name, as from `datasets.load_eclipse_summary` or a `MultiVariableModel`.
    days : array-like of shape (n_days,)
        The times.
    reference : dict like ``curves``, optional
        Drawn in grey behind them, such as simulated runs behind predicted ones.
    ax : matplotlib Axes, or as many as there are names, optional

    Returns
    -------
    ndarray of matplotlib Axes

    Examples
    --------
    >>> from sklearn_wbary import plotting
    >>> panels = plotting.plot_curves({"WWCT:P1": [0, 0.1, 0.6]}, days=[100, 200, 300])
    """
    check_named("curves", curves)
    times, own = as_vector("days", days), {}
    if reference is not None:
        check_named("reference", reference)
    for label, group in (("curves", curves), ("reference", reference or {})):
        own[label] = {
            name: _rows(f"{label}[{name!r}]", group[name], times)
            for name in curves
            if name in group
        }
    panels = panels_for(ax, len(curves), "curves", "{name: curves[name] for name in some}")
    looks = {
        "reference": {"color": "0.75", "linewidth": 2.5},
        "curves": style(0) | {"linewidth": 1},
    }
    for panel, name in zip(panels, curves, strict=True):
        labelled(panel, "time", "value").set_title(str(name), fontsize="medium", parse_math=False)
        for label, look in looks.items():
            for number, row in enumerate(own[label].get(name, ())):
                is_named = label == "reference" and not number
                draw_line(panel, times, row, label if is_named else None, **look)
    legend(panels[0])
    return panels


def _rows(name: str, values: ArrayLike, days: Array) -> Array:
    rows, cells = read_snapshots(name, values, None, single=True)
    if rows.shape[1] != len(days):
        raise ValueError(
            f"{name} has shape {rows.shape} for {len(days)} days. Pass a row for each run."
        )
    if cells.labels and sorted(cells.labels) == sorted(days):
        check_labels(name, values, days.tolist(), "days")
    return rows
