"""The choice of a reducer and of its size, on folds that the reducers have not seen either."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._utils.progress import progress
from ..._utils.reporting import warn
from ..._utils.table import Table, from_rows
from ...design._folds import Fold, folds_of_points, has_few_runs, run_folds
from ...reducers._contract import on_cells, resized
from ...reducers._lineup import (
    error_by_neighbours,
    is_costly,
    points_of,
    rejection_of,
    sizes_of,
    turn_of,
    with_each_setting,
)
from .._training import Training
from ..validation._loop import FAR_BEHIND, Refusal, Validation, first_near_best, validate
from ..validation._split_in_time import SplitInTime, forecast_folds
from ..validation._validator import BRIEF, ROUND_OFF
from ._fold_fit import ReducerTest, Tuned
from ._samples import CellSample, sample_of_cells, with_fewer_times

COMPARISON_COLUMNS = "reducer", "n_components", "error", "folds", "outcome"
_ENOUGH_ROWS, _ENOUGH_FOLDS = 60, 5  # held out, to tell close reducers apart: either will do
_WITHIN_REACH = 3.0  # times the best score: other settings of a reducer seldom gain more
_HOPELESS = 5.0  # times the best score on the first fold


class ReducerCandidate(NamedTuple):
    """A reducer and its validation so far."""

    name: str
    reducer: Any
    validation: Validation

    def refused(self, refusal: Refusal) -> "ReducerCandidate":
        return self._replace(validation=self.validation._replace(refusal=refusal))

    @property
    def size(self) -> int:
        return max((each.details.size for each in self.validation.results), default=0)

    @property
    def tuned(self) -> Tuned | None:
        return self.validation.results[-1].details.tuned if self.validation.results else None


@dataclass(frozen=True, eq=False)
class SharedFolds:
    """What all reducers are tested on. All run ``n_first`` folds, and close ones ``n_last``."""

    data: Training
    sample: CellSample | None
    folds: list[Fold]
    regressor: Any
    n_first: int
    n_last: int
    n_jobs: int | None
    split: SplitInTime | None

    def candidate(
        self, name: str, reducer: Any, tuned: Tuned | None = None, hopeless: float = np.inf
    ) -> ReducerCandidate:
        """Return a reducer before its first fold, on a sample of the cells if that will do."""
        tested, data, sample = reducer, self.data, self.sample
        if sample and (small := on_cells(reducer, data.cells, sample.chosen, sample.data.cells)):
            tested, data = small, sample.data
        rest = data._replace(X=data.X[:0], snapshots=None)
        effort = BRIEF._replace(hopeless=hopeless)
        test = ReducerTest(tested, rest, self.folds, self.regressor, tuned, self.split, effort)
        return ReducerCandidate(name, reducer, Validation(test, data.X))

    def tested(
        self, candidates: Sequence[ReducerCandidate], *stages: int
    ) -> list[ReducerCandidate]:
        table = [each.validation for each in candidates]
        table = validate(table, stages or [self.n_first], self.data.design, self.n_jobs)
        return [each._replace(validation=row) for each, row in zip(candidates, table, strict=True)]

    def score(self, candidate: ReducerCandidate, n_folds: int | None = None) -> float:
        return candidate.validation.score(self.data.design, n_folds or self.n_first) + ROUND_OFF

    def best(
        self, candidates: list[ReducerCandidate], n_folds: int | None = None
    ) -> ReducerCandidate:
        return candidates[first_near_best([self.score(each, n_folds) for each in candidates])]


class Comparison(NamedTuple):
    """All that were tested. The ``winner`` is the ``best``, or another size of it."""

    shared: SharedFolds
    candidates: list[ReducerCandidate]
    best: ReducerCandidate
    winner: ReducerCandidate

    def table(self, size: int, cv_error: float) -> Table:
        """Return the scores, on the scale on which the winner, of this size, has ``cv_error``."""
        score, most = self.shared.score, len(self.best.validation.results)
        unit = cv_error if np.isfinite(cv_error) else score(self.winner)
        rows = []
        for each in self.candidates:
            n_folds, refusal = len(each.validation.results), each.validation.refusal
            if refusal and np.isfinite(refusal.error):
                error = unit * refusal.error / score(self.winner)
                rows.append((each.name, each.reducer.n_components, error, 0, "dropped early"))
            elif refusal:
                rows.append((each.name, each.size, np.nan, n_folds, f"skipped: {refusal.reason}"))
            elif each is self.winner:
                rows.append((each.name, size, unit, n_folds, "chosen"))
            else:
                ratio = score(each, n_folds) / score(self.best, n_folds)
                ratio *= score(self.best) / score(self.winner)
                is_dropped = n_folds < most and each.name != self.best.name
                outcome = "dropped early" if is_dropped else "beaten"
                rows.append((each.name, each.size, unit * ratio, n_folds, outcome))
        return from_rows(COMPARISON_COLUMNS, rows)


def compare(
    reducers: dict[str, Any],
    data: Training,
    regressor: Any,
    are_defaults: bool,
    n_jobs: int | None,
    verbose: bool,
) -> Comparison:
    """Test all reducers. The default ones are also tried with other settings and sizes."""
    shared = _shared_folds(data, regressor, are_defaults, n_jobs)
    with progress("Comparing", total=4, unit="round", verbose=verbose) as bar:
        if are_defaults:
            candidates = _first_round(shared, reducers, data)
        else:
            candidates = shared.tested([_entered(shared, *each, data) for each in reducers.items()])
        bar.update()
        if are_defaults:
            reach = _WITHIN_REACH * min(map(shared.score, candidates))
            candidates = [_best_settings(shared, each, reach) for each in candidates]
        bar.update()
        left = [each for each in candidates if shared.score(each) < np.inf]
        further = {each.name: each for each in shared.tested(left, shared.n_first, shared.n_last)}
        candidates = [further.get(each.name, each) for each in candidates]
        # The default reducers end with the simplest, POD, and a tie goes to that.
        best = _best(shared, candidates[::-1] if are_defaults else candidates)
        bar.update()
        others = _other_sizes(shared, best, data) if are_defaults else []
        bar.update()
    return Comparison(shared, candidates + others, best, shared.best([best, *others]))


def _shared_folds(
    whole: Training, regressor: Any, on_samples: bool, n_jobs: int | None
) -> SharedFolds:
    data = with_fewer_times(whole)
    design = data.design
    given = data.folds and folds_of_points(data.folds, design)
    folds = given or run_folds(design, data.seed)
    if split := None if data.horizon is None else SplitInTime.of(design, data.horizon):
        is_late = split.is_held(design.points[:, split.axis])
        folds = [fold for fold in forecast_folds(design, data.seed) if (fold.held & is_late).any()]
    folds = [fold.at(design.point_of_row) for fold in folds]
    if not folds:
        raise ValueError(
            f"Z has only one run, of {len(whole.Z)} sample(s), so none can be left out to "
            "compare reducers. Pass more runs, or use ReducedOrderModel."
        )
    if has_few_runs(design) and not split:
        regressor = None
        warn(
            f"There are too few runs to compare reducers by their predictions: {design.n_runs}, "
            "with none between others. The choice is based on how they rebuild held-out "
            "snapshots. Add runs, or check the model against new ones."
        )
    # The first folds hold out levels of each axis of a grid.
    enough = int(np.searchsorted(np.cumsum([fold.held.sum() for fold in folds]), _ENOUGH_ROWS)) + 1
    n_axes = len({fold.axis for fold in folds})
    n_last = min(max(min(enough, _ENOUGH_FOLDS), n_axes + 1), len(folds))
    sample = sample_of_cells(data) if on_samples else None
    return SharedFolds(
        data, sample, folds, regressor, max(n_axes, (n_last + 1) // 2), n_last, n_jobs, split
    )


def _entered(
    shared: SharedFolds, name: str, reducer: Any, whole: Training, *settings: Any
) -> ReducerCandidate:
    candidate, error = shared.candidate(name, reducer, *settings), rejection_of(reducer, whole.X)
    return candidate.refused(Refusal(str(error))) if error else candidate


def _first_round(
    shared: SharedFolds, reducers: dict[str, Any], whole: Training
) -> list[ReducerCandidate]:
    """Test the default reducers, and spend little on those that prove hopeless.

    Reducers with the same points share one interpolant, which the first of them tunes. Costly
    transport goes last, so that it can be dropped before it is fitted.
    """
    reducers = {name: resized(each, _sizes(each, whole)[0]) for name, each in reducers.items()}
    costly = [name for name, each in reducers.items() if is_costly(each)]
    found: dict[str, ReducerCandidate] = {}

    def test(candidates: list[ReducerCandidate], n_folds: int) -> None:
        found.update({each.name: each for each in shared.tested(candidates, n_folds)})

    def hopeless() -> float:
        return _HOPELESS * min((shared.score(each, 1) for each in found.values()), default=np.inf)

    def entered(name: str) -> ReducerCandidate:
        fits = (each.validation.results[0].details for each in found.values() if each.size)
        alike = (fit.tuned for fit in fits if points_of(fit.reducer) == points_of(reducers[name]))
        return _entered(shared, name, reducers[name], whole, next(alike, None), hopeless())

    quick = [name for name in reducers if name not in costly]
    for turn in range(3):
        test([entered(name) for name in quick if turn_of(reducers[name]) == turn], 1)
    test([each for each in found.values() if shared.score(each, 1) <= hopeless()], shared.n_first)
    bar = FAR_BEHIND * min(map(shared.score, found.values()))
    for name in costly:
        found[name] = each = _entered(shared, name, reducers[name], whole)
        if (
            not each.validation.refusal
            and (loss := error_by_neighbours(each.reducer, whole.X)) > bar
        ):
            found[name] = each.refused(Refusal("it rebuilds badly", loss))
    test([found[name] for name in costly], shared.n_first)
    return [found[name] for name in reducers]


def _best(shared: SharedFolds, candidates: list[ReducerCandidate]) -> ReducerCandidate:
    """Return the best of those that ran the most folds."""
    rivals = [each for each in candidates if not each.validation.refusal]
    if not rivals:
        reasons = (
            f"{e.name} was skipped: {r.reason}" for e in candidates if (r := e.validation.refusal)
        )
        raise ValueError(f"None of the reducers can take the data. {' '.join(reasons)}")
    most = max(len(each.validation.results) for each in rivals)
    return shared.best(rivals, most)


def _best_settings(
    shared: SharedFolds, candidate: ReducerCandidate, reach: float
) -> ReducerCandidate:
    """Try each of the settings that a reducer chooses among, since it only rebuilds snapshots."""
    if candidate.validation.refusal or shared.score(candidate) > reach:
        return candidate
    reducers = with_each_setting(candidate.reducer, shared.data.cells.size)
    others = shared.tested(
        [shared.candidate(candidate.name, each, candidate.tuned) for each in reducers]
    )
    others = [each for each in others if not each.validation.refusal]
    return shared.best(others) if others else candidate


def _other_sizes(
    shared: SharedFolds, best: ReducerCandidate, whole: Training
) -> list[ReducerCandidate]:
    sizes = set(_sizes(best.reducer, whole)[1:]) - {best.size}
    if shared.split:  # the test sees a shorter past than the model will, which needs fewer
        sizes = {size for size in sizes if size > best.size}
    if best.size < best.reducer.n_components:  # the data supply no more
        sizes = {size for size in sizes if size < best.size}
    others = [
        shared.candidate(best.name, resized(best.reducer, n), best.tuned) for n in sorted(sizes)
    ]
    return [e for e in shared.tested(others) if not e.validation.refusal and e.size != best.size]


def _sizes(reducer: Any, data: Training) -> list[int]:
    return [min(size, len(data.X), len(data.cells.shares)) for size in sizes_of(reducer)]
