"""The job on waves: a shock tube and a signed wave packet, by each reducer."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .. import datasets
from .._utils.compiling import Array
from .._utils.table import from_rows
from ..datasets._tables import make_bunch, product
from ..grid._cells import make_cells
from ..plotting._common import labelled
from ..plotting._snapshots import draw_against
from ..reducers import PODReducer, TangentPCAReducer, WassersteinBarycenterReducer
from ..reducers._lineup import rejection_of
from ..surrogate import ReducedOrderModel
from .common import random_runs

_EDGES = np.linspace(0, 1, 501)


def make_packet(parameters: ArrayLike | None = None) -> Bunch:
    """Return cell averages of a packet of a few oscillations, which travels and spreads."""
    if parameters is None:
        speeds, widths = np.linspace(0.4, 0.7, 4), np.linspace(0.02, 0.035, 4)
        parameters = product(np.linspace(0, 1, 20), speeds, widths)
    table = np.asarray(parameters, float)
    t, speed, width = table.T[:, :, None]
    s = (_EDGES - 0.15 - speed * t) / (width * np.hypot(1, t))
    integral = width / 4 * np.sin(4 * s) * np.exp(-(s**2))
    return make_bunch(np.diff(integral) / np.diff(_EDGES), table, ["t", "speed", "width"], _EDGES)


# Each with the parameters that the picture shows, between those of training.
FAMILIES: dict[str, tuple[Callable[..., Bunch], list[float]]] = {
    "The density in a shock tube": (datasets.make_shock_tube, [0.175, 1.1, 0.14]),
    "A wave packet": (make_packet, [0.29, 0.55, 0.027]),
}


class WaveResult(NamedTuple):
    """A profile that was not in training, and predictions of it."""

    truth: Array
    predictions: dict[str, Array]


def run_waves(n_jobs: int | None) -> dict[str, WaveResult]:
    """Print each reducer's errors on other runs of each family."""
    results = {title: _run(title, *family, n_jobs) for title, family in FAMILIES.items()}
    print("\nThe variation suits waves that travel. For one plume, the mass is often better.")
    return results


def _run(
    title: str, make: Callable[..., Bunch], shown: list[float], n_jobs: int | None
) -> WaveResult:
    runs = make()
    unseen = make(random_runs(runs, 20))
    print(
        f"\n{title}: mean relative L1 error on {len(unseen.data)} snapshots of other runs",
        flush=True,
    )
    variation: dict[str, Any] = {"transport": "variation", "n_jobs": n_jobs}
    reducers = {
        "variation, 20 modes": TangentPCAReducer(20, **variation),
        "variation, 20 atoms": WassersteinBarycenterReducer(20, **variation),
        "mass, 20 modes": TangentPCAReducer(20, n_jobs=n_jobs),
        "POD, 20 modes": PODReducer(20),
        "POD, 200 modes": PODReducer(200),
    }
    rows, predictions = [], {}
    for name, reducer in reducers.items():
        if rejection_of(reducer, runs.data):
            rows.append([name, "  refused", "  refused"])
            continue
        model = ReducedOrderModel(reducer).fit(runs.parameters, runs.data)
        scores = model.reducer_.score(unseen.data), model.score(unseen.parameters, unseen.data)
        rows.append([name, *(f"{-score:9.2%}" for score in scores)])
        predictions[name] = model.predict([shown])[0]
    print(from_rows(["reducer", "  rebuilt", "predicted"], rows))
    best, *_, baseline = reducers
    return WaveResult(make([shown]).data[0], {name: predictions[name] for name in (best, baseline)})


def write_waves(results: dict[str, WaveResult], path: Path) -> None:
    """Write each family's truth with the predictions of the variation and of POD."""
    from matplotlib.figure import Figure  # not pyplot, which may look for a screen

    figure = Figure((11, 4), layout="constrained")
    for ax, (title, result) in zip(figure.subplots(1, 2), results.items(), strict=True):
        cells = make_cells(None, len(result.truth))
        draw_against(labelled(ax, "position", "value"), cells, *result)
        ax.set_title(f"{title}, predicted")
    figure.savefig(path, dpi=110)
