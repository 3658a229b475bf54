"""What each column of parameters is: constant, a switch, or the twin of another."""

import math

import numpy as np

from .._utils.compiling import Array
from ._design import Design

TIME, FOLLOWS_TIME, CONSTANT = "time", "follows the time", "constant"
CONTINUOUS, TWO_VALUED, ONE_HOT, TIED = "continuous", "two-valued", "one-hot", "tied"
ROLES = TIME, FOLLOWS_TIME, CONSTANT, CONTINUOUS, TWO_VALUED, ONE_HOT, TIED

_SAME_ORDER = 1 - 1e-4  # a rank correlation that leaves room for values typed to a few digits
_BY_CHANCE = 0.01  # the most that is accepted for any two random columns to be in one order


def find_roles(design: Design, n_columns: int) -> tuple[list[str], Array]:
    """Return each column's role, and its leader.

    The leader of a tied column is the one that it rises or falls with, and that of a one-hot column
    is the first of its set. Any other column leads itself.
    """
    roles, leaders = [CONSTANT] * n_columns, np.arange(n_columns)
    axes = [a for a in np.argsort(design.columns).tolist() if design.ranks[:, a].any()]
    axes.sort(key=lambda axis: axis != design.time)  # the time leads its twins
    leader_of = _twins(design, axes)
    for axis in axes:
        column = design.columns[axis]
        leaders[column] = design.columns[leader_of[axis]]
        if leader_of[axis] != axis:
            roles[column] = TIED
        elif design.time not in (None, axis) and axis not in design.settings:
            roles[column] = FOLLOWS_TIME
        else:
            roles[column] = TWO_VALUED if design.ranks[:, axis].max() == 1 else CONTINUOUS
    if design.found.time is not None:
        roles[design.found.time] = TIME
    switches = [axis for axis in axes if roles[design.columns[axis]] == TWO_VALUED]
    for members in _one_hot_sets(design.ranks, switches):
        # Without a column for each category, only flags are taken for one, and no measurements.
        is_full = design.ranks[:, members].sum(axis=1).min() == 1
        are_flags = np.isin(design.points[:, members], (0, 1)).all()
        for column in design.columns[members] if is_full or are_flags else ():
            roles[column], leaders[column] = ONE_HOT, design.columns[members[0]]
    return roles, leaders


def _twins(design: Design, axes: list[int]) -> dict[int, int]:
    """Return for each axis the first whose values are in the same order, or in the reverse."""
    from scipy.stats import rankdata

    n_cases = design.n_runs if design.n_runs > 1 else len(design.points)
    if len(axes) < 2 or math.factorial(min(n_cases, 20)) * _BY_CHANCE < len(axes) * (len(axes) - 1):
        return {axis: axis for axis in axes}
    alike = np.abs(np.corrcoef(rankdata(design.ranks[:, axes], axis=0).T)) > _SAME_ORDER
    leaders: list[int] = []
    for place, first in enumerate(alike.argmax(axis=1)):
        leaders.append(axes[place] if first == place else leaders[first])
    return dict(zip(axes, leaders, strict=True))


def _one_hot_sets(ranks: Array, switches: list[int]) -> list[list[int]]:
    """Return the sets of switches of which no two are ever on together."""
    sets: list[list[int]] = []
    for axis in switches:
        fitting = [
            each for each in reversed(sets) if ranks[:, [*each, axis]].sum(axis=1).max() == 1
        ]
        if fitting:
            fitting[0].append(axis)
        else:
            sets.append([axis])
    return [members for members in sets if len(members) > 1]
