"""Choose a radial basis, by changing one setting at a time while that clearly helps."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array
from .._design import Design, Split
from .._representation import Target
from .._validation import HeldOut, Validator, first_near_best
from ._base import Candidate
from ._radial import LeaveOut, RadialBasis, spread_out

_MAX_ROUNDS = 4
_MAX_TUNED_AXES = 12
_GAIN = 0.01  # a smaller one is as likely to be luck
_KERNELS = {1: "linear", 3: "cubic", 5: "quintic"}
_EXACT = 1e-12  # the smoothing on a grid, whose snapshots a model is expected to reproduce
_SMOOTHING = (1e-10, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)


class _Kernel(NamedTuple):
    logs: tuple[bool, ...]
    stretch: tuple[float, ...]
    power: int
    smoothing: float


def plain_radial(validator: Validator, target: Target, logs: Array) -> Candidate:
    """Return a radial basis with nothing tuned, of power 1, which no design can upset."""
    kernel = _Kernel(tuple(logs.tolist()), (1.0,) * len(logs), 1, _EXACT)
    return _Search(validator, [target], validator.design.splits).candidate(kernel, 0)


def fit_radial(validator: Validator, targets: list[Target], splits: list[Split]) -> Candidate:
    """Return the radial basis, and the target, that validate best on ``splits``."""
    design, search = validator.design, _Search(validator, targets, splits)
    error, numbers, ones = cache(search.error), range(len(targets)), (1.0,) * design.n_axes
    loggable = tuple(map(design.can_log, range(design.n_axes)))
    smoothing = _EXACT if design.lattice else 1e-5
    starts = [
        (_Kernel(logs, ones, 3, smoothing), n)
        for logs in ((False,) * len(ones), loggable)
        for n in numbers
    ]
    kernel, number = starts[first_near_best([error(*start) for start in starts])]
    for _ in range(_MAX_ROUNDS):
        before = error(kernel, number)
        for setting in range(3 + design.n_axes * (design.n_axes <= _MAX_TUNED_AXES)):
            variants = [kernel, *_variants(kernel, setting, design, targets[number].features)]
            kernel = variants[first_near_best([error(k, number) for k in variants], _GAIN)]
        number = first_near_best([error(kernel, n) for n in numbers])
        if error(kernel, number) >= 0.98 * before:
            break
    return search.candidate(kernel, number)


class _Search:
    def __init__(self, validator: Validator, targets: list[Target], splits: list[Split]) -> None:
        self.validator, self.design = validator, validator.design
        self.targets, self.splits = targets, splits
        self.rows = spread_out(self.design.scaling(False)(self.design.points))
        self.leave_out = lru_cache(maxsize=2)(self._leave_out)

    def _leave_out(self, kernel: _Kernel) -> LeaveOut:
        points = self.design.scaling(list(kernel.logs))(self.design.points) * kernel.stretch
        return LeaveOut(points, kernel.power, kernel.smoothing, self.rows)

    def validate(
        self, kernel: _Kernel, number: int, splits: list[Split] | None = None
    ) -> list[HeldOut]:
        representation, features = self.targets[number]
        found = (
            (split, *self.leave_out(kernel)(features, split.folds))
            for split in splits or self.splits
        )
        return [
            HeldOut(at, values, representation, split) for split, at, values in found if len(at)
        ]

    def error(self, kernel: _Kernel, number: int) -> float:
        try:
            return sum(self.validator.error(h) * h.share for h in self.validate(kernel, number))
        except np.linalg.LinAlgError:
            return np.inf

    def candidate(self, kernel: _Kernel, number: int) -> Candidate:
        scaling, target = self.design.scaling(list(kernel.logs)), self.targets[number]
        settings = np.array(kernel.stretch), kernel.power, kernel.smoothing
        basis = RadialBasis.through(scaling(self.design.points), target.features, *settings)
        names = [f"{_KERNELS[kernel.power]} RBF, smoothing {kernel.smoothing:g}"] * len(kernel.logs)
        return Candidate(
            scaling,
            names,
            target,
            basis,
            self.validate(kernel, number),
            lambda split: self.validate(kernel, number, [split])[0],
        )


def _variants(kernel: _Kernel, setting: int, design: Design, features: Array) -> Iterator[_Kernel]:
    """Yield changes of the smoothing (setting 0), the power (1), all axes (2) or one (3 and up)."""
    if setting == 0:
        yield from (kernel._replace(smoothing=value) for value in _SMOOTHING if not design.lattice)
    elif setting == 1:
        # A quintic has a quadratic tail, which few runs of many parameters cannot determine.
        enough = design.n_axes * (design.n_axes - 1) < 2 * design.n_runs
        smoothings = [kernel.smoothing] if design.lattice else [kernel.smoothing, 1e-3]
        for power in (1, 3, 5) if enough else (1, 3):
            yield from (kernel._replace(power=power, smoothing=s) for s in smoothings)
    elif setting == 2:
        if design.n_axes > _MAX_TUNED_AXES:
            yield kernel._replace(
                stretch=_relevance(design.scaling(False)(design.points), features)
            )
    else:
        axis, logs, stretch = setting - 3, list(kernel.logs), list(kernel.stretch)
        logs[axis] = design.can_log(axis) and not logs[axis]
        yield kernel._replace(logs=tuple(logs))
        for factor in (0.5, 2.0):
            stretch[axis] = kernel.stretch[axis] * factor
            yield kernel._replace(stretch=tuple(stretch))


def _relevance(points: Array, features: Array) -> tuple[float, ...]:
    """Stretch each axis by the square of its slope in a linear fit, which mutes idle ones."""
    centred = points - points.mean(axis=0)
    gram = centred.T @ centred + 1e-3 * np.eye(points.shape[1])
    squares = np.sum(np.linalg.solve(gram, centred.T @ features) ** 2, axis=1)
    return tuple((squares / (squares.max() or 1)).clip(1e-3).tolist())
