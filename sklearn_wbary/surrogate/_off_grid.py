"""Choose an interpolant for scattered parameters."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from .._compile import Array
from ._choice import Choice
from ._design import Design, sample
from ._representation import Codes, Representation
from ._scattered import RadialBasis, Triangulation, kernel_system, spread_out
from ._validation import MAX_JUDGED, Judge, Trial, refit_without_runs

_MAX_SEARCHED = 1000  # points; each candidate inverts a matrix of this size
_MAX_ROUNDS = 4
_KERNELS = {1: "linear", 3: "cubic", 5: "quintic"}
_SMOOTHING = (1e-10, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)


class _Kernel(NamedTuple):
    logs: tuple[bool, ...]
    stretch: tuple[float, ...]
    power: int = 3
    smoothing: float = 1e-5


def triangulate(design: Design) -> Choice:
    """Return the piecewise-linear interpolant of the codes."""
    scaling = design.scaling(False)
    points = scaling(design.points)
    trials = refit_without_runs(
        design,
        lambda kept, held: Triangulation.through(points[kept], design.codes[kept])(points[held]),
    )
    interpolant = Triangulation.through(points, design.codes)
    return Choice(scaling, ["linear"] * points.shape[1], Codes(), interpolant, trials)


def choose_off_grid(
    design: Design, candidates: list[tuple[Representation, Array]], judge: Judge
) -> Choice:
    """Return a radial basis, found by changing one setting at a time while that helps."""
    rows = spread_out(design.scaling(False)(design.points), _MAX_SEARCHED)
    partitions = _partitions(design, rows)

    @lru_cache(maxsize=2)
    def inverse(kernel: _Kernel) -> Array:
        centres = design.scaling(list(kernel.logs))(design.points[rows]) * kernel.stretch
        system = kernel_system(centres, kernel.power, kernel.smoothing)
        return np.linalg.inv(system)[: len(rows), : len(rows)]

    def validate(kernel: _Kernel, candidate: int) -> list[Trial]:
        representation, features = candidates[candidate]
        return [
            Trial(rows[held], predicted, representation)
            for groups in partitions
            for held, predicted in [_leave_out(inverse(kernel), features[rows], groups)]
        ]

    @cache
    def error(kernel: _Kernel, candidate: int) -> float:
        try:
            return sum(map(judge.error, validate(kernel, candidate)))
        except np.linalg.LinAlgError:
            return np.inf

    n_axes, numbers = len(design.axes), range(len(candidates))
    loggable = tuple(map(design.can_log, range(n_axes)))
    starts = [_Kernel(logs, (1.0,) * n_axes) for logs in ((False,) * n_axes, loggable)]
    kernel, candidate = min(((k, c) for k in starts for c in numbers), key=lambda p: error(*p))
    for _ in range(_MAX_ROUNDS):
        before = error(kernel, candidate)
        for setting in range(n_axes + 2):
            variants = [kernel, *_variants(kernel, setting, loggable)]
            kernel = variants[int(np.argmin([error(k, candidate) for k in variants]))]
        candidate = int(np.argmin([error(kernel, c) for c in numbers]))
        if error(kernel, candidate) >= 0.98 * before:
            break
    scaling = design.scaling(list(kernel.logs))
    representation, features = candidates[candidate]
    interpolant = RadialBasis.through(
        scaling(design.points), features, np.array(kernel.stretch), kernel.power, kernel.smoothing
    )
    name = f"{_KERNELS[kernel.power]} RBF, smoothing {kernel.smoothing:g}"
    return Choice(
        scaling, [name] * n_axes, representation, interpolant, validate(kernel, candidate)
    )


def _variants(kernel: _Kernel, setting: int, loggable: tuple[bool, ...]) -> Iterator[_Kernel]:
    """Yield changes of the smoothing (setting 0), the power (1) or one axis (2 and up)."""
    if setting == 0:
        yield from (kernel._replace(smoothing=value) for value in _SMOOTHING)
    elif setting == 1:
        for power in _KERNELS:
            yield from (kernel._replace(power=power, smoothing=s) for s in (kernel.smoothing, 1e-3))
    else:
        axis, logs, stretch = setting - 2, list(kernel.logs), list(kernel.stretch)
        logs[axis] = loggable[axis] and not logs[axis]
        yield kernel._replace(logs=tuple(logs))
        for factor in (0.5, 2.0):
            stretch[axis] = kernel.stretch[axis] * factor
            yield kernel._replace(stretch=tuple(stretch))


def _partitions(design: Design, rows: Array) -> list[list[Array]]:
    """Return the groups to leave out: whole runs, and whole times if the runs share them."""
    time, runs = design.runs()
    times = design.points[rows, time]
    inner = np.unique(times)[1:-1]
    labelled = [(runs[rows], np.unique(runs[rows]))] if len(rows) > 1 else []
    if 0 < len(inner) < len(rows) / 3:
        labelled.append((times, inner))
    return [
        [np.flatnonzero(labels == name) for name in names[sample(len(names), MAX_JUDGED)]]
        for labels, names in labelled
    ]


def _leave_out(inverse: Array, values: Array, groups: list[Array]) -> tuple[Array, Array]:
    """Return some rows, and what a fit without their group predicts (Rippa's formula)."""
    coefficients = inverse @ values
    missed = [np.linalg.solve(inverse[np.ix_(g, g)], coefficients[g]) for g in groups]
    rows = np.concatenate(groups)
    chosen = sample(len(rows), 2 * MAX_JUDGED)
    return rows[chosen], (values[rows] - np.vstack(missed))[chosen]
