"""What the plots share: axes, line styles and checks."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import finite_rows
from .._utils.compiling import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any

# Okabe and Ito's colour-blind safe palette, without its faint yellow
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")


def labelled(ax: Axes | None, x: str, y: str) -> Axes:
    """Return ``ax``, or the axes of a new figure, with these labels."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError(
                'Plots need matplotlib. Install it, or the extra "sklearn-wbary[plot]", with pip.'
            ) from error
        ax = pyplot.subplots(layout="constrained")[1]
    elif not hasattr(ax, "set_xlabel"):
        raise ValueError(f"ax must be one matplotlib Axes, or None, got {type(ax).__name__}.")
    ax.set(xlabel=x, ylabel=y)
    return ax


def style(number: int) -> dict[str, Any]:
    """Return a colour and a dash, so that lines differ in grey too."""
    return {"color": _COLOURS[number % len(_COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def one_row(profile: ArrayLike, reducer: Any) -> Array:
    """Return a profile on the reducer's cells as a matrix of one row."""
    row = finite_rows("profile", profile)
    n_cells = getattr(reducer, "n_features_in_", row.shape[1])
    if row.shape != (1, n_cells):
        raise ValueError(
            f"profile must be one row of the reducer's {n_cells} cells, such as X[0]; "
            f"got shape {np.shape(profile)}."
        )
    return row


def check_named(name: str, value: Any) -> None:
    """Refuse anything but a dictionary with something in it."""
    if not (isinstance(value, Mapping) and value):
        raise ValueError(
            f"{name} must be a non-empty dict with the legend's labels as keys, "
            f"got {type(value).__name__}."
        )
