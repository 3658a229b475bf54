"""Race reducers on whole runs that neither they nor the regressor have seen."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from tqdm import tqdm

from .._utils.compiling import Array
from .._utils.jobs import run_jobs
from .._utils.reporting import muted
from .._utils.table import Table, from_rows
from ..grid._norms import denominators, l1_errors
from ..reducers._contract import numbers_beyond_components, resized
from ..reducers._lineup import objection
from ._design import N_FOLDS, Design, inner_folds
from ._fitting import fit_parts, predict_rows
from ._inputs import Training
from ._validation import first_near_best

COLUMNS = "reducer", "n_components", "error", "folds", "outcome"
_SIZES = {  # in the race; then smaller and larger, for the winner
    "barycenter": (30, 15, 60),
    "tangent_pca": (20, 10, 40),
    "front": (16, 10, 24),
    "pod": (100, 25, 200),
}
_ENOUGH_ROWS = 60  # held out, before a candidate is dropped or the race is cut short
_HOPELESS = 1.35
_CLEARLY = 1.1
_MAX_CLOSE_FOLDS = 2


@dataclass
class Entry:
    """A reducer in the race, with the errors of the rows of each fold that it has run."""

    name: str
    reducer: Any
    size: int = 0
    errors: list[Array] = field(default_factory=list)
    outcome: str = ""

    @property
    def error(self) -> float:
        return float(np.concatenate(self.errors).mean()) if self.errors else np.nan


class Race:
    """Drops hopeless reducers after the first rows, and runs close ones on further folds."""

    def __init__(self, data: Training, regressor: Any, n_jobs: int | None, verbose: bool) -> None:
        self.data, self.regressor, self.n_jobs, self.verbose = data, regressor, n_jobs, verbose
        self.folds = _folds(data)
        held = np.cumsum([len(test) for _, test in self.folds])
        self.n_first = min(int(np.searchsorted(held, _ENOUGH_ROWS)) + 1, len(self.folds))
        self.entries: list[Entry] = []

    def run(self, reducers: dict[str, Any], tune: bool) -> Entry:
        """Return the winner. With ``tune`` the reducers are ours, and its size is sought too."""
        for name, reducer in reducers.items():
            error = objection(reducer, self.data.X)
            start = resized(reducer, self._size(name, 0)) if tune else reducer
            self.entries.append(Entry(name, start, outcome=f"skipped: {error}" if error else ""))
        self._heats()
        best = self._leader()
        if tune:
            sizes = {self._size(best.name, k) for k in (1, 2)}
            if best.size < best.reducer.n_components:  # the data supply no more
                sizes = {size for size in sizes if size < best.size}
            others = [
                Entry(best.name, resized(best.reducer, size))
                for size in sorted(sizes - {best.size})
            ]
            self._advance(others, self.n_first)
            self.entries += others
            alike = [entry for entry in [best, *others] if not entry.outcome]
            errors = [np.concatenate(entry.errors[: self.n_first]).mean() for entry in alike]
            errors[0] /= _CLEARLY  # so few runs cannot tell sizes apart that differ by less
            best = alike[first_near_best(errors)]
        best.outcome = "chosen"
        return best

    def table(self) -> Table:
        rows = [
            (e.name, e.size, e.error, len(e.errors), e.outcome or "beaten") for e in self.entries
        ]
        return from_rows(COLUMNS, rows)

    def _size(self, name: str, which: int) -> int:
        return min(_SIZES[name][which], len(self.data.X), len(self.data.cells.shares))

    def _heats(self) -> None:
        """Run fold after fold, until one entry is clearly ahead."""
        first = self.n_first
        for n_folds in range(first, max(first, min(_MAX_CLOSE_FOLDS, len(self.folds))) + 1):
            self._advance([entry for entry in self.entries if not entry.outcome], n_folds)
            limit = _HOPELESS * self._leader().error + 1e-9
            for entry in self.entries:
                if not entry.outcome and entry.error > limit:
                    entry.outcome = "dropped early" if n_folds < len(self.folds) else "beaten"
            if sum(not entry.outcome for entry in self.entries) == 1:
                break

    def _leader(self) -> Entry:
        running = [entry for entry in self.entries[::-1] if not entry.outcome]  # POD wins a tie
        if not running:
            reasons = " ".join(f"{entry.name} was {entry.outcome}" for entry in self.entries)
            raise ValueError(f"None of the reducers can take the data. {reasons}")
        return running[first_near_best([entry.error for entry in running], 0.0)]

    def _advance(self, entries: list[Entry], n_folds: int) -> None:
        """Bring each entry up to ``n_folds`` folds."""
        jobs = [
            (entry, fold) for entry in entries for fold in self.folds[len(entry.errors) : n_folds]
        ]
        # Arrays go as arguments of their own, which Dask then sends to each worker only once.
        X, rest = self.data.X, self.data._replace(X=self.data.X[:0], snapshots=None)
        shown = tqdm(jobs, "Comparing", leave=False, unit="fit", disable=not self.verbose)
        arguments = ((entry.reducer, self.regressor, X, rest, *fold) for entry, fold in shown)
        results = run_jobs(_held_out, arguments, self.n_jobs, pre_dispatch="n_jobs")
        for (entry, _), result in zip(jobs, results, strict=True):
            if isinstance(result, str):
                entry.outcome = f"skipped: {result}"
            else:
                entry.size = max(entry.size, result[0])
                entry.errors.append(result[1])


def _folds(data: Training) -> list[tuple[Array, Array]]:
    """Return the rows to train on and to test on, for each fold."""
    design = Design(data.Z, np.empty((len(data.Z), 0)), np.arange(len(data.Z)), data.groups)
    if design.n_runs < 2:
        raise ValueError(
            f"Z has only one run, of {len(data.Z)} sample(s), so none can be left out to compare "
            "reducers. Pass more runs, or use ReducedOrderModel."
        )
    inner = _inner_runs(design)
    order = np.random.default_rng(0).permutation(inner)
    n_folds = min(len(order), N_FOLDS if design.n_runs >= 4 * N_FOLDS else 2 * N_FOLDS)
    runs, times = design.runs[design.point_of_row], design.ranks[design.point_of_row, design.time]
    # Where runs share their times, some of those go too, or nothing would test what lies between.
    shared = design.n_runs < len(design.points) and 7 <= times.max() < len(design.points) / 3
    skipped = np.where(shared, inner_folds(times, times.max()), -1)
    tests = (np.isin(runs, order[k::n_folds]) for k in range(n_folds))
    return [
        (np.flatnonzero(~t & (skipped != k % N_FOLDS)), np.flatnonzero(t))
        for k, t in enumerate(tests)
    ]


def _inner_runs(design: Design) -> Array:
    """Return the runs to leave out. A corner, or the only run at an end, asks for extrapolation."""
    ends = np.zeros(design.n_runs, dtype=bool)
    for ranks in design.ranks.T:
        for end in (0, ranks.max()):
            runs = np.unique(design.runs[ranks == end])
            ends[runs] |= len(runs) == 1
    settings = np.delete(design.ranks, design.time, axis=1)
    if design.lattice and settings.shape[1] > 1:
        corners = np.all((settings == 0) | (settings == settings.max(axis=0)), axis=1)
        ends[design.runs[corners]] = True
    enough = np.sum(~ends) >= min(3, design.n_runs - 2) > 0
    return np.flatnonzero(~ends) if enough else np.arange(design.n_runs)


def _held_out(
    reducer: Any, regressor: Any, X: Array, rest: Training, kept: Array, held: Array
) -> tuple[int, Array] | str:
    """Return the size and the errors on ``held`` of a fit to ``kept``, or why it failed."""
    data = rest._replace(X=X)
    train, test = data.subset(kept), data.subset(held)
    try:
        with muted():  # the winner's final fit repeats its own warnings
            fitted = fit_parts(reducer, regressor, train)
        predicted = predict_rows(fitted.reducer, fitted.regressor, test.table, test.Z, data.cells)
    except ValueError as error:
        return str(error)
    errors, norms = l1_errors(test.X, predicted, data.cells)
    # The training rows say what counts as nearly empty, since a fold may hold nothing else.
    validator = fitted.validator
    norms = denominators(np.append(norms, validator.norms))[: len(norms)]
    size = validator.design.codes.shape[1] - numbers_beyond_components(fitted.reducer)
    return size, errors / np.maximum(norms, validator.least_norm)
