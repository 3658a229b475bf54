"""The paper's experiments, shared by the main job and the benchmarks."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from sklearn.utils import Bunch

from .. import datasets
from .._utils.compiling import Array
from .._utils.table import Table, from_rows
from ..metrics import relative_l1_error
from ..model_selection import components_needed, error_curve
from ..reducers import PODReducer, TangentPCAReducer, WassersteinBarycenterReducer
from ..surrogate import ReducedOrderModel
from .common import run_side_by_side

TOLERANCES = (0.1, 0.05, 0.01, 0.005)


class Example(NamedTuple):
    """An example, the counts that Battisti et al. print for it, and a point off its grid."""

    title: str
    make: Callable[..., Bunch]
    published: dict[str, list[str]]
    unseen: tuple[float, float, float]


EXAMPLES = (
    Example(
        "Homogeneous rock",
        datasets.make_homogeneous,
        {"greedy atoms": ["2", "3", "16", "29"], "POD modes": ["41", "77", "231", ">250"]},
        (3.3, 4.5, 2.6),
    ),
    Example(
        "Two rocks",
        datasets.make_two_rock,
        {"greedy atoms": ["3", "3", "14", "-"], "POD modes": ["20", "35", "118", "173"]},
        (6.25, 7.5e-14, 0.12),
    ),
)


def methods(cell_shape: str = "smooth") -> dict[str, Any]:
    """Return the reducers of the tables, each at the largest size that is tried."""
    atoms = partial(WassersteinBarycenterReducer, cell_shape=cell_shape)
    return {
        "greedy atoms": atoms(50),
        "learned atoms": atoms(8, dictionary="learned"),
        "tangent modes": TangentPCAReducer(50, cell_shape=cell_shape),
        "POD modes": PODReducer(400),
    }


def count_table(
    curves: dict[str, Table],
    flat_curves: dict[str, Table],
    published: dict[str, list[str]] | None = None,
    error: str = "mean_error",
) -> Table:
    """Return the components that each method needs, above those with flat cells and the paper's."""
    rows = []
    for name in curves:
        for source, found in (("measured", curves), ("flat cells", flat_curves)):
            if name in found:
                counts = components_needed(found[name], TOLERANCES, error=error)
                rows.append([name, source, *(f"{count or '-':>5}" for count in counts)])
        if published and name in published:
            rows.append([name, "paper", *(f"{count:>5}" for count in published[name])])
    return from_rows(["method", "source", *(f"{tol:>5}" for tol in TOLERANCES)], rows)


class Result(NamedTuple):
    """What the main job found for one example."""

    example: Example
    snapshots: Bunch
    curves: dict[str, Table]
    truth: Array
    predictions: dict[str, Array]


def run(example: Example, n_jobs: int | None) -> Result:
    """Simulate an example, and print its table and the errors of a prediction."""
    print(f"\n{example.title}", flush=True)
    snapshots = example.make(n_jobs=n_jobs, verbose=True)
    Z, X = snapshots.parameters, snapshots.data
    models, reducers = surrogates(), methods()
    # The slowest go first, so that no core is left waiting for one of them.
    tasks: dict[str, Any] = {
        name: partial(model.fit, Z, X) for name, model in reversed(models.items())
    }
    tasks |= {name: partial(error_curve, reducer, X) for name, reducer in reducers.items()}
    tasks["flat"] = partial(error_curve, methods("flat")["greedy atoms"], X)
    found = run_side_by_side(tasks, n_jobs)
    curves, flat_curves = {name: found[name] for name in reducers}, {"greedy atoms": found["flat"]}
    print(f"Components for a mean relative L1 error over {len(X)} snapshots under:")
    print(count_table(curves, flat_curves, example.published))
    where = zip(snapshots.parameter_names, example.unseen, strict=True)
    print("Error against the simulator at unseen", ", ".join(f"{n}={v:g}" for n, v in where))
    truth = example.make([example.unseen]).data[0]
    predictions = {name: found[name].predict([example.unseen])[0] for name in models}
    for name, predicted in predictions.items():
        print(f"  {name:<28}{relative_l1_error(truth, predicted)[0]:7.2%}", flush=True)
    return Result(example, snapshots, curves, truth, predictions)


def surrogates() -> dict[str, ReducedOrderModel]:
    """Return POD, the paper's online phase and the default, by name."""
    paper = WassersteinBarycenterReducer(30, projection="euclidean", cell_shape="flat")
    return {
        "POD, 200 modes": ReducedOrderModel(PODReducer(200)),
        "30 atoms, the paper's way": ReducedOrderModel(
            paper, regressor="linear", limits=None, keep_integral=False
        ),
        "30 atoms, default": ReducedOrderModel(WassersteinBarycenterReducer(30)),
    }


def run_all(n_jobs: int | None) -> list[Result]:
    """Run both examples."""
    print('Rows marked "paper" are from Battisti et al., arXiv 2205.02721; "-" is not reached.')
    print('The paper takes "flat cells", and our default smooth ones.')
    print("Atoms and tangent modes store one more number than their count: the mass.")
    return [run(example, n_jobs) for example in EXAMPLES]
