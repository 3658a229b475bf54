"""A search by coordinates among discrete settings."""

from collections.abc import Callable, Hashable, Iterable
from functools import cache
from typing import TypeVar

MAX_TUNED_AXES = 12  # of a radial basis: with more, a search along each costs much and gains little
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
