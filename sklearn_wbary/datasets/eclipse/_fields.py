"""An ensemble's cell properties as a set of snapshots."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import Bunch

from ..._utils.compiling import Array
from ..._utils.reporting import listing, warn
from ...grid import Grid
from ...inputs._variables import Variables
from ._design import Member
from ._ensemble import Ensemble, Paths, check_names, ends_early, most_common
from ._files import Case, MissingFileError
from ._geometry import Geometry, read_geometry
from ._records import first_records
from ._restart import Step, read_steps

_SAME_PLACE = 1e-4  # of the length: files hold large map coordinates in single precision


class _Run(NamedTuple):
    """Each keyword's rows in the active cells: one for each of the ``days``, or one in all."""

    geometry: Geometry
    rows: dict[str, list[Array]]
    days: Array
    start: datetime | None = None
    last_file: Path | None = None


def load_eclipse(
    cases: Paths,
    parameters: Any = None,
    *,
    keyword: str | Sequence[str] = "SWAT",
    on_error: str = "raise",
) -> Bunch:
    """Read cell properties at every report step of runs of Eclipse or OPM Flow.

    It needs resfo, the ``eclipse`` extra. A run is an EGRID file, restart files (unified or one
    per step, formatted or not) and, if there is one, an INIT file for the pore volumes. A restarted
    run comes with its history. Local grid refinements and dual porosity are refused. Runs that end
    early, or whose active cells or depths differ, are loaded with a warning.

    Parameters
    ----------
    cases : path, pattern with ``*``, or iterable of paths
        One for each run: any of its files, their name without the suffix, or a folder that holds
        this run alone, at any depth. A pattern's matches are sorted by their numbers.
    parameters : array-like of shape (n_cases, n_settings) or file name, optional
        What was varied, with a row for each run. A DataFrame's rows are matched to the runs by its
        column ``REAL``, or by an index that names their folders, their files or their
        realizations' numbers; other rows are in the order of ``cases``. Or a name such as
        "parameters.txt", of a file of names and values in or above each run's folder.
    keyword : str or list of str, default="SWAT"
        Such as "PRESSURE", or "PERMX" from the INIT file. The saturation of the one phase that was
        not written is derived.
    on_error : {"raise", "skip"}, default="raise"
        Whether a run that cannot be read ends the call, or is left out with a warning.

    Returns
    -------
    Bunch
        ``data`` (n_snapshots, *grid.shape), in the files' units and precision, with NaN in
        inactive cells, and for a list of keywords a dict of those; ``grid``, whose axes are x, y
        and depth, without any of one cell, and whose volumes are the runs' mean pore volumes;
        ``parameters`` (n_snapshots, 1 + n_settings), with the time in days first;
        ``parameter_names``; and ``groups``, each row's place in the argument ``cases``. For each
        run that was loaded, ``cases`` has its path, and ``realizations`` the number in a folder's
        name such as "realization-7", or None. With "skip", also the paths that have ``failed``. A
        keyword of the INIT file has one row for each run; if all are such, so has ``parameters``,
        without the time.

    Examples
    --------
    >>> from sklearn_wbary import datasets
    >>> runs = datasets.load_eclipse("realization-*/iter-0", "parameters.txt")  # doctest: +SKIP
    >>> datasets.load_eclipse("nowhere/CASE.DATA")  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    MissingFileError: nowhere/CASE.EGRID does not exist.
    """
    asked = check_names("keyword", keyword, "SWAT")
    keywords = [name.strip().upper() for name in asked]
    ensemble = Ensemble.of_cases(cases, parameters, on_error)
    ensemble.check(lambda member: setattr(member, "content", _read_run(member.case, keywords)))
    _check_alike(ensemble)
    runs: list[_Run] = [member.content for member in ensemble.members]
    ensemble.warn_of_other_starts([run.start for run in runs])
    grid, shared = _shared_grid([run.geometry for run in runs])
    data = Variables(
        {
            name: _laid_out(runs, key, shared, grid)
            for name, key in zip(asked, keywords, strict=True)
        }
    )
    (table, names), groups = ensemble.table(), ensemble.groups()
    if len(runs[0].days):
        _warn_of_early_ends(runs)
        counts, days = [len(run.days) for run in runs], np.concatenate([run.days for run in runs])
        table, groups = np.column_stack([days, table.repeat(counts, axis=0)]), groups.repeat(counts)
        names = ["t", *names]
    chosen = data[keyword] if isinstance(keyword, str) else data
    return ensemble.bunch(
        data=chosen, parameters=table, parameter_names=names, grid=grid, groups=groups
    )


def _read_run(case: Case, keywords: list[str]) -> _Run:
    geometry = read_geometry(case)
    steps = read_steps(case, keywords, geometry.shape)
    changing = [name for name in keywords if any(name in step.values for step in steps)]
    rows = _constants(case, geometry, steps, set(keywords) - set(changing))
    if not changing:
        return _Run(geometry, rows, np.empty(0))
    complete = {step.days: step for step in steps if step.values.keys() >= set(changing)}
    if not complete:
        raise ValueError(f"No step of {steps[0].file} has all of {changing}. Load them separately.")
    _warn_of_gaps(steps, complete, changing, geometry)
    days = sorted(complete)
    for step in map(complete.__getitem__, days):
        for name, values in step.values.items():
            if not geometry.holds_cells(values):
                advice = _present(steps, geometry)
                if geometry.volumes is None and len(values) < geometry.active.sum():
                    advice = (
                        f"Add the INIT file, whose PORV tells which cells were dropped. {advice}"
                    )
                raise ValueError(
                    f"{name} in {step.file} has {len(values)} values, but the grid has "
                    f"{geometry.active.sum()} active cells. {advice}"
                )
            rows.setdefault(name, []).append(geometry.in_active_cells(values))
    start = steps[0].date and steps[0].date - timedelta(steps[0].days)
    return _Run(geometry, rows, np.array(days), start, steps[-1].file)


def _constants(
    case: Case, geometry: Geometry, steps: list[Step], keywords: set[str]
) -> dict[str, list[Array]]:
    """Return the keywords that no step has, from the INIT file."""
    found = first_records(geometry.init, keywords) if keywords and geometry.init else {}
    for name in sorted(keywords):
        if name not in found or not geometry.holds_cells(found[name]):
            if not steps:
                raise MissingFileError(
                    f"{case.stem}.UNRST does not exist, nor any restart file of a single step. "
                    "Ask the simulator for them with RPTRST."
                )
            init = "the INIT file" if geometry.init else "an INIT file, of which there is none"
            raise ValueError(
                f"keyword={name!r} is not in {steps[0].file}, nor in {init}. "
                + _present(steps, geometry)
            )
    return {name: [geometry.in_active_cells(found[name])] for name in keywords}


def _present(steps: list[Step], geometry: Geometry) -> str:
    sizes = geometry.layouts
    names = {name for step in steps for name, length in step.lengths.items() if length in sizes}
    return f"Its cell keywords are {sorted(names)}. Pick one, or ask for more with RPTRST."


def _warn_of_gaps(
    steps: list[Step], complete: dict[float, Step], keywords: list[str], geometry: Geometry
) -> None:
    """Headers without any cells are not a gap, unless the file ends there."""
    sizes = geometry.layouts.keys()
    gaps = [
        s
        for s in steps
        if s.days not in complete and (s is steps[-1] or sizes & set(s.lengths.values()))
    ]
    if gaps:
        name = next(name for name in keywords if name not in gaps[0].values)
        warn(
            f"{gaps[0].file} lacks {name} at day {gaps[0].days:g}, as if truncated or "
            f"reported less often. Such steps were left out: {len(gaps)} of {len(steps)}."
        )


def _check_alike(ensemble: Ensemble) -> None:
    """Refuse runs whose columns of cells are not those of most, or that report only constants."""
    shape = most_common([member.content.geometry.shape for member in ensemble.members])
    usual = next(m.content.geometry for m in ensemble.members if m.content.geometry.shape == shape)

    def check(member: Member) -> None:
        geometry = member.content.geometry
        if geometry.shape != shape:
            cause = f"{geometry.shape} cells against {shape}"
        elif any(map(_differ, geometry.edges[:2], usual.edges[:2])):
            cause = "their cells differ in size or place"
        elif has_days and not len(member.content.days):
            raise MissingFileError(f"{member.case.stem} has no report step with these keywords.")
        else:
            return
        raise ValueError(
            f"{geometry.file} and {usual.file} are different grids: {cause}. "
            "Snapshots share one grid, so load these runs separately."
        )

    has_days = any(len(member.content.days) for member in ensemble.members)
    ensemble.check(check)


def _differ(edges: Array, others: Array) -> bool:
    return bool(np.abs(edges - others).max() > _SAME_PLACE * np.ptp(others))


def _shared_grid(geometries: list[Geometry]) -> tuple[Grid, Array]:
    """Return the grid of the cells that all runs share, and their mask in the files' order."""
    shared = np.logical_and.reduce([each.active for each in geometries])
    if not shared.any():
        raise ValueError("No cell is active in every run. Load these runs separately.")
    weights = [each.active * (1.0 if each.volumes is None else each.volumes) for each in geometries]
    lost = [each[~shared].sum() / each.sum() for each in weights]
    known = [each.volumes for each in geometries if each.volumes is not None]
    if max(lost):
        warn(
            f"The runs differ in their active cells. Only the {shared.sum()} that all share were "
            f"loaded, which leaves out up to {100 * max(lost):.2g}% of a run's "
            f"{'pore volume' if known else 'cells'}, in {geometries[int(np.argmax(lost))].file}."
        )
    x, y, depths = geometries[0].edges
    if others := [each.file for each in geometries if _differ(each.edges[2], depths)]:
        depths = np.mean([each.edges[2] for each in geometries], axis=0)
        warn(
            f"The runs differ in their depths, as {geometries[0].file} and {others[0]} do. Cells "
            "are matched by index, at their mean depths."
        )
    edges = [each for each in (x, y, depths) if len(each) > 2] or [x]
    shape = [len(each) - 1 for each in edges]
    volumes = (np.mean(known, axis=0) * shared).reshape(shape, order="F") if known else None
    active = None if shared.all() else shared.reshape(shape, order="F")
    return Grid(*edges, active=active, volumes=volumes, depth=len(depths) > 2), shared


def _laid_out(runs: list[_Run], keyword: str, shared: Array, grid: Grid) -> Array:
    """Lay the values of the shared cells out along (x, y, z), without axes of one cell."""
    places = np.arange(len(shared)).reshape(grid.shape).ravel(order="F")[shared]
    rows = [(row, shared[run.geometry.active]) for run in runs for row in run.rows[keyword]]
    dtype = np.result_type(np.float32, *{row.dtype for row, _ in rows})
    flat = np.full((len(rows), len(shared)), np.nan, dtype)
    for target, (row, kept) in zip(flat, rows, strict=True):
        target[places] = row[kept]
    return flat.reshape(-1, *grid.shape)


def _warn_of_early_ends(runs: list[_Run]) -> None:
    early = [
        f"{run.last_file} ends at day {run.days[-1]:g}"
        for run, is_early in zip(runs, ends_early([run.days for run in runs]), strict=True)
        if is_early
    ]
    if early:
        warn(
            f"{len(early)} of {len(runs)} runs may have stopped early: {listing(early)}. Others "
            f"go on to day {max(run.days[-1] for run in runs):g}. All steps were loaded."
        )
