"""The job on fields: the plume of a moving well, by each reducer."""

from pathlib import Path
from typing import Any, NamedTuple

from sklearn.utils import Bunch

from .. import datasets
from .._utils.compiling import Array
from .._utils.progress import progress
from .._utils.table import from_rows
from ..grid._cells import Cells
from ..plotting._maps import draw_maps_against
from ..reducers import FrontReducer, PODReducer, TangentPCAReducer, WassersteinBarycenterReducer
from ..surrogate import ReducedOrderModel
from .common import random_runs

_SHOWN = 0.16, 0.42, 0.57  # pore volumes, x and y: between the training values


class FieldResult(NamedTuple):
    """A field that was never simulated for training, and predictions of it."""

    truth: Bunch
    predictions: dict[str, Array]


def run_fields(n_jobs: int | None) -> FieldResult:
    """Simulate the family, and print each reducer's errors on other runs."""
    print("An injector moves from run to run, on 64 x 64 cells.", flush=True)
    runs = datasets.make_moving_well(n_jobs=n_jobs, verbose=True)
    unseen = datasets.make_moving_well(random_runs(runs, 20), n_jobs=n_jobs, verbose=True)
    grid, truth = runs.grid, datasets.make_moving_well([_SHOWN])
    reducers: dict[str, Any] = {
        "tangent PCA, 20 modes": TangentPCAReducer(20, grid=grid, capacity=1),
        "barycenters, 20 atoms": WassersteinBarycenterReducer(20, grid=grid, capacity=1),
        "front, 20 components": FrontReducer(20, grid=grid, n_jobs=n_jobs),
        "POD, 20 modes": PODReducer(20, grid=grid),
        "POD, 200 modes": PODReducer(200, grid=grid),
    }
    rows, predictions = [], {}
    for name, reducer in progress("Fitting", reducers.items(), unit="model"):
        model = ReducedOrderModel(reducer).fit(runs.parameters, runs.data)
        scores = model.reducer_.score(unseen.data), model.score(unseen.parameters, unseen.data)
        rows.append([name, *(f"{-score:9.1%}" for score in scores)])
        predictions[name] = model.predict([_SHOWN])
    print(f"Mean relative L1 error on {len(unseen.data)} snapshots of other runs:")
    print(from_rows(["reducer", "  rebuilt", "predicted"], rows))
    print("Transport suits a plume that moves. In fixed, rough rock, use FrontReducer.")
    best, *_, baseline = reducers
    return FieldResult(truth, {name: predictions[name] for name in (best, baseline)})


def write_fields(result: FieldResult, path: Path) -> None:
    """Write the best prediction and POD's, each beside the truth and its error."""
    from matplotlib.figure import Figure  # not pyplot, which may look for a screen

    figure, cells = Figure((9.6, 5.4), layout="constrained"), Cells(result.truth.grid)
    draw_maps_against(figure.subplots(2, 3), cells, result.truth.data, result.predictions, None)
    figure.suptitle("Water saturation, predicted for a well position that was never simulated")
    figure.savefig(path, dpi=100)
