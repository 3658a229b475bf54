"""The settings of a spline on a grid.

A plane that is left out is predicted along one axis only, so each axis gets its scale and scheme
on its own.
"""

from ..interpolants._representation import Target
from ..interpolants._spline import SCHEMES, SplineSettings, on_grid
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
    folds = [fold for fold in test_set.folds if fold.axis == axis]
    grids = {id(fold): on_grid(design, fold.kept, target.features, "cubic") for fold in folds}

    def error(log: bool, name: str) -> float:
        axes = range(design.n_axes)
        settings = SplineSettings(
            [log and a == axis for a in axes], [name if a == axis else "linear" for a in axes]
        )
        points = design.scaled(settings.logs)
        return validator.held_out(
            test_set,
            target.representation,
            lambda fold, at: settings.through(design, grids[id(fold)])(points[at]),
        ).mean

    scales = (False, True) if design.can_log(axis) else (False,)
    found = [(error(log, name), log, name) for log in scales for name in allowed]
    return found[first_near_best([error for error, _, _ in found], _GAIN)]
