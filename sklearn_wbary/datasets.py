"""Families of snapshots: the paper's two examples, Burgers' equation, and sweeps of your own."""

import itertools
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from numpy.typing import ArrayLike
from sklearn.utils import Bunch
from tqdm import tqdm

from ._utils.checks import check_integer, check_n_jobs, check_number, finite_matrix
from ._utils.compiling import Array
from .flow import YEAR, TwoPhaseSimulator
from .flow._problem import MAX_CELLS

__all__ = ["make_burgers", "make_homogeneous", "make_two_rock", "simulate_sweep"]

_Job = tuple[TwoPhaseSimulator, Array]  # with its times in seconds


def simulate_sweep(
    make_simulator: Callable[..., TwoPhaseSimulator],
    parameters: ArrayLike,
    *,
    parameter_names: Sequence[str] | None = None,
    time_unit: float = YEAR,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    """Simulate a family of problems, once for each distinct setting.

    Parameters
    ----------
    make_simulator : callable
        Takes a row's values after the time, as separate arguments, and returns a
        `TwoPhaseSimulator`. All of them must have the same length and number of cells.
    parameters : array-like of shape (n_snapshots, n_parameters)
        One row per snapshot, time first. Rows that differ only in time share a run.
    parameter_names : sequence of str, optional
        By default a DataFrame's columns, or "t", "p1", "p2" and so on.
    time_unit : float, default=YEAR
        Seconds per unit of the first column. Pass 1 for times in seconds.
    n_jobs : int, optional
        Runs at once, through joblib: on threads unless another back end is active.
    verbose : bool, default=False
        Show a progress bar.

    Returns
    -------
    Bunch
        ``data`` (n_snapshots, n_cells), the saturations; ``parameters`` and
        ``parameter_names``; ``grid`` (n_cells + 1,), the cell edges as fractions of the
        length; ``groups`` (n_snapshots,), the run of each row.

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
    if parameter_names is None:
        parameter_names = getattr(parameters, "columns", None)
    table = _table(parameters, parameter_names)
    if parameter_names is None:
        parameter_names = ["t", *(f"p{i}" for i in range(1, table.shape[1]))]
    settings, groups = _runs(table)
    simulators = [make_simulator(*setting) for setting in settings.tolist()]
    domains = {(simulator.length, simulator.n_cells) for simulator in simulators}
    if len(domains) > 1:
        raise ValueError(
            "make_simulator must keep length and n_cells the same in every run, got "
            f"{sorted(domains)[:3]}. Snapshots share one grid."
        )
    n_cells = check_integer("n_cells", simulators[0].n_cells, 1, MAX_CELLS)
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    jobs = [(s, table[rows, 0] * time_unit) for s, rows in zip(simulators, members, strict=True)]
    data = np.empty((len(table), n_cells))
    with closing(_simulate_all(jobs, n_jobs)) as runs:
        bar = tqdm(runs, "Simulating", len(jobs), leave=False, unit="run", disable=not verbose)
        for rows, run in zip(members, bar, strict=True):
            data[rows] = run
    return _bunch(data, table, parameter_names, np.linspace(0, 1, n_cells + 1))


def _simulate_all(jobs: list[_Job], n_jobs: int | None) -> Generator[Array, None, None]:
    """Yield the runs in order. They go out in batches: a short run costs less than a task."""
    size = min(max(len(jobs) // (8 * effective_n_jobs(n_jobs)), 1), 32)
    batches = [jobs[start : start + size] for start in range(0, len(jobs), size)]
    try:
        parallel = Parallel(n_jobs, prefer="threads", return_as="generator")
        for runs in parallel(map(delayed(_simulate_batch), batches)):
            yield from runs
    finally:  # after Ctrl-C or an error, threads find nothing left to do
        for batch in batches:
            batch.clear()


def _simulate_batch(batch: list[_Job]) -> list[Array]:
    return [simulator.simulate(times) for simulator, times in batch]


def make_homogeneous(
    parameters: ArrayLike | None = None,
    *,
    n_cells: int = 1000,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    """Simulate Example 1 of Battisti et al. (arXiv 2205.02721): one rock, varying fluids.

    Parameters
    ----------
    parameters : array-like of shape (n_snapshots, 3), optional
        Time in years, viscosity ratio (displaced over injected) and exponent of the
        relative permeabilities. By default the paper's grid of 750 snapshots.
    n_cells : int, default=1000
        Number of cells.
    n_jobs, verbose
        As in `simulate_sweep`.

    Returns
    -------
    Bunch
        As from `simulate_sweep`.

    Examples
    --------
    >>> from sklearn_wbary import datasets
    >>> datasets.make_homogeneous([[2.5, 4.0, 3.5]]).data.shape
    (1, 1000)
    """
    if parameters is None:
        parameters = _product(np.arange(1, 26) / 5, [1, 2, 3, 6, 12, 25], [2, 3, 4, 5, 6])
    return simulate_sweep(
        partial(_homogeneous, n_cells),
        parameters,
        parameter_names=["t", "viscosity_ratio", "exponent"],
        n_jobs=n_jobs,
        verbose=verbose,
    )


def make_two_rock(
    parameters: ArrayLike | None = None,
    *,
    n_cells: int = 1000,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    """Simulate Example 2 of Battisti et al. (arXiv 2205.02721): a tighter rock downstream.

    Parameters
    ----------
    parameters : array-like of shape (n_snapshots, 3), optional
        Time in years, permeability of the second rock in m², and position of the
        interface in [0, 1]. By default the paper's grid of 700 snapshots.
    n_cells : int, default=1000
        Number of cells. Each takes the rock at its centre.
    n_jobs, verbose
        As in `simulate_sweep`.

    Returns
    -------
    Bunch
        As from `simulate_sweep`.

    Examples
    --------
    >>> from sklearn_wbary import datasets
    >>> datasets.make_two_rock([[4.0, 7e-14, 0.1]]).parameter_names
    ['t', 'low_permeability', 'interface']
    """
    if parameters is None:
        permeabilities = [5e-14, 6e-14, 7e-14, 8e-14, 9e-14]
        interfaces = [0, 0.05, 0.1, 0.15, 0.2, 0.4, 0.6]
        parameters = _product(np.arange(1, 21) / 2, permeabilities, interfaces)
    return simulate_sweep(
        partial(_two_rock, check_integer("n_cells", n_cells, 1, MAX_CELLS)),
        parameters,
        parameter_names=["t", "low_permeability", "interface"],
        n_jobs=n_jobs,
        verbose=verbose,
    )


def make_burgers(parameters: ArrayLike | None = None, *, n_cells: int = 1000) -> Bunch:
    """Return exact cell averages of the inviscid Burgers equation on [-1, 4].

    The equation is ``u_t + (u**2 / 2)_x = 0``, from ``u = y`` on ``[0, 1 / y]`` and 0
    elsewhere: a fan that catches up with a shock. It has no units.

    Parameters
    ----------
    parameters : array-like of shape (n_snapshots, 2), optional
        Time ``t`` and height ``y``. By default 26 times in [0, 5] by 21 heights in [0.5, 3].
    n_cells : int, default=1000
        Number of cells.

    Returns
    -------
    Bunch
        As from `simulate_sweep`, with ``grid`` from -1 to 4.

    Examples
    --------
    >>> from sklearn_wbary import datasets
    >>> datasets.make_burgers([[0, 0.5], [2, 1]], n_cells=5).data
    array([[0.  , 0.5 , 0.5 , 0.  , 0.  ],
           [0.  , 0.25, 0.75, 0.  , 0.  ]])
    """
    if parameters is None:
        parameters = _product(np.arange(26) / 5, np.linspace(0.5, 3, 21))
    table = _table(parameters, ["t", "y"])
    check_number("y", table[:, 1].min(), 0, strict=True)
    edges = np.linspace(-1, 4, check_integer("n_cells", n_cells, 1, MAX_CELLS) + 1)
    t, y, x = table[:, :1], table[:, 1:], np.maximum(edges, 0)
    fan = np.minimum(x, y * t)
    # The shock stands where the mass behind it is 1.
    behind = np.minimum(fan**2 / (2 * np.where(t > 0, t, 1)) + y * (x - fan), 1)
    return _bunch(np.diff(behind) / np.diff(edges), table, ["t", "y"], edges)


def _homogeneous(n_cells: int, ratio: float, exponent: float) -> TwoPhaseSimulator:
    check_number("viscosity_ratio", ratio, 0, strict=True)
    return TwoPhaseSimulator(n_cells=n_cells, viscosity_nw=3e-3 * ratio, relperm=exponent)


def _two_rock(n_cells: int, permeability: float, interface: float) -> TwoPhaseSimulator:
    check_number("interface", interface, 0, 1, hint="It is a fraction of the length.")
    upstream = (np.arange(n_cells) + 0.5) / n_cells < interface
    return TwoPhaseSimulator(
        n_cells=n_cells,
        porosity=np.where(upstream, 0.1, 0.01),
        permeability=np.where(upstream, 1e-13, permeability),
        viscosity_nw=0.03,
    )


def _product(times: Array, *axes: Sequence[float] | Array) -> Array:
    """Return every combination, run by run, with time in the first column."""
    return np.array([(t, *setting) for setting in itertools.product(*axes) for t in times])


def _table(parameters: ArrayLike, names: Sequence[str] | None) -> Array:
    table = finite_matrix("parameters", parameters, column="column").astype(np.float64)
    if names is not None and table.shape[1] != len(names):
        raise ValueError(
            f"parameters must have the {len(names)} columns {list(names)}, got shape {table.shape}."
        )
    check_number("The time (first column of parameters)", table[:, 0].min(), 0)
    return table


def _runs(table: Array) -> tuple[Array, Array]:
    """Return the distinct settings, and for each row the number of its own."""
    settings, groups = np.unique(table[:, 1:], axis=0, return_inverse=True)
    return settings, groups.ravel()


def _bunch(data: Array, table: Array, names: Sequence[str], grid: Array) -> Bunch:
    groups = _runs(table)[1]
    return Bunch(data=data, parameters=table, parameter_names=list(names), grid=grid, groups=groups)
