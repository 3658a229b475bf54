"""The settings of an interpolant over the runs, and then along time."""

import numpy as np

from ..._dictionary.modes import principal_modes
from ..._utils.compiling import Array
from ...design._folds import Fold
from ...design._levels import is_logarithmic
from ..interpolants._radial import COVARIANCES, Kernel
from ..interpolants._representation import Target
from ..interpolants._runs_by_times import (
    RunsByTimesSettings,
    RunTable,
    run_axes,
    spread_runs,
    table_rows,
)
from ..interpolants._spline import SCHEMES
from ..validation._loop import first_near_best
from ..validation._validator import Validator, mean_of
from ._likelihood import Likelihood

_MAX_TUNED_RUNS = 300  # a solve then takes a few ms
_LEADING = 20  # combinations of features and times, which decide the likelihood


def tune_runs_by_times(
    validator: Validator, targets: list[Target]
) -> tuple[RunsByTimesSettings, Target]:
    """Choose the target, the kernel over the runs and the scheme along time, in that order."""
    design, sample = validator.design, SampleOfRuns(validator)
    n_axes = len(run_axes(design))
    cubics = [Kernel.plain(n_axes, "cubic")._replace(logs=(log,) * n_axes) for log in (False, True)]
    tables = [(target, sample.table(target)) for target in targets]
    starts = [(cubic, target, table) for cubic in cubics for target, table in tables]
    cubic, target, table = starts[first_near_best([sample.error(*start) for start in starts])]
    likelihoods = sample.likelihoods(target)
    exact = design.run_lattice is not None  # a model of a grid is expected to meet its snapshots
    processes = [likelihood.most_likely(exact) for likelihood in likelihoods.values()]
    logs = np.array([is_logarithmic(design.points[:, axis]) for axis in run_axes(design)])
    if exact and logs.any():  # a few levels say little of a scale, so try the grid's own as well
        processes += [likelihood.most_likely(exact, logs) for likelihood in likelihoods.values()]
    kernels = [cubic, *processes]
    kernel = kernels[first_near_best([sample.error(each, target, table) for each in kernels])]
    return sample.with_best_timing(kernel, target), target


class SampleOfRuns:
    """The runs on which settings are tried. The first point of each is its centre."""

    def __init__(self, validator: Validator) -> None:
        self.validator, self.design = validator, validator.design
        self.mask, rows = spread_runs(self.design, _MAX_TUNED_RUNS), table_rows(self.design)
        self.points = np.flatnonzero(self.mask)
        runs, first = np.unique(rows[self.points], return_index=True)
        self.centres, self.centre_of = self.points[first], np.searchsorted(runs, rows)
        self.test_set = validator.tuning_set(self.points)
        self.held_times = self.design.scaled(False)[self.test_set.points, self.design.time or 0]

    def table(self, target: Target) -> RunTable:
        plain = RunsByTimesSettings(Kernel.plain(len(run_axes(self.design)), "linear"))
        return plain.table(self.design, target.features, self.mask)

    def likelihoods(self, target: Target) -> dict[str, Likelihood]:
        """Return that of each kernel, for what differs most between the runs.

        Each feature is weighted by its effect on the error.
        """
        values = self.table(target).values * self.validator.effects(*target)
        rows = (values - values.mean(axis=0)).reshape(len(values), -1)
        outputs = rows @ principal_modes(rows, _LEADING).vectors.T
        outputs /= np.abs(outputs).max(initial=0) or 1
        linear, logs = (self.scaled((log,) * len(run_axes(self.design))) for log in (False, True))
        return {name: Likelihood(name, linear, logs, outputs) for name in COVARIANCES}

    def error(self, kernel: Kernel, target: Target, table: RunTable) -> float:
        system = kernel.system(self.scaled(kernel.logs))
        try:
            weights = self.test_set.kernel_weights(system, self.centres, self.centre_of)
        except np.linalg.LinAlgError:
            return np.inf
        features = (weights[:, None] @ table.at(self.held_times))[:, 0]
        return mean_of(self.validator.errors(self.test_set.rows, target.representation, features))

    def with_best_timing(self, kernel: Kernel, target: Target) -> RunsByTimesSettings:
        design, runs = self.design, self.design.runs
        if design.time is None:
            return RunsByTimesSettings(kernel)
        test_set = self.validator.tuning_set(self.points, across=design.time)
        if not len(test_set):
            return RunsByTimesSettings(kernel)

        def error(settings: RunsByTimesSettings) -> float:
            times = design.scaled(settings.log_time)[:, design.time]

            def predict(fold: Fold, points: Array) -> Array:
                table = settings.table(
                    design, target.features, fold.kept & np.isin(runs, runs[points])
                )
                own_run = np.unique(runs[points], return_inverse=True)[1]
                return table.at(times[points], settings.scheme)[np.arange(len(points)), own_run]

            return self.validator.held_out(test_set, target.representation, predict).mean

        logs = (False, True) if design.can_log(design.time) else (False,)
        options = [RunsByTimesSettings(kernel, log, scheme) for log in logs for scheme in SCHEMES]
        return options[first_near_best([error(settings) for settings in options])]

    def scaled(self, logs: tuple[bool, ...]) -> Array:
        axes, of_all = run_axes(self.design), np.zeros(self.design.n_axes, bool)
        of_all[axes] = logs
        return self.design.scaling(of_all)(self.design.points[self.centres])[:, axes]
