"""Fill the missing nodes of a grid."""

import numpy as np

from ..._utils.compiling import Array
from .._design import BETWEEN_LEVELS, Design, Split, sample
from .._representation import Target
from .._validation import HeldOut, Validator
from ._lines import interpolate, line_patterns
from ._radial_search import fit_radial


def fill(axes: list[Array], schemes: list[str], costs: Array, nodes: Array, data: Array) -> Array:
    """Lay rows of ``data`` on the grid, and fill missing nodes along the cheapest axes."""
    values, known = data[nodes.ravel()], nodes >= 0
    # An extrapolation along a smooth axis beats an interpolation across a kink.
    steps = sorted((cost * far, j, far > 1) for j, cost in enumerate(costs) for far in (1, 10))
    for fewest in (2, 1):
        for _, axis, beyond in steps:
            if known.all():
                break
            x = axes[axis]
            for have, lines in list(line_patterns(known, axis)):
                if len(have) < fewest:
                    continue
                wanted = np.arange(len(x)) if beyond else np.arange(have[0], have[-1])
                if len(holes := np.setdiff1d(wanted, have)):
                    found = interpolate(schemes[axis], x[have], values[lines[have]], x[holes])
                    values[lines[holes]], known.flat[lines[holes]] = found, True
    return values.reshape(*nodes.shape, -1)


def mend_holes(
    validator: Validator,
    plan: tuple[list[Array], list[str], Array],
    target: Target,
    values: Array,
    tolerated: float,
) -> HeldOut:
    """Validate `fill`. Where it is the weak spot, try a radial basis for the holes instead."""
    design = validator.design
    assert design.lattice
    held_out = _validate_fill(design, design.lattice.nodes, plan, target)
    if validator.error(held_out) > tolerated and held_out.split:
        folds = np.where(np.isin(design.runs, design.runs[held_out.points]), design.runs, -1)
        radial = fit_radial(validator, [target], [held_out.split._replace(folds=folds)])
        if radial.held_out and validator.worst(radial.held_out) < validator.worst([held_out]):
            holes = np.nonzero(design.lattice.nodes < 0)
            points = np.column_stack(
                [x[i] for x, i in zip(design.lattice.axes, holes, strict=True)]
            )
            values[holes] = radial.interpolant(radial.scaling(points))
            return radial.held_out[0]
    return held_out


def _validate_fill(
    design: Design, nodes: Array, plan: tuple[list[Array], list[str], Array], target: Target
) -> HeldOut:
    """Punch further holes, a run at a time, and fill them."""
    runs, points, found = np.unique(design.runs[nodes[nodes >= 0]]), [], []
    for run in runs[sample(len(runs), 12)]:
        hidden = (nodes >= 0) & (design.runs[nodes] == run)
        points.append(nodes[hidden])
        found.append(fill(*plan, np.where(hidden, -1, nodes), target.features)[hidden])
    split = Split(design.runs, BETWEEN_LEVELS)
    return HeldOut(np.concatenate(points), np.vstack(found), target.representation, split)
