"""Polyharmonic radial basis functions, for scattered points."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils.checks import check_integer
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from .._design import Design, sample
from .._representation import Target
from .._validation import MAX_MEASURED, HeldOut, Validator
from ._base import Candidate, Interpolant

MAX_CENTRES = 4000  # their matrix takes 128 MB and a second to solve
_MAX_SEARCHED = 1000  # points; each candidate inverts a matrix of this size
_MAX_ROUNDS = 4
_KERNELS = {1: "linear", 3: "cubic", 5: "quintic"}
_SMOOTHING = (1e-10, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)


def _terms(points: Array, centres: Array, power: int) -> Array:
    """Return the polyharmonic kernel's values, then those of its polynomial tail."""
    kernel = cdist(points, centres)
    squared = -kernel * kernel
    for _ in range(power // 2):
        kernel *= squared
    linear = points - centres.mean(axis=0)
    i, j = np.triu_indices(points.shape[1] if power == 5 else 0)
    return np.column_stack([-kernel, np.ones(len(points)), linear, linear[:, i] * linear[:, j]])


def kernel_system(centres: Array, power: int, smoothing: float) -> Array:
    """Return the matrix of the interpolation problem, the data's rows first.

    SciPy's RBFInterpolator hides it, and leaving out runs in closed form needs its inverse.
    """
    top, n = _terms(centres, centres, power), len(centres)
    # A weak prior on the tail keeps designs that cannot determine it solvable.
    system = np.vstack([top, np.hstack([top[:, n:].T, -1e-9 * np.eye(top.shape[1] - n)])])
    system[np.arange(n), np.arange(n)] += smoothing
    return system


def spread_out(points: Array, size: int) -> Array:
    """Return the rows of at most ``size`` points, each as far as can be from the earlier ones."""
    if len(points) <= size:
        return np.arange(len(points))
    rows, nearest = [0], np.full(len(points), np.inf)
    while len(rows) < size:
        np.minimum(nearest, cdist(points[rows[-1:]], points, "sqeuclidean")[0], out=nearest)
        rows.append(int(np.argmax(nearest)))
    return np.sort(rows)


@dataclass(frozen=True, eq=False)
class RadialBasis(Interpolant):
    """A sum of odd powers of the distance to ``centres``, after stretching each axis."""

    kind = "radial"
    stretch: Array
    centres: Array
    coefficients: Array
    power: int

    @classmethod
    def through(
        cls,
        points: Array,
        values: Array,
        stretch: Array,
        power: int,
        smoothing: float,
        size: int = MAX_CENTRES,
    ) -> "RadialBasis":
        rows = spread_out(points * stretch, size)
        centres = points[rows] * stretch
        system = kernel_system(centres, power, smoothing)
        right = np.zeros((len(system), values.shape[1]))
        right[: len(rows)] = values[rows]
        return cls(stretch, centres, np.linalg.solve(system, right), power)

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int) -> Self:
        centres = stored_array(state, "centres", None, n_axes)
        power = check_integer("power", state["power"], 1, 5)
        n_terms = len(centres) + 1 + n_axes + (power == 5) * n_axes * (n_axes + 1) // 2
        coefficients = stored_array(state, "coefficients", n_terms, n_features)
        return cls(stored_array(state, "stretch", n_axes), centres, coefficients, power)

    def __call__(self, points: Array) -> Array:
        return _terms(points * self.stretch, self.centres, self.power) @ self.coefficients


class _Kernel(NamedTuple):
    logs: tuple[bool, ...]
    stretch: tuple[float, ...]
    power: int = 3
    smoothing: float = 1e-5


def fit_radial(validator: Validator, targets: list[Target]) -> Candidate:
    """Return a radial basis, found by changing one setting at a time while that helps."""
    design = validator.design
    rows = spread_out(design.scaling(False)(design.points), _MAX_SEARCHED)
    partitions = _partitions(design, rows)

    @lru_cache(maxsize=2)
    def inverse(kernel: _Kernel) -> Array:
        centres = design.scaling(list(kernel.logs))(design.points[rows]) * kernel.stretch
        system = kernel_system(centres, kernel.power, kernel.smoothing)
        return np.linalg.inv(system)[: len(rows), : len(rows)]

    def validate(kernel: _Kernel, target: int) -> list[HeldOut]:
        representation, features = targets[target]
        return [
            HeldOut(rows[held], predicted, representation)
            for groups in partitions
            for held, predicted in [_leave_out(inverse(kernel), features[rows], groups)]
        ]

    @cache
    def error(kernel: _Kernel, target: int) -> float:
        try:
            return sum(map(validator.error, validate(kernel, target)))
        except np.linalg.LinAlgError:
            return np.inf

    n_axes, numbers = len(design.axes), range(len(targets))
    loggable = tuple(map(design.can_log, range(n_axes)))
    starts = [_Kernel(logs, (1.0,) * n_axes) for logs in ((False,) * n_axes, loggable)]
    kernel, target = min(((k, c) for k in starts for c in numbers), key=lambda p: error(*p))
    for _ in range(_MAX_ROUNDS):
        before = error(kernel, target)
        for setting in range(n_axes + 2):
            variants = [kernel, *_variants(kernel, setting, loggable)]
            kernel = variants[int(np.argmin([error(k, target) for k in variants]))]
        target = int(np.argmin([error(kernel, c) for c in numbers]))
        if error(kernel, target) >= 0.98 * before:
            break
    scaling = design.scaling(list(kernel.logs))
    representation, features = targets[target]
    interpolant = RadialBasis.through(
        scaling(design.points), features, np.array(kernel.stretch), kernel.power, kernel.smoothing
    )
    name = f"{_KERNELS[kernel.power]} RBF, smoothing {kernel.smoothing:g}"
    return Candidate(
        scaling, [name] * n_axes, representation, interpolant, validate(kernel, target)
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
        [np.flatnonzero(labels == name) for name in names[sample(len(names), MAX_MEASURED)]]
        for labels, names in labelled
    ]


def _leave_out(inverse: Array, values: Array, groups: list[Array]) -> tuple[Array, Array]:
    """Return some rows, and what a fit without their group predicts (Rippa's formula)."""
    coefficients = inverse @ values
    missed = [np.linalg.solve(inverse[np.ix_(g, g)], coefficients[g]) for g in groups]
    rows = np.concatenate(groups)
    chosen = sample(len(rows), 2 * MAX_MEASURED)
    return rows[chosen], (values[rows] - np.vstack(missed))[chosen]
