"""One number as a function of the parameters."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._utils.compiling import Array
from ..._utils.state import Tree
from ...design._design import Design
from ...design._scaling import Scaling
from ._base import Interpolant, Settings, restore_interpolant
from ._correction import Corrected, Shepard
from ._radial import QUICK_CENTRES, Kernel, RadialSettings
from ._runs_by_times import MAX_RUNS, RunsByTimesSettings, run_axes
from ._spline import SplineSettings


def cubic_settings(design: Design) -> Settings:
    """Return a cubic on linear scales, without tuning. It is exact for a rate times the time."""
    if design.lattice:
        return SplineSettings([False] * design.n_axes, ["spline"] * design.n_axes)
    if design.n_runs > 1 and len(axes := run_axes(design)):
        return RunsByTimesSettings(Kernel.plain(len(axes), "cubic"), scheme="spline")
    return RadialSettings(Kernel.plain(design.n_axes, "cubic"), QUICK_CENTRES)


@dataclass(frozen=True, eq=False)
class Scalar:
    """An ``interpolant`` with one output, and the ``scaling`` of its parameters."""

    scaling: Scaling
    interpolant: Interpolant

    @classmethod
    def through(cls, settings: Settings, design: Design, values: Array) -> Self:
        """Interpolate ``values``, of which each training row has one."""
        features, everywhere = design.averaged(values[design.rows, None]), design.runs >= 0
        scaling, interpolant = settings.scaling(design), settings.fit(design, features, everywhere)
        if design.n_runs > MAX_RUNS:  # the others must be met too
            points = scaling(design.points)
            interpolant = Corrected(interpolant, Shepard(points, features - interpolant(points)))
        return cls(scaling, interpolant)

    @classmethod
    def restore(cls, state: Tree, n_parameters: int) -> Self:
        scaling = Scaling.restore(state["scaling"], n_parameters)
        return cls(scaling, restore_interpolant(state["interpolant"], len(scaling.columns), 1))

    def __call__(self, Z: Array) -> Array:
        """Return a column (n_rows, 1)."""
        return self.interpolant(self.scaling(Z[:, self.scaling.columns].astype(np.float64)))
