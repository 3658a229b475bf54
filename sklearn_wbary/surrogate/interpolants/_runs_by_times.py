"""Interpolate over the runs, with all their times as outputs, and then along time."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import BSpline

from ..._utils.checks import check_integer
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ...design._design import Design
from ...design._scaling import Scaling
from ...design._spacing import spread_out
from ._base import Interpolant
from ._radial import Kernel, RadialBasis
from ._spline import check_knots, interpolate, line_spline, mirrored

MAX_RUNS = 2000  # a solve then takes 0.2 s
_MAX_TIMES = 3  # in the table, for each report of the longest run, where runs have their own
_MAX_GUIDES = 300  # runs whose steps continue the others, as each time needs a solve of its own


def run_axes(design: Design) -> Array:
    """Return the axes over which runs are interpolated."""
    return np.arange(design.n_axes) if design.time is None else design.settings


def table_rows(design: Design) -> Array:
    """Return each point's row in a table of all runs. Without a time, each point has its own."""
    return np.arange(len(design.points)) if design.time is None else design.runs


def spread_runs(design: Design, size: int) -> Array:
    """Mark the points of at most so many runs that stand for all."""
    rows = table_rows(design)
    if rows.max() < size:
        return np.ones(len(rows), bool)
    settings = design.scaled(False)[np.unique(rows, return_index=True)[1]][:, run_axes(design)]
    return np.isin(rows, spread_out(settings, size))


class RunTable(NamedTuple):
    """The ``values`` (n_runs, n_times, n_features) of runs with these scaled ``settings``."""

    settings: Array
    times: Array
    values: Array

    @classmethod
    def of(
        cls,
        design: Design,
        points: Array,
        features: Array,
        kept: Array,
        scheme: str,
        kernel: Kernel,
    ) -> Self:
        """Bring the kept runs to common times. Beyond its own, a run changes as the others do."""
        if design.time is None:
            return cls(points[kept], np.zeros(1), features[kept, None])
        times, runs = points[:, design.time], np.unique(design.runs[kept])
        levels = np.unique(design.ranks[kept, design.time], return_inverse=True)[1]
        common = np.bincount(levels, times[kept]) / np.bincount(levels)
        most = _MAX_TIMES * np.bincount(design.runs[kept]).max()
        if len(common) > most:
            common = np.quantile(common, np.linspace(0, 1, most))
        values = np.full((len(runs), len(common), features.shape[1]), np.nan)
        for reports in _alike(kept, design.runs, times):
            own, rows = times[reports[:, 0]], np.searchsorted(runs, design.runs[reports[0]])
            first, last = np.abs(common - own[[0, -1], None]).argmin(axis=1)
            span = slice(first, last + 1)
            at_common = interpolate(scheme, own, features[reports], common[span])
            values[rows, span] = at_common.swapaxes(0, 1)
        settings = points[design.run_starts[runs]][:, design.settings]
        _continue_runs(values, settings, kernel)
        return cls(settings, common, values)

    def at(self, times: Array, scheme: str = "pchip") -> Array:
        """Return the features of all runs at other times: (n_times, n_runs, n_features)."""
        return interpolate(scheme, self.times, self.values.swapaxes(0, 1), times)


def _alike(kept: Array, runs: Array, times: Array) -> list[Array]:
    """Group the kept runs by their report times. A group is its points: (n_times, n_runs)."""
    points = np.flatnonzero(kept)
    points = points[np.lexsort((times[points], runs[points]))]
    groups: dict[bytes, list[Array]] = {}
    for reports in np.split(points, np.flatnonzero(np.diff(runs[points])) + 1):
        groups.setdefault(times[reports].tobytes(), []).append(reports)
    return [np.column_stack(members) for members in groups.values()]


def _continue_runs(values: Array, settings: Array, kernel: Kernel) -> None:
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
            guides = np.flatnonzero(others)[spread_out(settings[others], _MAX_GUIDES)]
            steps = kernel.through(settings[guides], values[guides, now] - values[guides, last])
            values[missing, now] += steps(settings[missing])


@dataclass(frozen=True, eq=False)
class RunsByTimes(Interpolant):
    """``over_runs`` maps the ``settings`` axes to the coefficients of a B-spline along ``time``."""

    kind = "runs_by_times"
    settings: Array
    time: int
    knots: Array
    degree: int
    over_runs: RadialBasis

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int | None) -> Self:
        settings = stored_array(state, "settings", None, dtype=np.intp)
        for axis in (*settings, state["time"]):
            check_integer("axes", axis, 0, n_axes - 1)
        knots = stored_array(state, "knots", None)
        degree = check_knots(knots, state["degree"])
        width = n_features and (len(knots) - degree - 1) * n_features
        over_runs = RadialBasis.restore(state["over_runs"], len(settings), width)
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


class RunsByTimesSettings(NamedTuple):
    """The ``kernel`` over the runs, and the scale and the scheme along time."""

    kernel: Kernel
    log_time: bool = False
    scheme: str = "pchip"

    @property
    def name(self) -> str:
        return f"{self.kernel.name}, over the runs"

    def scaling(self, design: Design) -> Scaling:
        logs = (np.arange(design.n_axes) == design.time) & self.log_time
        logs[run_axes(design)] = self.kernel.logs
        return design.scaling(logs)

    def schemes(self, design: Design) -> list[str]:
        axes = run_axes(design)
        names = [self.kernel.name if a in axes else "not needed" for a in range(design.n_axes)]
        if design.time is not None:
            names[design.time] = f"{self.scheme} along each run"
        return names

    def table(self, design: Design, features: Array, kept: Array) -> RunTable:
        points = self.scaling(design)(design.points)
        return RunTable.of(design, points, features, kept, self.scheme, self.kernel)

    def fit(self, design: Design, features: Array, kept: Array) -> Interpolant:
        table = self.table(design, features, kept & spread_runs(design, MAX_RUNS))
        if design.time is None:
            return self.kernel.through(table.settings, table.values[:, 0])
        spline = line_spline(self.scheme, table.times, table.values.swapaxes(0, 1))
        outputs = spline.c.swapaxes(0, 1).reshape(len(table.settings), -1)
        over_runs = self.kernel.through(table.settings, outputs)
        return RunsByTimes(run_axes(design), design.time, spline.t, spline.k, over_runs)
