"""Run any simulator once for each setting, and check what comes back."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._utils.checks import check_choice, check_n_jobs, check_number
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.jobs import run_jobs
from .._utils.progress import progress
from .._utils.reporting import collected, warn
from ..flow import YEAR, TwoPhaseSimulator
from ..flow._problem import domain_of
from ..grid._cells import make_cells
from ..grid._grid import Grid, GridLike, on_shape
from ..inputs._snapshots import read_snapshots
from ._tables import make_bunch, parameter_table, runs_of

_BATCHES_PER_WORKER = 8  # so that all end at about the same time
_MAX_BATCH = 32  # runs, so that the progress bar moves


class _Job(NamedTuple):
    simulator: Any  # or the error of making it
    seconds: Array


def simulate_sweep(
    make_simulator: Callable[..., Any],
    parameters: ArrayLike,
    *,
    parameter_names: Sequence[str] | None = None,
    time_unit: float = YEAR,
    grid: GridLike = None,
    on_error: str = "raise",
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    """Simulate a family of problems, once for each distinct setting.

    Parameters
    ----------
    make_simulator : callable
        Takes a row's values after the time, as separate arguments, and returns a
        `TwoPhaseSimulator` or any object whose ``simulate(times)`` returns a snapshot for each
        of the times, in seconds and in the order of the rows. All runs share one grid.
    parameters : array-like of shape (n_snapshots, n_parameters)
        One row per snapshot, time first. Rows that differ only in time share a run.
    parameter_names : sequence of str, optional
        By default a DataFrame's columns, or "t", "p1", "p2" and so on.
    time_unit : float, default=YEAR
        Seconds per unit of the first column. Pass 1 to hand the times over as they are.
    grid : Grid or array-like of shape (n_cells + 1,), optional
        The cells of a simulator of your own. By default they are equal and all active.
    on_error : {"raise", "skip"}, default="raise"
        Whether a failed run ends the sweep, or is left out with a warning.
    n_jobs : int, optional
        Number of runs in parallel, through joblib: on threads unless another back end is active.
    verbose : bool, default=False
        Show a progress bar, on a terminal or in a notebook.

    Returns
    -------
    Bunch
        ``data`` (n_snapshots, n_cells) or (n_snapshots, *grid.shape); ``parameters`` and
        ``parameter_names``; ``groups`` (n_snapshots,), the run of each row; and ``grid``: for
        profiles the cell edges as fractions of the length, for fields a `Grid` in metres. With
        "skip", also ``failed``: the rows of ``parameters`` that were left out.

    Examples
    --------
    >>> from sklearn_wbary import TwoPhaseSimulator, datasets
    >>> sweep = datasets.simulate_sweep(
    ...     lambda porosity: TwoPhaseSimulator(n_cells=50, porosity=porosity),
    ...     [[1, 0.1], [2, 0.1], [1, 0.2]],
    ... )
    >>> sweep.data.shape, sweep.groups
    ((3, 50), array([0, 0, 1]))
    """
    check_n_jobs(n_jobs)
    check_number("time_unit", time_unit, 0, strict=True)
    check_choice("on_error", on_error, ("raise", "skip"))
    names = getattr(parameters, "columns", None) if parameter_names is None else parameter_names
    table = parameter_table(parameters, names)
    numbered = ["t", *(f"p{i}" for i in range(1, table.shape[1]))]
    names = numbered if names is None else list(names)
    settings, groups = runs_of(table)
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    simulators = [_attempt(make_simulator, *setting) for setting in settings.tolist()]
    for simulator, setting in zip(simulators, settings, strict=True):
        if isinstance(simulator, Exception) and on_error == "raise":
            raise _named(simulator, names, setting)
    cells = grid if isinstance(grid, Grid) else _declared_grid(simulators)
    seconds = [table[rows, 0] * time_unit for rows in members]
    jobs = list(map(_Job, simulators, seconds))
    data, errors = None, []
    done = np.zeros(len(table), dtype=bool)
    with closing(_simulate_all(jobs, n_jobs, on_error == "raise")) as runs:
        bar = progress("Simulating", runs, total=len(jobs), unit="run", verbose=verbose)
        for rows, setting, run in zip(members, settings, bar, strict=True):
            run = run if isinstance(run, Exception) else _attempt(_checked, run, len(rows), cells)
            if isinstance(run, Exception):
                errors.append(_named(run, names, setting))
                if on_error == "raise":
                    raise errors[0]
                continue
            cells = cells or Grid(*run.shape[1:])
            data = np.empty((len(table), *cells.shape)) if data is None else data
            data[rows], done[rows] = run, True
    if data is None or cells is None:
        raise errors[0]
    if grid is not None and not isinstance(grid, Grid):
        cells = make_cells(grid, data[0].size).grid
    is_plain_line = data.ndim == 2 and cells.active is None and not isinstance(grid, Grid)
    result = cells.edges[0] if is_plain_line else cells
    bunch = make_bunch(data[done] if errors else data, table[done], names, result)
    if on_error == "skip":
        bunch.failed = table[~done]
    if errors:
        first = " ".join([str(errors[0]), *getattr(errors[0], "__notes__", [])])
        message = f"{len(errors)} of {len(jobs)} runs failed and were left out. The first: {first}"
        warn(message)
    return bunch


def _declared_grid(simulators: list[Any]) -> Grid | None:
    """Return the cells that the simulators' ``length`` and ``n_cells`` describe, if they do."""
    declared = (_attempt(lambda s: domain_of(s.length, s.n_cells), s) for s in simulators)
    domains = {domain for domain in declared if not isinstance(domain, Exception)}
    if len(domains) > 1:
        raise ValueError(
            "make_simulator must keep length and n_cells the same in every run, got "
            f"{sorted(domains)[:3]}. Snapshots share one grid."
        )
    if not domains:
        return None
    length, shape = domains.pop()
    axes = [np.linspace(0, side, n + 1) for side, n in zip(length, shape, strict=True)]
    masks = (s.active for s in simulators if isinstance(s, TwoPhaseSimulator))
    given = [on_shape("active", as_array("active", m), shape) != 0 for m in masks if m is not None]
    active = np.all(given, axis=0) if given else None  # the cells that all runs share
    return Grid(*(shape if len(shape) == 1 else axes), active=active, depth=len(shape) == 3)


def _checked(run: Any, n_times: int, grid: Grid | None) -> Array:
    """Return a run in the grid's shape, if it has a finite snapshot for each time."""
    name = "What simulate(times) returned"
    values = as_array(name, run, masked_as_nan=True)
    if n_times == 1 and grid is not None and values.shape == grid.shape:
        values = values[None]
    if not (2 <= values.ndim <= 4 and len(values) == n_times):
        raise ValueError(
            f"{name} has shape {values.shape} for {n_times} times. Return a snapshot for each "
            "time, along the first axis."
        )
    with collected():  # one run says too little about wild values and scales
        rows, cells = read_snapshots(name, values, grid or Grid(*values.shape[1:]))
    return rows.reshape(n_times, *cells.shape)


def _attempt(work: Callable[..., Any], *arguments: Any) -> Any:
    """Return the result or the error, so that one run does not take the others with it."""
    try:
        return work(*arguments)
    except Exception as error:
        return error


def _named(error: Exception, names: list[str], setting: Array) -> Exception:
    """Add the run's parameters to an error, which keeps its class."""
    where = ", ".join(f"{n}={v:g}" for n, v in zip(names[1:], setting, strict=True)) or "no setting"
    note = f'This was the run with {where}; on_error="skip" in simulate_sweep keeps the others.'
    if len(error.args) == 1 and error.args[0] == str(error):
        error.args = (f"{error} ({note})",)
    else:
        error.add_note(note)
    return error


def _simulate_all(jobs: list[_Job], n_jobs: int | None, stop: bool) -> Generator[Any, None, None]:
    """Yield the runs in order. They go out in batches: a short run costs less than a task."""
    size = len(jobs) // (_BATCHES_PER_WORKER * effective_n_jobs(n_jobs))
    size = min(max(size, 1), _MAX_BATCH)
    batches = [jobs[start : start + size] for start in range(0, len(jobs), size)]
    results = None
    try:
        results = run_jobs(_simulate_batch, ((b, stop) for b in batches), n_jobs, lazily=True)
        for runs in results:
            yield from runs
    finally:  # after Ctrl-C or an error, threads find nothing left to do
        for batch in batches:
            batch.clear()
        if isinstance(results, Generator):
            with suppress(CancelledError):  # unlike closing it, this draws no warning from joblib
                results.throw(CancelledError())


def _simulate_batch(batch: list[_Job], stop: bool) -> list[Any]:
    runs = []
    for simulator, times in batch:
        failed = isinstance(simulator, Exception)
        runs.append(simulator if failed else _attempt(methodcaller("simulate", times), simulator))
        if stop and isinstance(runs[-1], Exception):
            break
    return runs
