"""Plots of errors: against the number of components, and against their bounds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import check_choice
from .._utils.entry import entry_point
from .._utils.table import Table
from ..reducers import WassersteinBarycenterReducer
from ..reducers._contract import atoms_of
from ..surrogate._base import Surrogate, errors_of
from ._common import Axes, check_named, draw_line, labelled, legend, style

_ERRORS = {"max_error": "worst", "mean_error": "mean"}
_SHOWN_RANGE = 1e-5  # five decades are as many as an axis shows well


def plot_history(reducer: WassersteinBarycenterReducer, *, ax: Axes | None = None) -> Axes:
    """Draw the worst and the mean training error, by ``criterion``, as atoms are added.

    Parameters
    ----------
    reducer : fitted WassersteinBarycenterReducer
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn_wbary import WassersteinBarycenterReducer, datasets, plotting
    >>> ax = plotting.plot_history(WassersteinBarycenterReducer().fit(datasets.make_burgers().data))
    """
    error = atoms_of(reducer)[0].wording.error
    name = "relative $L_1$ error" if reducer.criterion == "l1" else error
    ax = _against_atoms(ax, name, reducer, "max_error", "worst")
    return _log_scale(_against_atoms(ax, name, reducer, "mean_error", "mean"))


def plot_error_curves(
    curves: Mapping[str, Table], *, error: str = "mean_error", ax: Axes | None = None
) -> Axes:
    """Draw the error against the number of components, for several reducers.

    Parameters
    ----------
    curves : dict of str to Table
        From `model_selection.error_curve`. The keys go in the legend.
    error : {"mean_error", "max_error"}, default="mean_error"
        The column to draw.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn_wbary import PODReducer, datasets, model_selection, plotting
    >>> curve = model_selection.error_curve(PODReducer(), datasets.make_burgers().data)
    >>> ax = plotting.plot_error_curves({"POD": curve})
    """
    check_named("curves", curves)
    check_choice("error", error, list(_ERRORS))
    for name, curve in curves.items():
        if not (hasattr(curve, "keys") and {"n_components", error} <= set(curve.keys())):
            raise ValueError(
                f"curves[{name!r}] is not an error curve, but a {type(curve).__name__}. "
                "Pass {label: model_selection.error_curve(reducer, X)}."
            )
    ax = labelled(ax, "components", f"{_ERRORS[error]} relative $L_1$ error")
    for name, curve in curves.items():
        draw_line(ax, curve["n_components"], curve[error], name, **style(len(ax.lines)))
    ax.set_xscale("log")
    legend(ax)
    # POD falls to round-off at the rank of the data, which would squash all else.
    values = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for line in ax.lines])
    real = values[values > _SHOWN_RANGE * values.max()]
    _log_scale(ax)
    if 0 < len(real) < len(values):
        ax.set_ylim(real.min() / 3, real.max() * 2)
    return ax


def plot_condition_number(
    reducer: WassersteinBarycenterReducer, *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the condition number of the atoms' Gram matrix as atoms are added.

    The line ends where the matrix becomes singular.

    Parameters
    ----------
    reducer : fitted WassersteinBarycenterReducer
    label : str, optional
        For a legend, when several reducers share the axes.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn_wbary import WassersteinBarycenterReducer, datasets, plotting
    >>> reducer = WassersteinBarycenterReducer().fit(datasets.make_burgers().data)
    >>> ax = plotting.plot_condition_number(reducer)
    """
    name = "condition number of $A^T A$"
    return _log_scale(_against_atoms(ax, name, reducer, "condition_number", label))


def plot_simplex_volume(
    reducer: WassersteinBarycenterReducer, *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw log10 of the normalised volume of the atoms' simplex as atoms are added.

    The line ends where the simplex becomes flat.

    Parameters
    ----------
    reducer : fitted WassersteinBarycenterReducer
    label : str, optional
        For a legend, when several reducers share the axes.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn_wbary import WassersteinBarycenterReducer, datasets, plotting
    >>> reducer = WassersteinBarycenterReducer().fit(datasets.make_burgers().data)
    >>> ax = plotting.plot_simplex_volume(reducer)
    """
    name = r"$\log_{10}$ of the normalised simplex volume"
    return _against_atoms(ax, name, reducer, "log10_simplex_volume", label)


def _against_atoms(
    ax: Axes | None, name: str, reducer: WassersteinBarycenterReducer, key: str, label: str | None
) -> Axes:
    atoms_of(reducer)
    ax = labelled(ax, "atoms", name)
    history = reducer.history_
    draw_line(ax, history["n_components"], history[key], label, marker=".", **style(len(ax.lines)))
    ax.locator_params(axis="x", integer=True)
    if label is not None:
        legend(ax)
    return ax


def _log_scale(ax: Axes) -> Axes:
    if any(np.any(np.asarray(line.get_ydata()) > 0) for line in ax.lines):
        ax.set_yscale("log")
    return ax


@entry_point
def plot_error_bounds(model: Any, Z: ArrayLike, X: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw each prediction's true error against its bound. Points above the line are not covered.

    Parameters
    ----------
    model : ReducedOrderModel or ReducedOrderModelCV
        Fitted with ``error_coverage``.
    Z : array-like of shape (n_rows, n_parameters)
        Parameters of runs that the model has not seen.
    X : array-like of shape (n_rows, n_cells) or (n_rows, *grid.shape)
        Their true snapshots.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn_wbary import ReducedOrderModel, datasets, plotting
    >>> runs = datasets.make_burgers(n_cells=100)
    >>> model = ReducedOrderModel(error_coverage=0.9).fit(runs.parameters, runs.data)
    >>> new = datasets.make_burgers([[0.3, 1.1], [2.5, 2.7], [4.1, 0.8]], n_cells=100)
    >>> ax = plotting.plot_error_bounds(model, new.parameters, new.data)
    """
    if not isinstance(model, Surrogate):
        raise ValueError(f"model must be a fitted ReducedOrderModel, got {type(model).__name__}.")
    bounds, errors = model.predict_error(Z), errors_of(model, Z, X, quietly=True)
    ax = labelled(ax, "bound", "true relative $L_1$ error")
    covered, ends = errors <= bounds, np.array([bounds.min() / 2, 2 * bounds.max()])
    ax.plot(ends, ends, color="0.4", linewidth=1)
    for number, (rows, name) in enumerate([(covered, "covered"), (~covered, "not covered")]):
        marks = {"marker": ".x"[number], "linestyle": "", "color": style(number)["color"]}
        draw_line(ax, bounds[rows], errors[rows], f"{name}: {rows.sum()} of {len(rows)}", **marks)
    ax.set(xscale="log", yscale="log")
    ax.tick_params(axis="x", which="minor", labelrotation=90)  # their labels can overlap
    legend(ax)
    return ax
