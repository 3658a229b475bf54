"""The held-out rows on which errors are measured."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..._utils.compiling import Array
from ...design._design import Design, places_in_groups
from ...design._folds import Fold


@dataclass(frozen=True, eq=False)
class ValidationSet:
    """Held-out ``rows`` of the training set, each with its point and the number of its fold."""

    folds: list[Fold]
    rows: Array
    points: Array
    numbers: Array

    @classmethod
    def of(cls, design: Design, folds: list[Fold], seed: int) -> Self:
        """Shuffle all held-out rows so that any first part of them draws evenly on the runs."""
        by_point = np.argsort(design.point_of_row, kind="stable")
        points = design.point_of_row[by_point]
        held = np.array([fold.held[points] for fold in folds], bool)
        numbers, at = np.nonzero(held.reshape(len(folds), len(points)))
        lots = np.random.default_rng(seed).permutation(len(at))
        runs = design.runs[points[at]]
        progress = (places_in_groups(runs, lots) + 0.5) / np.bincount(runs)[runs]
        order = np.lexsort((lots, progress))
        return cls(folds, design.rows[by_point[at[order]]], points[at[order]], numbers[order])

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, chosen: Array | slice) -> "ValidationSet":
        return ValidationSet(
            self.folds, self.rows[chosen], self.points[chosen], self.numbers[chosen]
        )

    def predicted(self, predict: Callable[[Fold, Array], Array]) -> Array:
        """Gather ``predict(fold, points)`` from all folds, in the order of this set."""
        return self.gathered(
            [predict(self.folds[n], self.points[at]) for n, at in self._by_fold.items()]
        )

    def gathered(self, parts: list[Array]) -> Array:
        """Join what each fold gives for its rows, in the order of this set."""
        order = np.argsort(self.numbers, kind="stable")
        return np.concatenate(parts)[np.argsort(order)] if parts else np.empty((0, 0))

    def left_out(self, design: Design) -> tuple[Array, Array]:
        """Return the axis of each row's fold or -1, and a label of its held-out level or run."""
        axes = np.array([-1 if fold.axis is None else fold.axis for fold in self.folds])
        axes = axes[self.numbers]
        levels = np.where(axes < 0, design.units[self.points], design.ranks[self.points, axes])
        return axes, levels * (design.n_axes + 1) + axes + 1

    def kernel_weights(self, system: Array, centres: Array, centre_of: Array) -> Array:
        """Return the weights of a kernel's ``centres``, which are points, in each prediction.

        One inverse of the ``system`` serves all folds (Rippa, Adv. Comput. Math. 11, 1999).
        ``centre_of`` says which centre stands for each point.
        """
        inverse = np.linalg.inv(system)[: len(centres), : len(centres)]
        weights, wanted = np.empty((len(self), len(centres))), centre_of[self.points]
        for number, at in self._by_fold.items():
            held = np.flatnonzero(self.folds[number].held[centres])
            rows = inverse[held]
            # The block is symmetric, so this gives the wanted rows of its inverse.
            mixes = np.linalg.solve(rows[:, held], np.equal.outer(held, wanted[at]))
            rows[:, held] = 0
            weights[at] = -mixes.T @ rows
        return weights

    @cached_property
    def _by_fold(self) -> dict[int, Array]:
        return {n: np.flatnonzero(self.numbers == n) for n in np.unique(self.numbers).tolist()}
