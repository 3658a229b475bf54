"""The picture of the paper's experiments."""

from pathlib import Path

from ..grid._cells import make_cells
from ..plotting import plot_error_curves, plot_reconstruction
from ..plotting._common import Axes, labelled
from ..plotting._snapshots import draw_against
from ..reducers import PODReducer, WassersteinBarycenterReducer
from .paper import Result


def draw_front(result: Result, ax: Axes) -> None:
    """Draw an unseen profile as a few atoms rebuild it, and as four times as many POD modes do."""
    X = result.snapshots.data
    reducers = {
        "barycenter of 5 atoms": WassersteinBarycenterReducer(5).fit(X),
        "POD, 20 modes": PODReducer(20).fit(X),
    }
    plot_reconstruction(result.truth, reducers, ax=ax)
    _frame(result, ax)


def write_summary(results: list[Result], path: Path) -> None:
    """Write a row of plots for each example."""
    from matplotlib.figure import Figure  # not pyplot, which may look for a screen

    figure = Figure((14, 4 * len(results)))
    # Fixed margins, since a layout engine takes longer than the drawing.
    figure.subplots_adjust(left=0.055, right=0.985, bottom=0.07, top=0.955, hspace=0.3, wspace=0.22)
    for result, row in zip(results, figure.subplots(len(results), 3, squeeze=False), strict=True):
        draw_front(result, row[0])
        plot_error_curves(result.curves, ax=row[1])
        best_first = dict(reversed(result.predictions.items()))
        cells = make_cells(None, len(result.truth))
        draw_against(labelled(row[2], "position", ""), cells, result.truth, best_first)
        _frame(result, row[2])
        topics = "an unseen profile, rebuilt", "training error", "predicted from parameters"
        for ax, topic in zip(row, topics, strict=True):
            ax.set_title(f"{result.example.title}: {topic}")
    figure.savefig(path, dpi=110)


def _frame(result: Result, ax: Axes) -> None:
    front = (result.truth > 0.01).mean()
    ax.set(xlim=(0, min(2.2 * front, 1)), ylim=(-0.15, 1.15), ylabel="saturation")
    ax.legend(loc="upper right")
