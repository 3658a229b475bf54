"""Fill the missing nodes of a grid."""

import numpy as np

from ..._utils.compiling import Array
from .._design import Design
from .._levels import Lattice
from .._representation import Target
from .._validation import HeldOut
from ._base import Candidate
from ._lines import interpolate, line_patterns


def fill(axes: list[Array], schemes: list[str], costs: Array, nodes: Array, data: Array) -> Array:
    """Lay rows of ``data`` on the grid, and fill missing nodes along the cheapest axes."""
    values, known = data[nodes.ravel()], nodes >= 0
    # An extrapolation along a smooth axis beats an interpolation across a kink.
    steps = sorted((cost * far, j, far > 1) for j, cost in enumerate(costs) for far in (1, 10))
    for fewest in (2, 2, 1):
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


def validate_fill(
    design: Design, nodes: Array, plan: tuple[list[Array], list[str], Array], target: Target
) -> HeldOut:
    """Punch further holes, a run at a time, and fill them."""
    split, points, found = design.holes, [], []
    assert split
    for run in np.unique(split.folds[split.folds >= 0]):
        hidden = (nodes >= 0) & (split.folds[nodes] == run)
        points.append(nodes[hidden])
        found.append(fill(*plan, np.where(hidden, -1, nodes), target.features)[hidden])
    return HeldOut(np.concatenate(points), np.vstack(found), target.representation, split)


def refill(values: Array, lattice: Lattice, radial: Candidate) -> None:
    """Fill the holes from a radial basis instead."""
    holes = np.nonzero(lattice.nodes < 0)
    points = np.column_stack([x[i] for x, i in zip(lattice.axes, holes, strict=True)])
    values[holes] = radial.interpolant(radial.scaling(points))
