"""Variables that share a space, such as saturations, and so add up to a number, or at most one."""

from collections.abc import Iterator, Mapping
from itertools import combinations, takewhile
from math import comb
from typing import Any, NamedTuple, Self

import numpy as np

from .._utils.checks import SINGLE_ROUND_OFF, check_number
from .._utils.compiling import Array
from .._utils.reporting import warn
from .._utils.state import Tree, stored_names
from ..inputs._limits import Limits

# A simulator keeps such a sum only within the tolerance of its solver, often a hundredth.
_TOLERANCE = 0.01
_SAMPLE = 20_000  # values of each variable, among which sums are looked for
_STEADY = 0.1  # of the variance of each variable in a sum: only such sums are looked at in full
_MOST_SETS = 200_000  # of one size: all sets of up to 20 variables, or the triples of 100
_TINY = 1e-290


class MaxSum(NamedTuple):
    """In each cell the variables with these ``names`` add up to at most ``most``."""

    names: tuple[str, ...]
    most: float

    def keep(self, rows: dict[str, Array], limits: dict[str, Limits]) -> None:
        """Lower the variables in place, each in proportion to how far it lies above its floor."""
        excess = np.maximum(sum(rows[name] for name in self.names) - self.most, 0)
        rooms = {name: np.maximum(rows[name] - floor_of(limits[name]), 0) for name in self.names}
        share = np.minimum(excess / (sum(rooms.values()) + _TINY), 1)
        for name, room in rooms.items():
            rows[name] -= share * room
            limits[name].clip(rows[name])  # round-off

    def warn_if_broken(self, rows: list[Array]) -> None:
        """Warn if the active cells of training rows add up to clearly more than that."""
        totals = np.sum(rows, axis=0).max(axis=1)
        if totals.max() > self.most + _TOLERANCE * abs(self.most):
            warn(
                f"The training data break max_sums: {' + '.join(self.names)} is {totals.max():.6g} "
                f"in row {totals.argmax()}, above {self.most:g}. Raise it, or check the units."
            )


def floor_of(limits: Limits) -> Any:
    """Return what a `MaxSum` does not lower a variable beyond."""
    return 0.0 if limits.low is None else limits.low


def read_sums(max_sums: Any, variables: Any) -> list[MaxSum]:
    """Check the argument ``max_sums`` against the names of the variables."""
    if max_sums is None:
        return []
    example = 'such as {("SWAT", "SGAS"): 1.0}'
    if not isinstance(max_sums, Mapping):
        raise ValueError(f"max_sums must be None or a dict, {example}; got {max_sums!r}.")
    for names in max_sums:
        if not (isinstance(names, tuple) and 0 < len(set(names) & set(variables)) == len(names)):
            raise ValueError(
                f"max_sums has the key {names!r}. Each must be a tuple of some of the variables "
                f"{list(variables)}, {example}."
            )
    return [MaxSum(key, check_number(f"max_sums[{key!r}]", most)) for key, most in max_sums.items()]


class FixedSum(NamedTuple):
    """In each cell the variables with these ``names`` add up to ``total``.

    ``weights`` are the squares of their errors, so that the least accurate one gives way most.
    """

    names: tuple[str, ...]
    total: float
    weights: tuple[float, ...]

    @classmethod
    def restore(cls, state: Tree) -> Self:
        weights = tuple(check_number("weights", each, 0, 1) for each in state["weights"])
        names = tuple(stored_names(state, "names", len(weights)))
        return cls(names, check_number("total", state["total"]), weights)

    def keep(self, rows: dict[str, Array], limits: dict[str, Limits]) -> None:
        """Share out what the sum misses, in place. A variable that reaches a limit stops there."""
        for _ in self.names:  # each round ends the matter, or stops one more variable
            missing = self.total - sum(rows[name] for name in self.names)
            shares = {
                name: (weight + _TINY) * _can_move(rows[name], missing, limits[name])
                for name, weight in zip(self.names, self.weights, strict=True)
            }
            whole = sum(shares.values())
            for name, share in shares.items():
                rows[name] += missing * (share / np.where(whole > 0, whole, 1))
                limits[name].clip(rows[name])


def _can_move(values: Array, direction: Any, limits: Limits) -> Array:
    can_rise = True if limits.high is None else values < limits.high
    return np.where(direction > 0, can_rise, True if limits.low is None else values > limits.low)


def find_sums(rows: dict[str, Array], errors: dict[str, float]) -> Iterator[FixedSum]:
    """Yield the sums that are the same in all cells of training ``rows``, which share a grid.

    The most exact sum comes first, and no variable is in two.
    """
    spans = {name: float(np.ptp(values)) for name, values in rows.items()}
    varying, size = [name for name in rows if spans[name]], next(iter(rows.values())).size
    if len(varying) < 2:
        return
    places = np.random.default_rng(0).choice(size, min(size, _SAMPLE), replace=False)
    samples = {name: rows[name].flat[places].astype(np.float64) for name in varying}
    taken: set[str] = set()
    for subset in _steady_subsets(np.cov(list(samples.values()))):
        names = tuple(varying[j] for j in subset)
        if not taken.isdisjoint(names):
            continue
        totals = np.sum([rows[name] for name in names], axis=0, dtype=np.float64)
        if np.ptp(totals) <= _TOLERANCE * min(spans[name] for name in names):
            taken.update(names)
            sizes = np.nan_to_num([errors[n] * np.abs(samples[n]).mean() for n in names])
            weights = (sizes / (sizes.max() or 1)) ** 2
            yield FixedSum(names, float(np.median(totals)), tuple(weights.tolist()))


def _steady_subsets(covariance: Array) -> list[Array]:
    """Return the sets of variables whose sum varies far less than each, the steadiest first."""
    found: list[tuple[float, Array]] = []
    n = len(covariance)
    for size in takewhile(lambda size: comb(n, size) <= _MOST_SETS, range(2, n + 1)):
        subsets = np.array(list(combinations(range(n), size)))
        of_sums = sum(covariance[subsets, member[:, None]].sum(axis=1) for member in subsets.T)
        own = covariance.diagonal()[subsets]
        of_sums = np.where(of_sums < SINGLE_ROUND_OFF**2 * own.max(axis=1), 0, of_sums)
        is_steady = of_sums <= _STEADY * own.min(axis=1)
        found += zip(of_sums[is_steady], subsets[is_steady], strict=True)
    return [subset for _, subset in sorted(found, key=lambda pair: pair[0])]
