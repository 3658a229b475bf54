"""Race reducers on the folds of validation, which here they have not seen either."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ..._utils.compiling import Array
from ..._utils.jobs import run_jobs
from ..._utils.reporting import collected, warn
from ..._utils.table import Table, from_rows
from ...grid._norms import l1_errors, row_norms
from ...reducers._contract import codec_of, numbers_beyond_components, on_cells, resized
from ...reducers._lineup import objection
from ..design._folds import has_few_runs, run_folds
from ..design._inputs import Training
from ..regression._fitting import fit_parts, fit_reducer, predict_rows
from ..regression._search import Precedent
from ._held_out import BRIEF, CLEARLY, ROUND_OFF, Errors, first_near_best, floored, scores
from ._samples import CellSample, design_of, sample_of_cells, with_fewer_times

COLUMNS = "reducer", "n_components", "error", "folds", "outcome"
_SIZES = {  # in the race; then smaller and larger, for the winner
    "barycenter": (30, 15, 60),
    "tangent_pca": (20, 10, 40),
    "front": (16, 10, 24),
    "pod": (100, 25, 200),
}
_ENOUGH_ROWS, _ENOUGH_FOLDS = 60, 5  # held out, before a reducer is dropped: either will do
_SIZE_GAIN = 0.03  # sizes of one reducer err alike on the same rows, so a small gain is no luck
_HOPELESS = 1.35  # times the leader's error on the same rows


class Lap(NamedTuple):
    """A reducer's size in one fold, the errors of the held-out rows, and what its fit found."""

    size: int
    errors: Array
    time_error: float = np.nan
    reduction_error: float = 0.0
    choice: Precedent | None = None


@dataclass
class Entry:
    """A reducer in the race, with the folds that it has run."""

    name: str
    reducer: Any
    laps: list[Lap] = field(default_factory=list)
    outcome: str = ""

    @property
    def size(self) -> int:
        return max((lap.size for lap in self.laps), default=0)

    def errors(self, n_folds: int) -> Errors:
        laps = self.laps[:n_folds]
        of_runs = np.concatenate([lap.errors for lap in laps]).mean()
        return Errors(float(of_runs), float(np.mean([lap.time_error for lap in laps])))


class Race:
    """Drops hopeless reducers after the first folds, and runs close ones on one more."""

    def __init__(self, data: Training, regressor: Any, n_jobs: int | None, verbose: bool) -> None:
        self.whole, self.n_jobs, self.verbose = data, n_jobs, verbose
        self.data = data = with_fewer_times(data)
        self.design = design_of(data)
        self.sample: CellSample | None = None
        folds = run_folds(self.design, data.seed)
        if not folds:
            raise ValueError(
                f"Z has only one run, of {len(data.Z)} sample(s), so none can be left out to "
                "compare reducers. Pass more runs, or use ReducedOrderModel."
            )
        self.folds = [fold.held[self.design.point_of_row] for fold in folds]
        enough = np.searchsorted(np.cumsum(np.sum(self.folds, axis=1)), _ENOUGH_ROWS) + 1
        self.n_first = min(
            max(min(int(enough), _ENOUGH_FOLDS), len({fold.axis for fold in folds})), len(folds)
        )
        self.regressor = None if has_few_runs(self.design) else regressor
        self.entries: list[Entry] = []

    def run(self, reducers: dict[str, Any], tune: bool) -> Entry:
        """Return the winner. With ``tune`` the reducers are ours, and its size is sought too."""
        if self.regressor is None:
            warn(
                f"There are too few runs to tell reducers apart by their predictions: "
                f"{self.design.n_runs}, with none between others. The choice rests on how they "
                "rebuild held-out snapshots. Add runs, or check the model against new ones."
            )
        self.sample = sample_of_cells(self.data) if tune else None
        for name, reducer in reducers.items():
            error = objection(reducer, self.whole.X)
            start = resized(reducer, self._sizes(name)[0]) if tune else reducer
            self.entries.append(Entry(name, start, outcome=f"skipped: {error}" if error else ""))
        best = self._heat(self.n_first)
        if sum(not entry.outcome for entry in self.entries) > 1 and self.n_first < len(self.folds):
            best = self._heat(self.n_first + 1)
        best = self._best_size(best) if tune else best
        best.outcome = "chosen"
        return best

    def table(self, winner: Entry, cv_error: float) -> Table:
        """Return errors that compare: ``cv_error`` times the ratio to the winner's rows."""
        rows = []
        for entry in self.entries:
            error, shared = np.nan, min(len(entry.laps), len(winner.laps))
            if shared:
                ours, least = (each.errors(shared).of_runs + ROUND_OFF for each in (entry, winner))
                error = cv_error * (ours / least) if np.isfinite(cv_error) else ours
            rows.append((entry.name, entry.size, error, len(entry.laps), entry.outcome or "beaten"))
        return from_rows(COLUMNS, rows)

    def _sizes(self, name: str) -> list[int]:
        most = min(len(self.whole.X), len(self.whole.cells.shares))
        return [min(size, most) for size in _SIZES[name.partition(" ")[0]]]

    def _heat(self, n_folds: int) -> Entry:
        """Run those still in the race on ``n_folds``, drop the hopeless, and return the leader."""
        running = self._advance([entry for entry in self.entries if not entry.outcome], n_folds)
        if not running:
            reasons = " ".join(f"{entry.name} was {entry.outcome}" for entry in self.entries)
            raise ValueError(f"None of the reducers can take the data. {reasons}")
        running.reverse()  # POD, which comes last, wins a tie
        ranked = scores([entry.errors(n_folds) for entry in running], self.design)
        for entry, score in zip(running, ranked, strict=True):
            if score > _HOPELESS * ranked.min() + ROUND_OFF:
                entry.outcome = "dropped early" if n_folds < len(self.folds) else "beaten"
        if self.design.run_lattice:
            # A missing plane overstates the error between planes, so a near tie goes to the
            # reducer with the lower floor.
            floors = np.array([entry.laps[0].reduction_error for entry in running])
            ranked = np.where(ranked <= (1 + CLEARLY) * ranked.min(), ranked + floors, np.inf)
        return running[first_near_best(ranked, 0.0)]

    def _best_size(self, best: Entry) -> Entry:
        sizes = set(self._sizes(best.name)[1:]) - {best.size}
        if best.size < best.reducer.n_components:  # the data supply no more
            sizes = {size for size in sizes if size < best.size}
        others = [Entry(best.name, resized(best.reducer, size)) for size in sorted(sizes)]
        others = self._advance(others, self.n_first, like=best)
        others = [entry for entry in others if entry.size != best.size]
        self.entries += others
        alike = [best, *others]
        ranked = scores([entry.errors(self.n_first) for entry in alike], self.design)
        return alike[first_near_best(ranked, _SIZE_GAIN)]

    def _advance(
        self, entries: list[Entry], n_folds: int, like: Entry | None = None
    ) -> list[Entry]:
        """Bring each entry up to ``n_folds`` folds, and return those that could take the data.

        They may interpolate ``like`` another entry. That saves a search, whose luck would
        otherwise outweigh what sizes differ by.
        """
        jobs = [(entry, fold) for entry in entries for fold in range(len(entry.laps), n_folds)]
        shown = tqdm(jobs, "Comparing", leave=False, unit="fit", disable=not self.verbose)
        arguments = (
            (*self._task(entry), self.folds[fold], self.regressor, like and like.laps[fold].choice)
            for entry, fold in shown
        )
        laps = run_jobs(_run_lap, arguments, self.n_jobs, pre_dispatch="n_jobs")
        for (entry, _), lap in zip(jobs, laps, strict=True):
            if isinstance(lap, str):
                entry.outcome = f"skipped: {lap}"
            else:
                entry.laps.append(lap)
        return [entry for entry in entries if not entry.outcome]

    def _task(self, entry: Entry) -> tuple[Any, Array, Training]:
        """Return the reducer and its data, on a sample of cells if that will do.

        The snapshots go as an argument of their own, which Dask sends to each worker only once.
        """
        reducer, data, sample = entry.reducer, self.data, self.sample
        if sample and (small := on_cells(reducer, data.cells, sample.chosen, sample.data.cells)):
            reducer, data = small, sample.data
        return reducer, data.X, data._replace(X=data.X[:0], snapshots=None)


@collected()  # the winner's final fit repeats its own warnings
def _run_lap(
    reducer: Any, X: Array, rest: Training, held: Array, regressor: Any, precedent: Precedent | None
) -> Lap | str:
    """Predict the ``held`` rows from the others, or without a regressor rebuild them."""
    train, test = (rest._replace(X=X).subset(np.flatnonzero(rows)) for rows in (~held, held))
    of_fit: dict[str, Any] = {}
    try:
        if regressor is None:
            reducer, codes = fit_reducer(reducer, train)
            found = codec_of(reducer).rebuild(test.X)
        else:
            fitted = fit_parts(reducer, regressor, train, BRIEF, precedent)
            found = predict_rows(fitted.reducer, fitted.regressor, test.table, test.Z, rest.cells)
            codes = fitted.validator.design.codes
            of_fit["time_error"] = fitted.validated.errors.of_times
            of_fit["reduction_error"] = fitted.validator.reduction_error
            of_fit["choice"] = Precedent.of(fitted.validated.candidate)
    except ValueError as error:
        return str(error)
    errors = l1_errors(test.X, rest.limits.clip(found), rest.cells)[0]
    norms = floored(row_norms(X, rest.cells))[held]
    return Lap(codes.shape[1] - numbers_beyond_components(reducer), errors / norms, **of_fit)
