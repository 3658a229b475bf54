"""Interpolate over the runs, with all their times as outputs, and then along time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import BSpline

from ..._dictionary.modes import principal_modes
from ..._utils.checks import check_integer
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ..design._folds import Fold
from ..design._spacing import spread_out
from ..validation._held_out import Validator, first_near_best, mean_of
from ._base import Candidate, Interpolant, KernelSum, restore_interpolant
from ._gaussian_process import KERNELS, Covariance, most_likely
from ._radial import EXACT, Polyharmonic
from ._representation import Target
from ._search import held_out_weights
from ._spline import SCHEMES, check_knots, interpolate, line_spline, mirrored

_MAX_RUNS, _MAX_TUNED_RUNS = 2000, 300  # a solve then takes 0.2 s, or a few ms
_MAX_TIMES = 3  # in the table, for each report of the longest run, where runs have their own
_LEADING = 20  # combinations of features and times, which decide the likelihood

_Kernel = Covariance | Polyharmonic


@dataclass(frozen=True, eq=False)
class RunsByTimes(Interpolant):
    """``over_runs`` maps the ``settings`` axes to the coefficients of a B-spline along ``time``."""

    kind = "runs_by_times"
    settings: Array
    time: int
    knots: Array
    degree: int
    over_runs: KernelSum

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int) -> Self:
        settings = stored_array(state, "settings", None, dtype=np.intp)
        for axis in (*settings, state["time"]):
            check_integer("axes", axis, 0, n_axes - 1)
        knots = stored_array(state, "knots", None)
        degree = check_knots(knots, state["degree"])
        width = (len(knots) - degree - 1) * n_features
        over_runs = restore_interpolant(state["over_runs"], len(settings), width)
        if not isinstance(over_runs, KernelSum):
            raise ValueError("over_runs must be a sum of kernels")
        return cls(settings, state["time"], knots, degree, over_runs)

    def __call__(self, points: Array) -> Array:
        terms = self.over_runs.terms(points[:, self.settings])
        ends = self.knots[[0, -1], None]
        return mirrored(
            lambda t, rows: self._at(t[:, 0], terms[rows]), points[:, [self.time]], *ends
        )

    def _at(self, times: Array, terms: Array) -> Array:
        """Take only the few coefficients whose B-splines are not zero at each time."""
        order, size = self.degree + 1, len(self.knots) - self.degree - 1
        coefficients = self.over_runs.coefficients.reshape(terms.shape[1], size, -1)
        splines = BSpline.design_matrix(times, self.knots, self.degree)
        firsts, weights = splines.indices[::order], splines.data.reshape(-1, 1, order)
        near = np.empty((len(times), order, coefficients.shape[2]))
        for first in np.unique(firsts):
            rows, block = firsts == first, coefficients[:, first : first + order]
            near[rows] = (terms[rows] @ block.reshape(len(block), -1)).reshape(-1, *near.shape[1:])
        return np.asarray(weights @ near)[:, 0]


class _Timing(NamedTuple):
    """How to interpolate along time."""

    log: bool = False
    scheme: str = "pchip"


class _Table(NamedTuple):
    """The ``values`` (n_runs, n_times, n_features) of runs, whose first ``points`` are given."""

    points: Array
    times: Array
    values: Array

    def at(self, times: Array, scheme: str = "pchip") -> Array:
        """Return the features of all runs at other times: (n_times, n_runs, n_features)."""
        return interpolate(scheme, self.times, self.values.swapaxes(0, 1), times)


def runs_by_times(validator: Validator, targets: list[Target]) -> Candidate | None:
    """Choose the target, the kernel over the runs and the scheme along time, in that order."""
    design = validator.design
    steady = design.time is None
    if design.n_runs < 3 or not (steady or len(design.settings)):
        return None
    search = _Search(validator)
    n_settings, tables = len(search.axes), [search.trial_values(target) for target in targets]
    exact = design.run_lattice is not None
    cubic = Polyharmonic.plain(n_settings, 3)

    def error(kernel: _Kernel, number: int) -> float:
        return search.error(kernel, targets[number], tables[number])

    numbers = range(len(targets))
    starts = [(k, n) for k in (cubic, cubic._replace(logs=(True,) * n_settings)) for n in numbers]
    cubic, number = starts[first_near_best([error(*start) for start in starts])]
    outputs = search.outputs(targets[number])
    processes = [most_likely(name, search.scaled, cubic.logs, outputs, exact) for name in KERNELS]
    stretch = processes[0].stretch / processes[0].stretch.max()
    kernels: list[_Kernel] = [cubic._replace(power=1), cubic, *processes]
    kernels += [Polyharmonic(processes[0].logs, tuple(stretch), power, EXACT) for power in (1, 3)]
    kernel = kernels[first_near_best([error(kernel, number) for kernel in kernels])]
    target = targets[first_near_best([error(kernel, number) for number in numbers])]
    return search.candidate(kernel, target, search.best_timing(kernel, target))


class _Search:
    def __init__(self, validator: Validator) -> None:
        self.validator, self.design = validator, validator.design
        design = validator.design
        steady = design.time is None
        self.axes = np.arange(design.n_axes) if steady else design.settings
        self.runs = np.arange(len(design.points)) if steady else design.runs
        self.firsts = np.unique(self.runs, return_index=True)[1]
        settings = design.scaled(False)[self.firsts][:, self.axes]
        shared = steady or design.report_times is not None
        tuned = spread_out(settings, _MAX_TUNED_RUNS)
        self.used = np.isin(self.runs, spread_out(settings, _MAX_RUNS) if shared else tuned)
        self.tuned, self.centres = np.isin(self.runs, tuned), self.firsts[tuned]
        self.centre_of = np.searchsorted(tuned, self.runs)
        self.trials = validator.trials_among(np.flatnonzero(self.tuned))
        self.scaled = cache(lambda logs: self._points(logs, _Timing())[self.centres][:, self.axes])

    def _logs(self, logs: tuple[bool, ...], timing: _Timing) -> Array:
        of_axes = (np.arange(self.design.n_axes) == self.design.time) & timing.log
        of_axes[self.axes] = logs
        return of_axes

    def _points(self, logs: tuple[bool, ...], timing: _Timing) -> Array:
        return self.design.scaled(self._logs(logs, timing))

    def _tuning_table(self, target: Target) -> _Table:
        plain = Polyharmonic.plain(len(self.axes), 1)
        return self._table(self.tuned, target.features, plain, _Timing())

    def trial_values(self, target: Target) -> Array:
        times = self.design.scaled(False)[self.trials.points, self.design.time or 0]
        return self._tuning_table(target).at(times)

    def error(self, kernel: _Kernel, target: Target, trial_values: Array) -> float:
        system = kernel.system(self.scaled(kernel.logs))
        try:
            weights = held_out_weights(system, self.centres, self.trials, self.centre_of)
        except np.linalg.LinAlgError:
            return np.inf
        features = (weights[:, None] @ trial_values)[:, 0]
        return mean_of(self.validator.errors(self.trials.points, target.representation, features))

    def outputs(self, target: Target) -> Array:
        """Return what differs most between the runs, each feature weighted by its effect."""
        values = self._tuning_table(target).values * self.validator.effects(*target)
        rows = (values - values.mean(axis=0)).reshape(len(values), -1)
        return np.asarray(rows @ principal_modes(rows, _LEADING).vectors.T)

    def best_timing(self, kernel: _Kernel, target: Target) -> _Timing:
        design, trials = self.design, self.validator.times
        trials = trials.only(self.tuned[trials.points]).only(slice(self.validator.few))
        if design.time is None or not len(trials.points):
            return _Timing()

        def error(timing: _Timing) -> float:
            times = design.scaled(timing.log)[:, design.time]

            def predict(fold: Fold, points: Array) -> Array:
                kept = ~fold.held & np.isin(self.runs, self.runs[points])
                table = self._table(kept, target.features, kernel, timing)
                own_run = np.unique(self.runs[points], return_inverse=True)[1]
                return table.at(times[points], timing.scheme)[np.arange(len(points)), own_run]

            features = trials.predicted(predict)
            return mean_of(self.validator.errors(trials.points, target.representation, features))

        logs = (False, True) if design.can_log(design.time) else (False,)
        timings = [_Timing(log, scheme) for log in logs for scheme in SCHEMES]
        return timings[first_near_best([error(timing) for timing in timings])]

    def _table(self, kept: Array, features: Array, kernel: _Kernel, timing: _Timing) -> _Table:
        """Bring the kept runs to common times. Beyond its own, a run changes as the others do."""
        if self.design.time is None:
            return _Table(np.flatnonzero(kept), np.zeros(1), features[kept, None])
        points = self._points(kernel.logs, timing)
        times, runs = points[:, self.design.time], np.unique(self.runs[kept])
        levels = np.unique(self.design.ranks[kept, self.design.time], return_inverse=True)[1]
        common = np.bincount(levels, times[kept]) / np.bincount(levels)
        most = _MAX_TIMES * np.bincount(self.runs[kept]).max()
        if len(common) > most:
            common = np.quantile(common, np.linspace(0, 1, most))
        values = np.full((len(runs), len(common), features.shape[1]), np.nan)
        for reports in _alike(kept, self.runs, times):
            own, rows = times[reports[:, 0]], np.searchsorted(runs, self.runs[reports[0]])
            first, last = np.abs(common - own[[0, -1], None]).argmin(axis=1)
            span = slice(first, last + 1)
            values[rows, span] = interpolate(
                timing.scheme, own, features[reports], common[span]
            ).swapaxes(0, 1)
        _continue_runs(values, points[self.firsts[runs]][:, self.axes], kernel.through)
        return _Table(self.firsts[runs], common, values)

    def candidate(self, kernel: _Kernel, target: Target, timing: _Timing) -> Candidate:
        design, settings = self.design, self._points(kernel.logs, timing)[:, self.axes]

        def fit(kept: Array) -> Interpolant:
            table = self._table(kept & self.used, target.features, kernel, timing)
            if design.time is None:
                return kernel.through(settings[table.points], table.values[:, 0])
            spline = line_spline(timing.scheme, table.times, table.values.swapaxes(0, 1))
            outputs = spline.c.swapaxes(0, 1).reshape(len(table.points), -1)
            over_runs = kernel.through(settings[table.points], outputs)
            return RunsByTimes(self.axes, design.time, spline.t, spline.k, over_runs)

        schemes = [
            kernel.name if axis in self.axes else "not needed" for axis in range(design.n_axes)
        ]
        if design.time is not None:
            schemes[design.time] = f"{timing.scheme} along each run"
        scaling = design.scaling(self._logs(kernel.logs, timing))
        return Candidate(scaling, schemes, target, fit, partial(_untuned, kernel, timing))


def _untuned(kernel: _Kernel, timing: _Timing, validator: Validator, target: Target) -> Candidate:
    return _Search(validator).candidate(kernel, target, timing)


def _alike(kept: Array, runs: Array, times: Array) -> list[Array]:
    """Group the kept runs by their report times. A group is its points: (n_times, n_runs)."""
    points = np.flatnonzero(kept)
    points = points[np.lexsort((times[points], runs[points]))]
    groups: dict[bytes, list[Array]] = {}
    for reports in np.split(points, np.flatnonzero(np.diff(runs[points])) + 1):
        groups.setdefault(times[reports].tobytes(), []).append(reports)
    return [np.column_stack(members) for members in groups.values()]


def _continue_runs(
    values: Array, settings: Array, through: Callable[[Array, Array], KernelSum]
) -> None:
    """Fill in the NaN after each run's end and before its start, by the steps of other runs."""
    reported = ~np.isnan(values[:, :, 0])
    if reported.all():
        return
    forward = [(now - 1, now) for now in range(1, values.shape[1])]
    for last, now in [*forward, *((b, a) for a, b in reversed(forward))]:
        missing = np.isnan(values[:, now, 0]) & ~np.isnan(values[:, last, 0])
        others = reported[:, last] & reported[:, now]
        values[missing, now] = values[missing, last]
        if missing.any() and others.any():
            steps = through(settings[others], values[others, now] - values[others, last])
            values[missing, now] += steps(settings[missing])
