"""The settings of a spline on a grid.

A plane that is left out is predicted along one axis only, so each axis gets its scale and scheme
on its own.
"""

import numpy as np

from ..._utils.compiling import Array
from ...design._design import Design
from ...design._folds import Fold
from ..interpolants._representation import Target
from ..interpolants._spline import SCHEMES, SplineSettings, interpolate, on_grid
from ..validation._loop import first_near_best
from ..validation._validator import Validator

_MAX_COEFFICIENTS = 2**25  # 256 MiB
_GAIN = 0.002  # schemes differ little where the reducer's error hides theirs


def tune_spline(validator: Validator, targets: list[Target]) -> tuple[SplineSettings, Target]:
    """Return the settings, and the target, that validate best."""
    design, found = validator.design, []
    # PCHIP doubles the coefficients along each axis.
    size = targets[0].features.size * 2**design.n_axes
    allowed = SCHEMES if size <= _MAX_COEFFICIENTS else SCHEMES[1:]
    for target in targets:
        by_axis = [_best_scheme(validator, target, axis, allowed) for axis in range(design.n_axes)]
        errors, logs, names = map(list, zip(*by_axis, strict=True))
        found.append((sum(errors), SplineSettings(logs, names), target))
    return found[first_near_best([error for error, *_ in found])][1:]


def _best_scheme(
    validator: Validator, target: Target, axis: int, allowed: tuple[str, ...]
) -> tuple[float, bool, str]:
    """Return the error of the held-out levels of an axis, with its best scale and scheme."""
    design = validator.design
    assert design.lattice
    test_set = validator.tuning_set(design.lattice.nodes, across=axis)
    if not len(test_set):
        return 0.0, False, "linear"
    numbers = np.unique(test_set.numbers)
    lines = {
        id(test_set.folds[n]): _lines(
            design, target, axis, test_set.folds[n], test_set.points[test_set.numbers == n]
        )
        for n in numbers
    }

    def error(log: bool, name: str) -> float:
        scaling = design.scaling(log)

        def predict(fold: Fold, points: Array) -> Array:
            levels, values, line_of = lines[id(fold)]
            wanted, places = np.unique(design.points[points, axis], return_inverse=True)
            found = interpolate(name, scaling(levels, axis), values, scaling(wanted, axis))
            return found[places, line_of]

        return validator.held_out(test_set, target.representation, predict).mean

    scales = (False, True) if design.can_log(axis) else (False,)
    found = [(error(log, name), log, name) for log in scales for name in allowed]
    return found[first_near_best([error for error, _, _ in found], _GAIN)]


def _lines(
    design: Design, target: Target, axis: int, fold: Fold, points: Array
) -> tuple[Array, Array, Array]:
    """Return the kept levels of an axis, the features along lines on it, and each point's line."""
    grid = on_grid(design, fold.kept, target.features, "cubic")
    linear = SplineSettings([False] * design.n_axes, ["linear"] * design.n_axes)
    on_axis, levels = np.arange(design.n_axes) == axis, grid.axes[axis]
    feet, line_of = np.unique(design.points[points] * ~on_axis, axis=0, return_inverse=True)
    nodes = design.scaling(False)(feet + levels[:, None, None] * on_axis)
    values = linear.through(design, grid)(nodes.reshape(-1, design.n_axes))
    return levels, values.reshape(len(levels), len(feet), -1), line_of.ravel()
