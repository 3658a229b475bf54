"""A spline through the points of a design that is a grid, or nearly one."""

from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ...design._design import Design
from ...design._scaling import Scaling
from ._base import Interpolant
from ._radial import QUICK_CENTRES, Corrected, Polyharmonic, linear_basis
from ._spline import TensorSpline

_ON_NODE = 1e-6  # of an axis's range


class GridValues(NamedTuple):
    """The ``values`` at the nodes of ``axes``, and whether those are just the kept points."""

    axes: list[Array]
    values: Array
    is_perfect: bool


class SplineSettings(NamedTuple):
    """A scale and a scheme for each axis. The spline is corrected for points off the grid."""

    logs: list[bool]
    names: list[str]

    @property
    def name(self) -> str:
        return "multilinear" if set(self.names) == {"linear"} else "spline on the grid"

    def scaling(self, design: Design) -> Scaling:
        return design.scaling(self.logs)

    def schemes(self, design: Design) -> list[str]:
        return self.names

    def fit(self, design: Design, features: Array, kept: Array) -> Interpolant:
        assert design.lattice
        points = design.scaled(self.logs)[kept]
        if not kept[design.lattice.nodes[design.lattice.nodes >= 0]].any():
            return linear_basis(points, features[kept])
        grid = on_grid(design, kept, features, 1 if set(self.names) == {"linear"} else 3)
        spline = self.through(design, grid)
        if grid.is_perfect:
            return spline
        return Corrected(spline, linear_basis(points, features[kept] - spline(points)))

    def through(self, design: Design, grid: GridValues) -> TensorSpline:
        scaling = self.scaling(design)
        axes = [scaling(x, axis) for axis, x in enumerate(grid.axes)]
        return TensorSpline.through(axes, self.names, grid.values)


def on_grid(design: Design, kept: Array, features: Array, power: int) -> GridValues:
    """Keep the levels that have points. A radial basis gives the values where none lies."""
    assert design.lattice
    known = (design.lattice.nodes >= 0) & kept[design.lattice.nodes]
    levels = [np.unique(index) for index in np.nonzero(known)]
    nodes = design.lattice.nodes[np.ix_(*levels)]
    axes = [x[index] for x, index in zip(design.lattice.axes, levels, strict=True)]
    scaling, points = design.scaling(False), design.scaled(False)
    places = scaling(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
    exact = known[np.ix_(*levels)] & (np.abs(places - points[nodes]).max(axis=-1) < _ON_NODE)
    values = features[nodes]
    if not exact.all():
        basis = Polyharmonic.plain(design.n_axes, power).through(
            points[kept], features[kept], QUICK_CENTRES
        )
        values[~exact] = basis(places[~exact])
    return GridValues(axes, values, bool(exact.all() and exact.size == kept.sum()))
