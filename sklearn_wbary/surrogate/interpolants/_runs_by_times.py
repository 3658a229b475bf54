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
from ._base import Interpolant, KernelSum, restore_interpolant
from ._gaussian_process import Covariance
from ._radial import Polyharmonic
from ._run_table import RunTable, run_axes, spread_runs
from ._spline import check_knots, line_spline, mirrored

MAX_RUNS = 2000  # a solve then takes 0.2 s

Kernel = Covariance | Polyharmonic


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
        return RunTable.of(design, points, features, kept, self.scheme, self.kernel.through)

    def fit(self, design: Design, features: Array, kept: Array) -> Interpolant:
        table = self.table(design, features, kept & spread_runs(design, MAX_RUNS))
        if design.time is None:
            return self.kernel.through(table.settings, table.values[:, 0])
        spline = line_spline(self.scheme, table.times, table.values.swapaxes(0, 1))
        outputs = spline.c.swapaxes(0, 1).reshape(len(table.settings), -1)
        over_runs = self.kernel.through(table.settings, outputs)
        return RunsByTimes(run_axes(design), design.time, spline.t, spline.k, over_runs)
