"""Fill the missing nodes of a grid."""

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.compiling import Array
from .._design import Design, sample
from .._representation import Target
from .._validation import MAX_MEASURED, HeldOut, Validator
from ._base import Candidate
from ._lines import interpolate, line_patterns
from ._radial import fit_radial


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
    nodes: Array,
    plan: tuple[list[Array], list[str], Array],
    target: Target,
    values: Array,
    tolerated: float,
) -> HeldOut:
    """Validate `fill`. Where it is the weak spot, try a radial basis for the holes instead."""
    held_out = _validate_fill(validator.design, nodes, plan, target)
    error = validator.error(held_out)
    if error > tolerated:
        radial = fit_radial(validator, [target])
        if validator.error(radial.held_out[0]) < error:
            _fill_from(radial, validator.design, nodes, values)
            return radial.held_out[0]
    return held_out


def _validate_fill(
    design: Design,
    nodes: Array,
    plan: tuple[list[Array], list[str], Array],
    target: Target,
) -> HeldOut:
    """Punch further holes, a run at a time, and fill them."""
    runs, (representation, features) = design.runs()[1], target
    points, found = [], []
    for run in sample(runs.max() + 1, 8):
        hidden = (nodes >= 0) & (runs[nodes] == run)
        points.append(nodes[hidden])
        found.append(fill(*plan, np.where(hidden, -1, nodes), features)[hidden])
    chosen = sample(sum(map(len, points)), MAX_MEASURED)
    return HeldOut(np.concatenate(points)[chosen], np.vstack(found)[chosen], representation)


def _fill_from(radial: Candidate, design: Design, nodes: Array, values: Array) -> None:
    holes = np.argwhere(nodes < 0)

    def work(rows: slice) -> None:
        at = tuple(holes[rows].T)
        points = np.column_stack([axis[i] for axis, i in zip(design.axes, at, strict=True)])
        values[at] = radial.interpolant(radial.scaling(points))

    for_blocks(work, len(holes), 1000)
