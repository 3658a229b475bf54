"""What the searches for an interpolant's settings share."""

from collections.abc import Callable, Hashable, Iterable
from functools import cache
from typing import TypeVar

import numpy as np

from ..._utils.compiling import Array
from ..design._folds import Fold
from ..validation._held_out import Trials

MAX_TUNED_AXES = 12  # with more, a setting for each would be fitted to noise
_MAX_ROUNDS = 8

_Setting = TypeVar("_Setting", bound=Hashable)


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


def held_out_weights(system: Array, centres: Array, trials: Trials, centre_of: Array) -> Array:
    """Return the weights of a kernel's ``centres``, which are points, in each trial's prediction.

    One inverse of the ``system`` serves all folds (Rippa, Adv. Comput. Math. 11, 1999).
    ``centre_of`` says which centre stands for each point.
    """
    inverse = np.linalg.inv(system)[: len(centres), : len(centres)]

    def weights(fold: Fold, points: Array) -> Array:
        held = np.flatnonzero(fold.held[centres])
        found = -np.linalg.solve(inverse[np.ix_(held, held)], inverse[held])
        found[:, held] = 0
        return found[np.searchsorted(held, centre_of[points])]

    return trials.predicted(weights)
