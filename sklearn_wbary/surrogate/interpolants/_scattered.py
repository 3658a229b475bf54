"""One radial basis over all axes, which suits where a faster run resembles a later time."""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np

from ..._utils.compiling import Array
from ..validation._held_out import ROUND_OFF, Validator, first_near_best, mean_of
from ._base import Candidate
from ._radial import EXACT, Polyharmonic, RadialBasis
from ._representation import Target
from ._search import MAX_TUNED_AXES, descend, held_out_weights, replaced

_GAIN = 0.02  # of the error; a smaller one is as likely to be luck
_SMOOTHINGS = (1e-10, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
_IDLE = 1e-3  # the least stretch, and the ridge of the fit that finds it


def radial_candidate(validator: Validator, target: Target, kernel: Polyharmonic) -> Candidate:
    design, centres = validator.design, validator.centres
    points = design.scaled(kernel.logs)

    def fit(kept: Array) -> RadialBasis:
        if kept.all():
            return kernel.through(points, target.features, validator.effort.final_centres)
        # Solved anew: the one inverse that tuning uses keeps too few digits for a smooth response.
        rows = centres[kept[centres]]
        return kernel.through(points[rows], target.features[rows])

    names, again = [kernel.name] * design.n_axes, partial(radial_candidate, kernel=kernel)
    return Candidate(design.scaling(kernel.logs), names, target, fit, again)


def tuned_radial(validator: Validator, targets: list[Target]) -> Candidate:
    """Return the radial basis, and the target, that validate best."""
    design, centres = validator.design, validator.centres
    centre_of = np.searchsorted(centres, np.arange(len(design.points)))
    trials = validator.trials_among(centres)
    exact = design.run_lattice is not None  # a model of a grid is expected to meet its snapshots

    @lru_cache(maxsize=2)
    def weights(kernel: Polyharmonic) -> Array:
        system = kernel.system(design.scaled(kernel.logs)[centres])
        return held_out_weights(system, centres, trials, centre_of)

    def loss(target: Target, kernel: Polyharmonic) -> float:
        try:
            features = weights(kernel) @ target.features[centres]
        except np.linalg.LinAlgError:
            return np.inf
        errors = validator.errors(trials.points, target.representation, features)
        return float(np.log(mean_of(errors) + ROUND_OFF))

    def best(options: list[tuple[Target, Polyharmonic]]) -> tuple[Target, Polyharmonic]:
        return options[first_near_best(np.exp([loss(*option) for option in options]))]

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

    def all_axes(now: Polyharmonic) -> Iterator[Polyharmonic]:
        yield now._replace(stretch=_relevance(design.scaled(False), target.features))

    plain = Polyharmonic.plain(design.n_axes, 3, EXACT if exact else 1e-5)
    starts = plain, plain._replace(logs=tuple(map(design.can_log, range(design.n_axes))))
    target, kernel = best([(target, start) for start in starts for target in targets])
    by_axis = [partial(one_axis, axis) for axis in range(design.n_axes)]
    moves = [smoothings, powers, *(by_axis if design.n_axes <= MAX_TUNED_AXES else [all_axes])]
    kernel = descend(kernel, moves, partial(loss, target), _GAIN)
    return radial_candidate(validator, *best([(target, kernel) for target in targets]))


def _relevance(points: Array, features: Array) -> tuple[float, ...]:
    """Stretch each axis by the square of its slope in a linear fit, which mutes idle ones."""
    centred = points - points.mean(axis=0)
    gram = centred.T @ centred + _IDLE * np.eye(points.shape[1])
    squares = np.sum(np.linalg.solve(gram, centred.T @ features) ** 2, axis=1)
    return tuple((squares / (squares.max() or 1)).clip(_IDLE).tolist())
