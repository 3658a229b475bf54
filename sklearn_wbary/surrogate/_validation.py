"""Measure held-out predictions by the error that users see."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._utils.blocks import for_blocks
from .._utils.compiling import Array
from ..grid._cells import Cells
from ..grid._norms import denominators, l1_norm
from ._design import BETWEEN_LEVELS, Design, Split
from ._representation import Codes, Representation

_MAX_ROWS = 2000


class HeldOut(NamedTuple):
    """The features predicted for ``points`` of a design, by fits that had not seen them.

    Without a ``split`` they say too little to rank candidates by, and are only reported.
    """

    points: Array
    features: Array
    representation: Representation
    split: Split | None

    @property
    def share(self) -> float:
        return self.split.share if self.split else BETWEEN_LEVELS


class Validator:
    """Measures relative L1 errors on the training rows ``X``; ``codes`` decodes plainly.

    Of many predictions it takes a sample, which is the same for all that predict the same points.
    """

    def __init__(self, design: Design, X: Array, cells: Cells, codes: Codes) -> None:
        self.design, self.X, self.cells, self.codes = design, X, cells, codes
        self.priority = np.random.default_rng(0).permutation(len(design.points))
        # Enough rows to rank settings by, and quick to decode; then enough to report.
        cost = cells.size * (3 if codes.codec.transport else 1)
        self.few = int(np.clip(1_000_000 // cost, 48, 300))
        self.many = int(np.clip(4_000_000 // cells.size, 150, _MAX_ROWS))

    @cached_property
    def norms(self) -> Array:
        """What each point's error is relative to."""
        return np.maximum(denominators(self._sizes), self.least_norm)

    @property
    def least_norm(self) -> float:
        """The floor on norms, so that no nearly empty row rules a mean."""
        return 0.01 * float(self._sizes.mean()) or 1.0

    @cached_property
    def _sizes(self) -> Array:
        norms, cells = np.empty(len(self.design.rows)), self.cells

        def work(at: slice) -> None:
            norms[at] = l1_norm(cells.pack(self.X[self.design.rows[at]]), cells)

        for_blocks(work, len(norms), cells.size)
        return norms

    def sampled(self, held: HeldOut, size: int) -> HeldOut:
        """Return at most ``size`` of the predictions."""
        chosen = np.sort(np.argsort(self.priority[held.points], kind="stable")[:size])
        return held._replace(points=held.points[chosen], features=held.features[chosen])

    def errors(self, held: HeldOut, reduced: bool = False) -> Array:
        """Return each error against the true snapshot, or against its ``reduced`` form."""
        if not np.isfinite(held.features).all():
            return np.full(len(held.points), np.inf)
        errors, design, pack = np.empty(len(held.points)), self.design, self.cells.pack

        def work(at: slice) -> None:
            points = held.points[at]
            truth = (
                self.codes.snapshots(design.codes[points])
                if reduced
                else self.X[design.rows[points]]
            )
            gap = pack(held.representation.snapshots(held.features[at]) - truth)
            errors[at] = l1_norm(gap, self.cells)

        with np.errstate(invalid="ignore", over="ignore"):
            for_blocks(work, len(errors), self.cells.size // 4)
        return np.where(np.isfinite(errors), errors, np.inf) / self.norms[held.points]

    def error(self, held: HeldOut, reduced: bool = False) -> float:
        """Return the mean error of a small sample."""
        return float(self.errors(self.sampled(held, self.few), reduced).mean())

    def typical(self, held: HeldOut) -> float:
        """Return the mean error, by square roots so that one wild run does not decide alone."""
        return float(np.sqrt(self.errors(self.sampled(held, self.many))).mean() ** 2)

    def worst(self, held_out: Sequence[HeldOut]) -> float:
        """Return the figure by which candidates are ranked: their largest mean error."""
        means = (
            self.errors(self.sampled(h, self.many)).mean() * h.share for h in held_out if h.split
        )
        return float(max(means, default=np.inf))

    @cached_property
    def reduction_error(self) -> float:
        """The error that exact interpolation of the codes would leave."""
        everything = HeldOut(np.arange(len(self.priority)), self.design.codes, self.codes, None)
        return float(self.errors(self.sampled(everything, self.many)).mean())

    def estimates(self, held_out: Sequence[HeldOut]) -> tuple[float, float]:
        """Return the mean errors to expect, against true and against reduced snapshots."""
        if not held_out:
            return np.nan, np.nan
        samples = [self.sampled(held, self.many) for held in held_out]
        errors = np.array([_expected(held, self.errors(held)) for held in samples])
        floors, shares = np.minimum(errors, self.reduction_error), [held.share for held in samples]
        expected = floors + shares * np.where(errors > floors, errors - floors, 0)
        worst = samples[int(np.argmax(expected))]
        reduced = _expected(worst, self.errors(worst, reduced=True))
        return float(expected.max()), reduced * worst.share

    def without_runs(self, predict: Callable[[Array, Array], Array]) -> list[HeldOut]:
        """Cross-validate ``predict(kept, held) -> codes``; the masks never split a run."""
        if self.design.n_runs == 1:
            return []
        split, points, codes = self.design.run_folds(), [], []
        for fold in np.unique(split.folds):
            points.append(np.flatnonzero(split.folds == fold))
            codes.append(predict(split.folds != fold, split.folds == fold))
            if len(points[-1]) > _MAX_ROWS:  # one fold of a large design says enough
                break
        return [HeldOut(np.concatenate(points), np.vstack(codes), self.codes, split)]


def _expected(held: HeldOut, errors: Array) -> float:
    weights = held.split and held.split.weights
    return float(np.average(errors, weights=None if weights is None else weights[held.points]))


def first_near_best(errors: Sequence[float], margin: float = 0.01) -> int:
    """Return the first index whose error is about the least, so that round-off never decides."""
    return int(np.argmax(np.asarray(errors) <= min(errors) * (1 + margin) + 1e-9))
