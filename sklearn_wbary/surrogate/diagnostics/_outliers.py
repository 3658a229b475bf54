"""Runs that disagree with their neighbours."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.compiling import Array
from ..._utils.reporting import listing
from ...inputs._values import is_rare_event
from .._training import Training
from ..interpolants._radial import Kernel
from ..validation._validator import Validator

_MAX_SUSPECTS = 3
_MIN_RUNS = 5  # so that the others outvote a suspect
_MAX_RUNS, _MAX_POINTS = 200, 600  # that are checked against each other at once
_N_SUMS = 8
_SMOOTHING = 1e-4  # of a linear basis, which is robust to noise
# A run stands out if it is grossly off, and far more so than any other. A blank one needs no such
# margin over the others, since a rough response does not explain it.
_GROSS, _FAR_MORE, _GROSS_IF_BLANK = 0.25, 5, 0.4
_EVIDENCE = 100  # that margin times the other runs: a few of them may agree well by chance


def outlying_runs(validator: Validator, data: Training) -> Iterator[str]:
    """Yield a message for each run that disagrees grossly with its neighbours."""
    design, names, groups = validator.design, data.names, data.groups
    for run, error in _disagreeing(validator):
        points = np.flatnonzero(design.runs == run)
        fixed = np.flatnonzero(np.ptp(design.ranks[points], axis=0) == 0)
        fixed = fixed[np.argsort(design.columns[fixed])]
        where = listing(
            [f"{names[design.columns[j]]}={design.points[points[0], j]:g}" for j in fixed]
        )
        row = design.first_rows[points].min()
        name = "The run" if groups is None else f"Run {groups[row]}"
        yield (
            f"{name} with {where or 'its own settings'} (from row {row}) disagrees grossly with "
            f"its neighbours, by about {error:.0%}. If it crashed, or has wrong parameters or "
            "units, drop its rows: it spoils the predictions around it."
        )


def _disagreeing(validator: Validator) -> Iterator[tuple[int, float]]:
    design = validator.design
    if design.n_runs < _MIN_RUNS:
        return
    order = np.random.default_rng(0).permutation(design.n_runs)
    for runs in np.array_split(order, -(-design.n_runs // _MAX_RUNS)):
        members = (np.flatnonzero(design.runs == run) for run in runs)
        most = _MAX_POINTS // len(runs)
        even = [m[np.linspace(0, len(m) - 1, min(len(m), most)).astype(int)] for m in members]
        points = np.concatenate(even)
        unit, sketch = design.scaled(False)[points], _sketch(validator, design.first_rows[points])
        if unit.shape[1] > len(unit):  # the same distances, in as many axes as there are points
            unit = np.linalg.qr(unit.T)[1].T
        yield from _wrong_runs(_Sample(unit, design.runs[points], sketch)).items()


class _Sample(NamedTuple):
    """Some ``points`` in the unit cube, with their ``runs`` and a ``sketch`` of their snapshots."""

    points: Array
    runs: Array
    sketch: Array

    def errors(self, without: Collection[int]) -> tuple[Array, Array]:
        """Predict each other run from the rest; return its relative and its squared error."""
        sizes, kept = np.abs(self.sketch).sum(axis=1), ~np.isin(self.runs, list(without))
        (points, runs, truth), n = (part[kept] for part in self), kept.sum()
        system = Kernel.plain(points.shape[1], "linear", _SMOOTHING).system(points)
        inverse = np.linalg.inv(system)[:n, :n]
        misses = np.linalg.solve(inverse * (runs == runs[:, None]), inverse @ truth)  # Rippa
        gaps, typical = np.abs(misses).sum(axis=1), np.median(sizes) or sizes.mean() or 1
        norms = np.maximum(np.minimum(sizes[kept], np.abs(truth - misses).sum(axis=1)), typical)
        counts = np.bincount(self.runs).clip(1)
        relative = np.sqrt(np.bincount(runs, (gaps / norms) ** 2, len(counts)) / counts)
        return relative, np.bincount(runs, gaps**2, len(counts))

    def blank_runs(self) -> Array:
        """Return the runs with more blank snapshots than is usual, if they are few."""
        counts = np.bincount(self.runs, ~self.sketch.any(axis=1))
        blank = np.flatnonzero(counts > np.median(counts[np.unique(self.runs)]))
        return blank if len(blank) <= _MAX_SUSPECTS else blank[:0]


def _wrong_runs(sample: _Sample) -> dict[int, float]:
    """Return the suspects that are blank or far worse than all other runs, with their errors."""
    suspects, worst_of_rest = _suspects(sample)
    # A bad run spoils the predictions of its neighbours too, so judge each without the others.
    errors = {run: float(sample.errors(set(suspects) - {run})[0][run]) for run in suspects}
    wrong = {run for run in sample.blank_runs() if errors.get(run, 0) > _GROSS_IF_BLANK}
    ranked = sorted(set(suspects) - wrong, key=errors.__getitem__, reverse=True)
    for n, run in enumerate(ranked[:_MAX_SUSPECTS], 1):
        # The first n are wrong if a wide gap parts them from all the others.
        next_worst = max([worst_of_rest, *(errors[other] for other in ranked[n:])])
        margin = max(_FAR_MORE, _EVIDENCE / (len(np.unique(sample.runs)) - n))
        is_far = errors[run] > max(_GROSS, margin * next_worst)
        if is_far and not is_rare_event(sample.sketch[~np.isin(sample.runs, suspects)]):
            wrong.update(ranked[:n])
    return {run: error for run, error in errors.items() if run in wrong}


def _suspects(sample: _Sample) -> tuple[list[int], float]:
    """Set aside the worst run while any is grossly off; return those, and the worst error left."""
    suspects: list[int] = []
    most = min(2 * _MAX_SUSPECTS, len(np.unique(sample.runs)) - _MIN_RUNS + 1)
    while True:
        relative, squared = sample.errors(without=suspects)
        if not relative.max() >= _GROSS or len(suspects) >= most:
            return suspects, float(relative.max())
        suspects.append(int(np.argmax(squared * (relative >= _GROSS))))


def _sketch(validator: Validator, rows: Array) -> Array:
    """Return running sums over the cells at a few places: unlike a front, they change smoothly."""
    cells = validator.cells
    starts = np.unique(np.linspace(0, len(cells.shares), _N_SUMS + 1).astype(int)[:-1])
    sums = np.empty((len(rows), len(starts)))

    def work(at: slice) -> None:
        sums[at] = np.add.reduceat(cells.pack(validator.X[rows[at]]) * cells.shares, starts, axis=1)

    for_blocks(work, len(rows), cells.size)
    return np.cumsum(sums, axis=1)
