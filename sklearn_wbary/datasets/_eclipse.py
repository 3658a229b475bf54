"""A folder of reservoir simulations as a set of snapshots."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._utils.checks import SINGLE_ROUND_OFF, finite_matrix
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.reporting import warn
from ..grid import Grid
from ._eclipse_files import Case, Geometry, Step, read_geometry, read_steps

_Path = str | os.PathLike[str]
_SAME_PLACE = 1e-4  # of the length: files hold large map coordinates in single precision


def load_eclipse(
    cases: _Path | Iterable[_Path], parameters: ArrayLike | None = None, *, keyword: str = "SWAT"
) -> Bunch:
    """Read a cell property at every report step of runs of Eclipse or OPM Flow.

    It needs resfo, the ``eclipse`` extra. A run is an EGRID file, restart files (unified or one
    per step, formatted or not) and, if there is one, an INIT file for the pore volumes. Local
    grid refinements and dual porosity are refused. A run that ends before the others is loaded
    with a warning.

    Parameters
    ----------
    cases : path or iterable of paths
        One for each run: any of its files, their name without the suffix, or a folder that holds
        this run alone. All runs must have the same cells.
    parameters : array-like of shape (n_cases, n_settings), optional
        What was varied, with a row for each run, in the order of ``cases``.
    keyword : str, default="SWAT"
        The property, such as "PRESSURE" or "SGAS". "SOIL" is derived if it was not written.

    Returns
    -------
    Bunch
        ``data`` (n_snapshots, *grid.shape), in the files' units and precision, with NaN in
        inactive cells; ``grid``, whose axes are x, y and z less those of one cell, and whose
        volumes are the runs' mean pore volumes; ``parameters`` (n_snapshots, 1 + n_settings),
        with the time in days first; ``parameter_names``; and ``groups``, each row's case.

    Examples
    --------
    >>> from sklearn_wbary import datasets
    >>> runs = datasets.load_eclipse(["low/CASE", "high/CASE"], [[2.0], [8.0]])  # doctest: +SKIP
    >>> datasets.load_eclipse("nowhere/CASE.DATA")  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    MissingFileError: nowhere/CASE.EGRID does not exist.
    """
    paths = list(cases) if isinstance(cases, Iterable) and not isinstance(cases, str) else [cases]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise ValueError(f"cases must be one or more paths, got {paths[:3]}. Check the pattern.")
    if not isinstance(keyword, str):
        raise ValueError(f'keyword must be one name, such as "SWAT"; got {keyword!r}.')
    settings, names = _settings(parameters, len(paths))
    found = [Case(Path(path)) for path in paths]
    first = None
    volumes, times = [], []
    rows: list[Array] = []
    for case in found:
        geometry, steps = _read_run(case, keyword.strip().upper())
        first = first or geometry
        _check_same_grid(case, geometry, found[0], first)
        if geometry.volumes is not None:
            volumes.append(geometry.volumes[first.active])
        times.append(list(steps))
        rows += steps.values()
    assert first is not None
    _warn_of_early_ends(found, times)
    groups = np.repeat(np.arange(len(found)), list(map(len, times)))
    table = np.column_stack([np.concatenate(times), settings[groups]])
    data, grid = _assemble(first, rows, np.mean(volumes, axis=0) if volumes else None)
    return Bunch(data=data, parameters=table, parameter_names=names, grid=grid, groups=groups)


def _settings(parameters: Any, n_cases: int) -> tuple[Array, list[Any]]:
    if parameters is None:
        return np.empty((n_cases, 0)), ["t"]
    table = as_array("parameters", parameters)
    if table.ndim == 1:
        table = table[None] if n_cases == 1 else table[:, None]
    table = finite_matrix("parameters", table)
    if len(table) != n_cases:
        raise ValueError(
            f"parameters has shape {table.shape} for {n_cases} cases. Pass a row for each case, "
            "without the time."
        )
    numbered = (f"p{j + 1}" for j in range(table.shape[1]))
    return table, ["t", *getattr(parameters, "columns", numbered)]


def _read_run(case: Case, keyword: str) -> tuple[Geometry, dict[float, Array]]:
    """Return a run's cells, and the values in its active ones by day."""
    geometry = read_geometry(case)
    steps = read_steps(case, keyword, geometry.shape)
    listed, size = geometry.active, len(geometry.active)
    # A simulator also drops cells without pore volume, and not every one says so in ACTNUM.
    active = listed if geometry.volumes is None else listed & (geometry.volumes > 0)
    layouts = {size: np.ones(size, dtype=bool), listed.sum(): listed, active.sum(): active}
    values = {}
    for step in steps:
        if step.values is not None:
            if len(step.values) not in layouts or step.values.dtype.kind not in "fiub":
                raise ValueError(
                    f"{keyword} in {step.file} has {len(step.values)} values, but the grid has "
                    f"{active.sum()} active cells. {_present(steps, layouts)}"
                )
            values[step.days] = step.values[active[layouts[len(step.values)]]]
    if not values:
        raise ValueError(
            f"keyword={keyword!r} is not in {steps[0].file}. {_present(steps, layouts)}"
        )
    if lacking := [step for step in steps if step.values is None]:
        warn(
            f"{lacking[0].file} lacks {keyword} at day {lacking[0].days:g}, as if truncated or "
            f"reported less often. Such steps were left out: {len(lacking)} of {len(steps)}."
        )
    return geometry._replace(active=active), dict(sorted(values.items()))


def _present(steps: list[Step], sizes: Iterable[int]) -> str:
    names = {name for step in steps for name, length in step.lengths.items() if length in sizes}
    return f"Its cell keywords are {sorted(names)}. Pick one, or ask for more with RPTRST."


def _check_same_grid(case: Case, geometry: Geometry, first_case: Case, first: Geometry) -> None:
    if geometry.shape != first.shape:
        cause = f"{geometry.shape} cells against {first.shape}"
    elif differing := np.sum(geometry.active != first.active):
        cause = f"{differing} cells are active in only one of them"
    elif any(
        np.abs(a - b).max() > _SAME_PLACE * np.ptp(b)
        for a, b in zip(geometry.edges, first.edges, strict=True)
    ):
        cause = "their cells differ in size or place"
    else:
        return
    raise ValueError(
        f"{case.grid} and {first_case.grid} are different grids: {cause}. "
        "Snapshots share one grid, so load these runs apart."
    )


def _warn_of_early_ends(cases: list[Case], times: list[list[float]]) -> None:
    longest = max(times, key=lambda days: days[-1])
    slack = np.diff(longest[-2:]).sum() / 4  # runs may report at slightly different times
    for case, days in zip(cases, times, strict=True):
        if days[-1] < longest[-1] - slack - SINGLE_ROUND_OFF * longest[-1]:
            warn(
                f"{case.restarts[-1]} ends at day {days[-1]:g}, but other runs go on to day "
                f"{longest[-1]:g}. It may have stopped early; its {len(days)} steps were loaded."
            )


def _assemble(geometry: Geometry, rows: list[Array], volumes: Array | None) -> tuple[Array, Grid]:
    """Lay the values of active cells out along (x, y, z), less the axes of one cell."""
    edges = [edges for edges in geometry.edges if len(edges) > 2] or geometry.edges[:1]
    shape, size = [len(each) - 1 for each in edges], len(geometry.active)
    places = np.arange(size).reshape(shape).ravel(order="F")[geometry.active]

    def laid_out(values: list[Array], blank: Any, dtype: Any) -> Array:
        flat = np.full((len(values), size), blank, dtype)
        for target, row in zip(flat, values, strict=True):
            target[places] = row
        return flat.reshape(-1, *shape)

    active = None if geometry.active.all() else geometry.active.reshape(shape, order="F")
    weights = None if volumes is None else laid_out([volumes], 0, float)[0]
    data = laid_out(rows, np.nan, np.result_type(np.float32, *{row.dtype for row in rows}))
    return data, Grid(*edges, active=active, volumes=weights)
