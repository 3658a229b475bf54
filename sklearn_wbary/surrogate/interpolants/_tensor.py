"""A spline on a grid of parameters.

A plane that is left out is predicted along one axis only, so each axis gets its scale and scheme
on its own.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ..design._design import Design
from ..validation._held_out import Validator, first_near_best
from ._base import Candidate, Interpolant
from ._radial import QUICK_CENTRES, Corrected, Polyharmonic, linear_basis
from ._representation import Target
from ._spline import SCHEMES, TensorSpline

_MAX_COEFFICIENTS = 2**25  # 256 MiB
_ON_NODE = 1e-6  # of an axis's range
_GAIN = 0.002  # schemes differ little where the reducer's error hides theirs


class _Grid(NamedTuple):
    """The ``values`` at the nodes of ``axes``, and whether those are just the kept points."""

    axes: list[Array]
    values: Array
    is_perfect: bool


def spline_candidate(
    validator: Validator, target: Target, logs: list[bool], names: list[str]
) -> Candidate:
    """Return the spline with these schemes, corrected where points lie off the grid."""
    design = validator.design
    scaling = design.scaling(logs)

    def fit(kept: Array) -> Interpolant:
        grid = _on_grid(design, kept, target.features, 1 if set(names) == {"linear"} else 3)
        spline = _spline(design, grid, logs, names)
        if grid.is_perfect:
            return spline
        points = scaling(design.points[kept])
        return Corrected(spline, linear_basis(points, target.features[kept] - spline(points)))

    return Candidate(scaling, names, target, fit, partial(spline_candidate, logs=logs, names=names))


def tuned_spline(validator: Validator, targets: list[Target]) -> Candidate:
    """Return the spline, and the target, that validate best."""
    design, found = validator.design, []
    # PCHIP doubles the coefficients along each axis.
    size = targets[0].features.size * 2**design.n_axes
    allowed = SCHEMES if size <= _MAX_COEFFICIENTS else SCHEMES[1:]
    for target in targets:
        by_axis = [_best_scheme(validator, target, axis, allowed) for axis in range(design.n_axes)]
        errors, logs, names = map(list, zip(*by_axis, strict=True))
        found.append((sum(errors), spline_candidate(validator, target, logs, names)))
    return found[first_near_best([error for error, _ in found])][1]


def _best_scheme(
    validator: Validator, target: Target, axis: int, allowed: tuple[str, ...]
) -> tuple[float, bool, str]:
    """Return the error of the planes across an axis, with its best scale and scheme."""
    design = validator.design
    trials = validator.times if axis == design.time else validator.runs
    across = [number for number, fold in enumerate(trials.folds) if fold.axis == axis]
    on_grid = np.isin(trials.points, design.lattice.nodes if design.lattice else [])
    trials = trials.only(np.isin(trials.numbers, across) & on_grid).only(slice(validator.few))
    if not len(trials.points):
        return 0.0, False, "linear"
    grids = {
        id(trials.folds[n]): _on_grid(design, ~trials.folds[n].held, target.features, 3)
        for n in across
    }

    def error(log: bool, name: str) -> float:
        logs = [log and j == axis for j in range(design.n_axes)]
        names = [name if j == axis else "linear" for j in range(design.n_axes)]
        points = design.scaled(logs)
        found = trials.predicted(
            lambda fold, at: _spline(design, grids[id(fold)], logs, names)(points[at])
        )
        return float(validator.errors(trials.points, target.representation, found).mean())

    scales = (False, True) if design.can_log(axis) else (False,)
    found = [(error(log, name), log, name) for log in scales for name in allowed]
    return found[first_near_best([error for error, _, _ in found], _GAIN)]


def _spline(design: Design, grid: _Grid, logs: list[bool], names: list[str]) -> TensorSpline:
    scaling = design.scaling(logs)
    return TensorSpline.through(
        [scaling(x, j) for j, x in enumerate(grid.axes)], names, grid.values
    )


def _on_grid(design: Design, kept: Array, features: Array, power: int) -> _Grid:
    """Keep the planes that have points. A radial basis gives the values where none lies."""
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
    return _Grid(axes, values, bool(exact.all() and exact.size == kept.sum()))
