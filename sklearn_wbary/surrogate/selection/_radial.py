"""The settings of one radial basis over all axes."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..._utils.compiling import Array
from ..interpolants._radial import EXACT, Polyharmonic, RadialSettings
from ..interpolants._representation import Target
from ..validation._loop import first_near_best
from ..validation._validator import ROUND_OFF, Validator, mean_of
from ._descent import MAX_TUNED_AXES, descend, replaced

_GAIN = 0.02  # of the error; a smaller one is as likely to be luck
_SMOOTHINGS = (1e-10, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)


def tune_radial(validator: Validator, targets: list[Target]) -> tuple[RadialSettings, Target]:
    """Return the settings, and the target, that validate best."""
    design, n_centres = validator.design, validator.effort.centres
    centres = design.spread_out(n_centres)
    centre_of = np.searchsorted(centres, np.arange(len(design.points)))
    test_set = validator.tuning_set(centres)
    exact = design.run_lattice is not None  # a model of a grid is expected to meet its snapshots

    @lru_cache(maxsize=2)
    def weights(kernel: Polyharmonic) -> Array:
        system = kernel.system(design.scaled(kernel.logs)[centres])
        return test_set.kernel_weights(system, centres, centre_of)

    def loss(target: Target, kernel: Polyharmonic) -> float:
        try:
            features = weights(kernel) @ target.features[centres]
        except np.linalg.LinAlgError:
            return np.inf
        errors = validator.errors(test_set.rows, target.representation, features)
        return float(np.log(mean_of(errors) + ROUND_OFF))

    def smoothings(now: Polyharmonic) -> Iterator[Polyharmonic]:
        return (now._replace(smoothing=value) for value in _SMOOTHINGS if not exact)

    def powers(now: Polyharmonic) -> Iterator[Polyharmonic]:
        # A quintic has a quadratic tail, which few runs of many parameters cannot determine.
        enough = design.n_axes * (design.n_axes - 1) < 2 * design.n_runs
        return (now._replace(power=power) for power in ((1, 3, 5) if enough else (1, 3)))

    def one_axis(axis: int, now: Polyharmonic) -> Iterator[Polyharmonic]:
        if design.can_log(axis):
            yield now._replace(logs=replaced(now.logs, axis, not now.logs[axis]))
        for factor in (0.5, 2.0):
            yield now._replace(stretch=replaced(now.stretch, axis, now.stretch[axis] * factor))

    plain = Polyharmonic.plain(design.n_axes, 3, EXACT if exact else 1e-5)
    starts = plain, plain._replace(logs=tuple(map(design.can_log, range(design.n_axes))))
    options = [(target, start) for start in starts for target in targets]
    target, kernel = options[first_near_best(np.exp([loss(*option) for option in options]))]
    axes = range(design.n_axes if design.n_axes <= MAX_TUNED_AXES else 0)
    moves: list[Any] = [smoothings, powers, *(partial(one_axis, axis) for axis in axes)]
    return RadialSettings(descend(kernel, moves, partial(loss, target), _GAIN), n_centres), target
