"""The choice of a reducer and of its size, on folds that the reducers have not seen either."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._utils.jobs import run_jobs
from ..._utils.progress import progress
from ..._utils.reporting import warn
from ..._utils.table import Table, from_rows
from ...design._folds import Fold, folds_of_points, has_few_runs, run_folds
from ...reducers._contract import on_cells, resized
from ...reducers._lineup import rejection_of, settled
from .._training import Training
from ..validation._validator import ROUND_OFF
from ._fold_fit import FoldResult, Tuned, fit_folds
from ._samples import CellSample, sample_of_cells, with_fewer_times
from ._scoring import CLEARLY, first_near_best, score

COMPARISON_COLUMNS = "reducer", "n_components", "error", "folds", "outcome"
_SIZES = {  # at first; then smaller and larger, for the best reducer
    "barycenter": (30, 15, 60),
    "tangent_pca": (20, 10, 40),
    "variation": (20, 10, 40),
    "front": (16, 10, 24),
    "pod": (100, 25, 200),
}
_ENOUGH_ROWS, _ENOUGH_FOLDS = 60, 5  # held out, to tell close reducers apart: either will do
_FAR_BEHIND = 1.35  # times the best score on the same rows
_WITHIN_REACH = 3.0  # times the best score: other settings of a reducer seldom gain more


@dataclass(eq=False)
class ReducerCandidate:
    """A reducer with its results on the first folds, and its score over the winner's."""

    name: str
    reducer: Any
    tuned: Tuned | None = None
    results: list[FoldResult] = field(default_factory=list)
    outcome: str = ""
    ratio: float = np.nan
    margin: float = 0.0  # the share by which it must beat the others

    @property
    def size(self) -> int:
        return max((result.size for result in self.results), default=0)


class Comparison:
    """Scores all reducers on the first folds, and those that are not far behind on more."""

    def __init__(self, data: Training, regressor: Any, n_jobs: int | None, verbose: bool) -> None:
        self.whole, self.n_jobs, self.verbose = data, n_jobs, verbose
        self.data = with_fewer_times(data)
        self.design = design = self.data.design
        self.sample: CellSample | None = None
        given = self.data.folds and folds_of_points(self.data.folds, design)
        self.folds = [
            fold.at(design.point_of_row) for fold in given or run_folds(design, data.seed)
        ]
        if not self.folds:
            raise ValueError(
                f"Z has only one run, of {len(data.Z)} sample(s), so none can be left out to "
                "compare reducers. Pass more runs, or use ReducedOrderModel."
            )
        self.n_first, self.n_last = _numbers_of_folds(self.folds)
        self.regressor = None if has_few_runs(design) else regressor
        self.candidates: list[ReducerCandidate] = []

    def run(self, reducers: dict[str, Any], are_defaults: bool) -> ReducerCandidate:
        """Return the winner. The best of the default reducers is tried in other sizes too."""
        if self.regressor is None:
            warn(
                f"There are too few runs to compare reducers by their predictions: "
                f"{self.design.n_runs}, with none between others. The choice is based on how they "
                "rebuild held-out snapshots. Add runs, or check the model against new ones."
            )
        self.sample = sample_of_cells(self.data) if are_defaults else None
        for name, reducer in reducers.items():
            error = rejection_of(reducer, self.whole.X)
            start = resized(reducer, self._sizes(name)[0]) if are_defaults else reducer
            outcome = f"skipped: {error}" if error else ""
            self.candidates.append(ReducerCandidate(name, start, outcome=outcome))
        if are_defaults:
            self._share_tuning()
        best = self._rank(self.n_first)
        if are_defaults:
            self.candidates = [self._best_settings(each) for each in self.candidates]
            best = self._rank(self.n_first)
        if self.n_first < self.n_last:
            for candidate in self._remaining:
                candidate.outcome = "dropped early" if candidate.ratio > _FAR_BEHIND else ""
            if len(self._remaining) > 1:
                best = self._rank(self.n_last)
        best = self._best_size(best) if are_defaults else best
        best.outcome = "chosen"
        return best

    def table(self, winner: ReducerCandidate, cv_error: float) -> Table:
        """Return the scores, on the scale on which the winner's is ``cv_error``."""
        unit = cv_error if np.isfinite(cv_error) else self._score(winner, self.n_first)
        rows = [
            (each.name, each.size, unit * each.ratio, len(each.results), each.outcome or "beaten")
            for each in self.candidates
        ]
        return from_rows(COMPARISON_COLUMNS, rows)

    @property
    def _remaining(self) -> list[ReducerCandidate]:
        return [candidate for candidate in self.candidates if not candidate.outcome]

    def _sizes(self, name: str) -> list[int]:
        most = min(len(self.whole.X), len(self.whole.cells.shares))
        return [min(size, most) for size in _SIZES[name.partition(" ")[0]]]

    def _share_tuning(self) -> None:
        """Let tangent PCA take the interpolant of the barycenters: both interpolate quantiles."""
        by_name = {each.name: each for each in self._remaining}
        self._advance([c for n, c in by_name.items() if "tangent_pca" not in n], self.n_first)
        for name, each in by_name.items():
            each.tuned = by_name.get(name.replace("tangent_pca", "barycenter"), each).tuned

    def _rank(self, n_folds: int) -> ReducerCandidate:
        """Bring the remaining candidates up to ``n_folds`` folds, and return the best."""
        self._advance(self._remaining, n_folds)
        rivals = self._remaining[::-1]  # POD, which comes last, wins a tie
        if not rivals:
            reasons = " ".join(f"{each.name} was {each.outcome}" for each in self.candidates)
            raise ValueError(f"None of the reducers can take the data. {reasons}")
        scores = np.array([self._score(each, n_folds) for each in rivals])
        best = first_near_best(scores * [1 + each.margin for each in rivals], 0.0)
        for candidate, ratio in zip(rivals, scores / scores[best], strict=True):
            candidate.ratio = max(ratio, 1.0)
        return rivals[best]

    def _best_settings(self, candidate: ReducerCandidate) -> ReducerCandidate:
        """Try each of the settings that a reducer chooses among, since it only rebuilds snapshots.

        The best of several scores is partly luck, so it has to beat the other reducers clearly.
        """
        if candidate.outcome or candidate.ratio > _WITHIN_REACH:
            return candidate
        reducers = settled(candidate.reducer, self.data.cells.size)
        name, tuned = candidate.name, candidate.tuned
        others = [ReducerCandidate(name, each, tuned, margin=CLEARLY) for each in reducers]
        self._advance(others, self.n_first)
        others = [each for each in others if not each.outcome]
        return min(others, key=lambda each: self._score(each, self.n_first), default=candidate)

    def _best_size(self, best: ReducerCandidate) -> ReducerCandidate:
        sizes = set(self._sizes(best.name)[1:]) - {best.size}
        if best.size < best.reducer.n_components:  # the data supply no more
            sizes = {size for size in sizes if size < best.size}
        others = [
            ReducerCandidate(best.name, resized(best.reducer, size), best.tuned)
            for size in sorted(sizes)
        ]
        self._advance(others, self.n_first)
        others = [each for each in others if not each.outcome and each.size != best.size]
        for each in others:
            each.ratio = self._score(each, self.n_first) / self._score(best, self.n_first)
        self.candidates += others
        alike = [best, *others]
        winner = alike[first_near_best([self._score(each, self.n_first) for each in alike], 0.0)]
        unit = winner.ratio
        for each in self.candidates:
            each.ratio = np.maximum(each.ratio / unit, 1.0)
        return winner

    def _score(self, candidate: ReducerCandidate, n_folds: int) -> float:
        results = candidate.results[:n_folds]
        run_error = np.concatenate([result.errors for result in results]).mean()
        time_error = np.mean([result.time_error for result in results])
        return score(float(run_error), float(time_error), self.design) + ROUND_OFF

    def _advance(self, candidates: list[ReducerCandidate], n_folds: int) -> None:
        """Fit each candidate on the first ``n_folds`` folds that it has not run yet."""
        behind = [each for each in candidates if len(each.results) < n_folds]
        shown = progress("Comparing", behind, unit="reducer", verbose=self.verbose)
        jobs = (
            (*self._task(each), self.folds[len(each.results) : n_folds], self.regressor, each.tuned)
            for each in shown
        )
        found = run_jobs(fit_folds, jobs, self.n_jobs, pre_dispatch="n_jobs")
        for candidate, results in zip(behind, found, strict=True):
            if isinstance(results, str):
                candidate.outcome, candidate.ratio = f"skipped: {results}", np.nan
            else:
                candidate.results += results
                candidate.tuned = results[-1].tuned

    def _task(self, candidate: ReducerCandidate) -> tuple[Any, Any, Training]:
        """Return the reducer, its snapshots and the rest, on a sample of cells if that will do."""
        reducer, data, sample = candidate.reducer, self.data, self.sample
        if sample and (small := on_cells(reducer, data.cells, sample.chosen, sample.data.cells)):
            reducer, data = small, sample.data
        return reducer, data.X, data._replace(X=data.X[:0], snapshots=None)


def _numbers_of_folds(folds: list[Fold]) -> tuple[int, int]:
    """Return how many folds all reducers run, and how many those run that are not far behind.

    The first hold a plane across each axis of a grid.
    """
    enough = int(np.searchsorted(np.cumsum([fold.held.sum() for fold in folds]), _ENOUGH_ROWS)) + 1
    n_axes = len({fold.axis for fold in folds})
    n_last = min(max(min(enough, _ENOUGH_FOLDS), n_axes + 1), len(folds))
    return max(n_axes, (n_last + 1) // 2), n_last
