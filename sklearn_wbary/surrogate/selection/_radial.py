"""The settings of one radial basis over all axes."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cache, lru_cache, partial
from typing import Any, TypeVar

import numpy as np

from ..._utils.compiling import Array
from ..interpolants._radial import EXACT, POWERS, Kernel, RadialSettings
from ..interpolants._representation import Target
from ..validation._loop import first_near_best
from ..validation._validator import ROUND_OFF, Validator, mean_of

_GAIN = 0.02  # of the error; a smaller one is as likely to be luck
_SMOOTHINGS = (1e-10, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
MAX_TUNED_AXES = 12  # of a radial basis: with more, a search along each costs much and gains little
_MAX_ROUNDS = 8

_Setting = TypeVar("_Setting", bound=Hashable)


def tune_radial(validator: Validator, targets: list[Target]) -> tuple[RadialSettings, Target]:
    """Return the settings, and the target, that validate best."""
    design, n_centres = validator.design, validator.effort.centres
    centres = design.spread_out(n_centres)
    centre_of = np.searchsorted(centres, np.arange(len(design.points)))
    test_set = validator.tuning_set(centres)
    exact = design.run_lattice is not None  # a model of a grid is expected to meet its snapshots

    @lru_cache(maxsize=2)
    def weights(kernel: Kernel) -> Array:
        system = kernel.system(design.scaled(kernel.logs)[centres])
        return test_set.kernel_weights(system, centres, centre_of)

    def loss(target: Target, kernel: Kernel) -> float:
        try:
            features = weights(kernel) @ target.features[centres]
        except np.linalg.LinAlgError:
            return np.inf
        errors = validator.errors(test_set.rows, target.representation, features)
        return float(np.log(mean_of(errors) + ROUND_OFF))

    def smoothings(now: Kernel) -> Iterator[Kernel]:
        return (now._replace(smoothing=value) for value in _SMOOTHINGS if not exact)

    def powers(now: Kernel) -> Iterator[Kernel]:
        # A quintic has a quadratic tail, which few runs of many parameters cannot determine.
        enough = design.n_axes * (design.n_axes - 1) < 2 * design.n_runs
        return (now._replace(function=name) for name in POWERS if enough or name != "quintic")

    def one_axis(axis: int, now: Kernel) -> Iterator[Kernel]:
        if design.can_log(axis):
            yield now._replace(logs=replaced(now.logs, axis, not now.logs[axis]))
        for factor in (0.5, 2.0):
            yield now._replace(stretch=replaced(now.stretch, axis, now.stretch[axis] * factor))

    plain = Kernel.plain(design.n_axes, "cubic", EXACT if exact else 1e-5)
    starts = plain, plain._replace(logs=tuple(map(design.can_log, range(design.n_axes))))
    options = [(target, start) for start in starts for target in targets]
    target, kernel = options[first_near_best(np.exp([loss(*option) for option in options]))]
    axes = range(design.n_axes if design.n_axes <= MAX_TUNED_AXES else 0)
    moves: list[Any] = [smoothings, powers, *(partial(one_axis, axis) for axis in axes)]
    return RadialSettings(descend(kernel, moves, partial(loss, target), _GAIN), n_centres), target


def descend(
    setting: _Setting,
    moves: Iterable[Callable[[_Setting], Iterable[_Setting]]],
    loss: Callable[[_Setting], float],
    gain: float,
) -> _Setting:
    """Take the best of each move's proposals in turn, while one lowers the loss by ``gain``.

    Steps of a fixed size give the same choice whatever the units, the order and the round-off.
    """
    loss, moves = cache(loss), list(moves)
    for _ in range(_MAX_ROUNDS):
        before = setting
        for move in moves:
            for proposal in list(move(setting)):
                if loss(proposal) < loss(setting) - gain:
                    setting = proposal
        if setting == before:
            break
    return setting


def replaced(values: tuple, place: int, value: object) -> tuple:  # type: ignore[type-arg]
    return (*values[:place], value, *values[place + 1 :])
