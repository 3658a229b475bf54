"""Splines on tensor grids, with a scheme of their own along each axis.

A plane that is left out is predicted along one axis only, so each axis is validated, and gets
its scale and scheme, on its own.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.interpolate import NdBSpline

from ..._utils.checks import check_integer
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from .._representation import Target
from .._validation import Validator
from ._base import Candidate, Interpolant
from ._holes import fill, mend_holes
from ._kinks import MovingKink
from ._lines import AxisScheme, line_folds, line_spline, validate_lines

_MAX_COEFFICIENTS = 2**25  # 256 MiB


@dataclass(eq=False)
class TensorSpline(Interpolant):
    """A B-spline on the unit cube. ``knots`` holds those of all axes, one after another."""

    kind = "spline"
    knots: Array
    degrees: Array
    coefficients: Array
    _spline: NdBSpline = field(init=False, repr=False)

    def __post_init__(self) -> None:
        ends = np.cumsum(np.array(self.coefficients.shape[:-1]) + self.degrees + 1)
        knots = tuple(np.split(self.knots, ends[:-1]))
        self._spline = NdBSpline(knots, self.coefficients, tuple(self.degrees.tolist()))

    @classmethod
    def through(cls, axes: list[Array], schemes: list[str], values: Array) -> "TensorSpline":
        knots, degrees = [], []
        for axis, (x, scheme) in enumerate(zip(axes, schemes, strict=True)):
            t, coefficients, degree = line_spline(scheme, x, np.moveaxis(values, axis, 0))
            values = np.moveaxis(coefficients, 0, axis)
            knots.append(t)
            degrees.append(degree)
        return cls(np.concatenate(knots), np.array(degrees), np.ascontiguousarray(values))

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int) -> Self:
        degrees = stored_array(state, "degrees", n_axes, dtype=np.intp)
        for degree in degrees:
            check_integer("degrees", degree, 1, 3)
        coefficients = stored_array(state, "coefficients", *[None] * n_axes, n_features)
        n_knots = sum(coefficients.shape[:-1]) + int(degrees.sum()) + n_axes
        return cls(stored_array(state, "knots", n_knots), degrees, coefficients)

    def __call__(self, points: Array) -> Array:
        inside = points.clip(0, 1)
        values = self._spline(inside)
        outside = (inside != points).any(axis=1)
        if outside.any():  # a cubic runs away beyond its ends, its mirror image does not
            mirrored = self._spline(2 * inside[outside] - points[outside])
            values[outside] = 2 * values[outside] - mirrored
        return values


def fit_spline(
    validator: Validator, nodes: Array, targets: list[Target], search: bool
) -> Candidate:
    """Return the best spline, or without ``search`` the multilinear one."""
    design = validator.design
    room = _MAX_COEFFICIENTS / (nodes.size * targets[0].features.shape[1] * 2**nodes.ndim)
    # The first wins a tie. PCHIP doubles the coefficients along each axis.
    allowed = ["pchip", "spline", "linear"][room < 1 :] if search else ["linear"]
    target, schemes = _best_schemes(validator, nodes, targets, allowed, search)
    scaling = design.scaling([scheme.log for scheme in schemes])
    axes = [scaling(values, axis) for axis, values in enumerate(design.axes)]
    names, held_out = [s.name for s in schemes], [s.held_out for s in schemes]
    costs = np.array([validator.interpolation_error(held) for held in held_out])
    values = fill(axes, names, costs, nodes, target.features)
    if search and (nodes < 0).any():
        plan, tolerated = (axes, names, costs), max(scheme.error for scheme in schemes)
        held_out.append(mend_holes(validator, nodes, plan, target, values, tolerated))
    shown = list(names)
    if search and room > 2 and (pair := _kink_axes(nodes.shape, costs)):
        axis = pair[0]
        kink = MovingKink(design, nodes, values, *pair, schemes[axis], target.representation)
        if followed := kink.validate(validator):
            positions, values = kink.refine(int(min(room, 16)))
            axes[axis], held_out[axis] = scaling(positions, axis), followed
            shown[axis] += " along a moving kink"
    spline = TensorSpline.through(axes, names, values)
    return Candidate(scaling, shown, target.representation, spline, held_out)


def _best_schemes(
    validator: Validator, nodes: Array, targets: list[Target], allowed: list[str], logs: bool
) -> tuple[Target, list[AxisScheme]]:
    """Return the target that validates best, with its best scheme along each axis."""
    design = validator.design
    folds = [line_folds(nodes, axis) for axis in range(nodes.ndim)]

    def best(axis: int, target: Target) -> AxisScheme:
        found = []
        for log in [False, True][: 1 + (logs and design.can_log(axis))]:
            x = design.scaling(log)(design.axes[axis], axis)
            for name in allowed:
                held = validate_lines(folds[axis], name, x, target)
                found.append(AxisScheme(log, name, held, validator.error(held)))
        return min(found, key=lambda scheme: round(scheme.error, 12))

    ranked = [(target, [best(axis, target) for axis in range(nodes.ndim)]) for target in targets]
    return min(ranked, key=lambda pair: sum(scheme.error for scheme in pair[1]))


def _kink_axes(shape: tuple[int, ...], costs: Array) -> tuple[int, int] | None:
    """Return the hardest axis and the time, if both are long enough to show a moving kink."""
    time = int(np.argmax(shape))
    axis = int(np.argmax(np.where(np.arange(len(shape)) == time, -1, costs)))
    return (axis, time) if axis != time and shape[time] >= 8 and shape[axis] >= 4 else None
