"""What the plots share: axes, line styles and checks."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

import numpy as np
from numpy.typing import ArrayLike

from .._utils.compiling import Array
from .._utils.containers import as_array
from ..inputs._snapshots import read_like
from ..reducers._contract import codec_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any

# Okabe and Ito's colour-blind safe palette, without its faint yellow
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_NAMED: WeakSet[Any] = WeakSet()  # lines with a label of ours, whatever it starts with


def new_axes(*shape: int, **options: Any) -> Any:
    """Return the axes of a new figure."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'Plots need matplotlib. Install it, or the extra "sklearn-wbary[plot]", with pip.'
        ) from error
    return pyplot.subplots(*shape, layout="constrained", **options)[1]


def labelled(ax: Axes | None, x: str, y: str) -> Axes:
    """Return ``ax``, or the axes of a new figure, with these labels."""
    if ax is None:
        ax = new_axes()
    elif not hasattr(ax, "set_xlabel"):
        raise ValueError(f"ax must be one matplotlib Axes, or None, got {type(ax).__name__}.")
    ax.set(xlabel=x, ylabel=y)
    return ax


def draw_line(ax: Axes, x: Array, y: Array, label: Any, **options: Any) -> None:
    """Draw a line, which `legend` will list unless ``label`` is None."""
    line = ax.plot(x, y, **options)[0]
    if label is not None:
        line.set_label(str(label))
        _NAMED.add(line)


def legend(ax: Axes, **options: Any) -> None:
    """Draw a legend that shows labels as they are: no underscore hides one, no $ starts maths."""
    usual = ax.get_legend_handles_labels()[0]
    handles: list[Any] = [line for line in ax.lines if line in _NAMED or line in usual]
    handles += [handle for handle in usual if handle not in handles]
    if handles:
        texts = ax.legend(handles, ["-"] * len(handles), **options).texts
        for text, handle in zip(texts, handles, strict=True):
            text.set(text=handle.get_label(), parse_math=handle not in _NAMED)


def style(number: int) -> dict[str, Any]:
    """Return a colour and a dash, so that lines differ in grey too."""
    return {"color": _COLOURS[number % len(_COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def one_row(profile: ArrayLike, reducer: Any) -> Array:
    """Return a snapshot on the reducer's cells as a matrix of one row."""
    n_cells = getattr(reducer, "n_features_in_", None) or as_array("profile", profile).size
    cells = codec_of(reducer).cells(n_cells)
    row = read_like("profile", profile, cells, single=True)
    if len(row) > 1:
        raise ValueError(f"profile must be one row, such as X[0]; got shape {np.shape(profile)}.")
    return row


def as_in_fit(rows: Array, reducer: Any) -> Any:
    """Give rows the column names of a reducer's fit, without which scikit-learn would warn."""
    names = getattr(reducer, "feature_names_in_", None)
    library = sys.modules.get("pandas") or sys.modules.get("polars")
    if names is None or library is None:
        return rows
    return library.DataFrame(dict(zip(names, rows.T, strict=True)))


def check_named(name: str, value: Any) -> None:
    """Refuse anything but a dictionary with something in it."""
    if not (isinstance(value, Mapping) and value):
        raise ValueError(
            f"{name} must be a non-empty dict with the legend's labels as keys, "
            f"got {type(value).__name__}."
        )
