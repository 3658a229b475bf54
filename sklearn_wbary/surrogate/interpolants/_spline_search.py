"""Choose a spline for a grid of parameters.

A plane that is left out is predicted along one axis only, so each axis is validated, and gets
its scale and scheme, on its own.
"""

import numpy as np

from ..._utils.compiling import Array
from .._design import Design, Scaling
from .._levels import Lattice
from .._representation import Target
from .._validation import HeldOut, Validator, first_near_best
from ._base import Candidate, Interpolant
from ._holes import fill, refill, validate_fill
from ._kinks import MovingKink
from ._lines import AxisScheme, line_folds, validate_lines
from ._radial import Corrected
from ._radial_search import fit_radial
from ._spline import TensorSpline

_MAX_COEFFICIENTS = 2**25  # 256 MiB


def fit_spline(
    validator: Validator, lattice: Lattice, targets: list[Target], search: bool
) -> Candidate:
    """Return the best spline, or without ``search`` the multilinear one."""
    design, nodes = validator.design, lattice.nodes
    room = _MAX_COEFFICIENTS / (nodes.size * targets[0].features.shape[1] * 2**nodes.ndim)
    # The first wins a tie. PCHIP doubles the coefficients along each axis.
    allowed = ["pchip", "spline", "linear"][room < 1 :] if search else ["linear"]
    target, schemes = _best_schemes(validator, lattice, targets, allowed, search)
    scaling = design.scaling([scheme.log for scheme in schemes])
    axes = [scaling(values, axis) for axis, values in enumerate(lattice.axes)]
    names, held_out = [s.name for s in schemes], [s.held_out for s in schemes]
    costs = np.array([validator.error(held, reduced=True) for held in held_out]).round(9) + 1e-9
    moved = target._replace(features=_at_nodes(design, lattice, scaling, names, target.features))
    values = fill(axes, names, costs, nodes, moved.features)
    if design.holes:
        holes = _from_nodes(
            validate_fill(design, nodes, (axes, names, costs), moved), target, moved
        )
        if search and validator.error(holes) > max(scheme.error for scheme in schemes):
            radial = fit_radial(validator, [target], [design.holes])  # they are the weak spot
            if validator.worst(radial.held_out) < validator.worst([holes]):
                refill(values, lattice, radial)
                holes = radial.held_out[0]
        held_out.append(holes)
    shown = list(names)
    if search and room > 2 and (pair := _kink_axes(nodes.shape, costs)):
        axis = pair[0]
        kink = MovingKink(design, values, *pair, schemes[axis], target.representation)
        if followed := kink.validate(validator):
            positions, values = kink.refine(int(min(room, 16)))
            axes[axis] = scaling(positions, axis)
            held_out[axis] = _from_nodes(followed, target, moved)
            shown[axis] += " along a moving kink"
    spline: Interpolant = TensorSpline.through(axes, names, values)
    if np.sum(nodes >= 0) < len(design.points):
        spline = Corrected.through(spline, scaling(design.points), target.features)
    return Candidate(scaling, shown, target, spline, held_out)


def _best_schemes(
    validator: Validator, lattice: Lattice, targets: list[Target], allowed: list[str], logs: bool
) -> tuple[Target, list[AxisScheme]]:
    """Return the target that validates best, with its best scheme along each axis."""
    design, n_axes = validator.design, lattice.nodes.ndim
    folds = [line_folds(lattice.nodes, axis) for axis in range(n_axes)]
    splits = [design.planes(axis) for axis in range(n_axes)]

    def scheme(axis: int, target: Target, moved: Target, log: bool, name: str) -> AxisScheme:
        x = design.scaling(log)(lattice.axes[axis], axis)
        found = validate_lines(folds[axis], name, x, moved.features)
        held = _from_nodes(HeldOut(*found, target.representation, splits[axis]), target, moved)
        return AxisScheme(log, name, held, validator.error(held))

    def best(axis: int, target: Target, moved: Target) -> AxisScheme:
        if not splits[axis]:
            return scheme(axis, target, moved, False, "linear")
        scales = [False, True][: 1 + (logs and design.can_log(axis))]
        found = [scheme(axis, target, moved, log, name) for log in scales for name in allowed]
        return found[first_near_best([each.error for each in found], 0.002)]

    ranked = []
    for target in targets:
        features = _at_nodes(
            design, lattice, design.scaling(False), allowed[:1] * n_axes, target.features
        )
        ranked.append(
            [best(axis, target, target._replace(features=features)) for axis in range(n_axes)]
        )
    errors = [sum(s.error for s in schemes if s.held_out.split) for schemes in ranked]
    # Two levels say nothing of what lies between, so only strong evidence beats the plain target.
    if not all(splits):
        errors[0] /= 2
    number = first_near_best(errors)
    return targets[number], ranked[number]


def _at_nodes(
    design: Design, lattice: Lattice, scaling: Scaling, names: list[str], features: Array
) -> Array:
    """Return the features at the nodes, of points that lie a little off them.

    They are adjusted until the spline through them meets the points where these really are.
    """
    index = np.nonzero(lattice.nodes >= 0)
    axes = [scaling(x, j) for j, x in enumerate(lattice.axes)]
    rows, points = lattice.nodes[index], scaling(design.points[lattice.nodes[index]])
    offsets = points - np.column_stack([x[i] for x, i in zip(axes, index, strict=True)])
    if np.abs(offsets).max() < 1e-12:
        return features
    if (lattice.nodes < 0).any():  # cubics through filled holes amplify each adjustment
        names = ["linear"] * len(axes)
    best, least, tried = features, np.inf, features
    for _ in range(8):
        values = fill(axes, names, np.ones(len(axes)), lattice.nodes, tried)
        missed = features[rows] - TensorSpline.through(axes, names, values)(points)
        if not (size := float(np.linalg.norm(missed))) < least:
            break
        best, least, tried = tried, size, tried.copy()
        tried[rows] += missed
        if size < 1e-9 * np.linalg.norm(features):
            break
    return best


def _from_nodes(held: HeldOut, target: Target, moved: Target) -> HeldOut:
    """Undo `_at_nodes` for predictions."""
    offsets = target.features[held.points] - moved.features[held.points]
    return held._replace(features=held.features + offsets)


def _kink_axes(shape: tuple[int, ...], costs: Array) -> tuple[int, int] | None:
    """Return the hardest axis and the time, if both are long enough to show a moving kink."""
    time = int(np.argmax(shape))
    axis = int(np.argmax(np.where(np.arange(len(shape)) == time, -1, costs)))
    return (axis, time) if axis != time and shape[time] >= 8 and shape[axis] >= 4 else None
