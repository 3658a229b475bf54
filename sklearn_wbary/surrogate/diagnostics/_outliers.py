"""Runs that disagree with their neighbours."""

from collections.abc import Iterator

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.compiling import Array
from ..._utils.reporting import listing
from ...design._design import Design
from ...inputs._values import is_rare_event
from .._training import Training
from ..interpolants._radial import kernel_system
from ..validation._validator import Validator

_MAX_SUSPECTS = 3
_MIN_RUNS = 5  # so that the others outvote a suspect
_MAX_RUNS, _MAX_POINTS = 200, 600  # that are checked against each other at once
_N_SUMS = 8
_KERNEL = 1, 1e-4  # the power and the smoothing of a basis that is robust to noise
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
        yield from _suspects(design, points, _sketch(validator, design.first_rows[points]))


def _suspects(design: Design, points: Array, sketch: Array) -> list[tuple[int, float]]:
    """Set aside the runs that the others predict worst, until the rest agree far better."""
    unit, runs = design.scaled(False)[points], design.runs[points]
    if unit.shape[1] > len(unit):  # the same distances, in as many axes as there are points
        unit = np.linalg.qr(unit.T)[1].T
    sizes = np.abs(sketch).sum(axis=1)
    typical = np.median(sizes) or sizes.mean() or 1

    def misses(aside: list[int]) -> tuple[Array, Array]:
        """Return each other run's relative and absolute miss, when it is left out as well."""
        kept = np.flatnonzero(~np.isin(runs, aside))
        inverse = np.linalg.inv(kernel_system(unit[kept], *_KERNEL))[: len(kept), : len(kept)]
        within_runs = inverse * (runs[kept] == runs[kept, None])
        predicted = sketch[kept] - np.linalg.solve(within_runs, inverse @ sketch[kept])  # Rippa
        gaps = np.abs(predicted - sketch[kept]).sum(axis=1)
        norms = np.maximum(np.minimum(sizes[kept], np.abs(predicted).sum(axis=1)), typical)
        counts = np.bincount(runs).clip(1)
        relative, absolute = (
            np.bincount(runs[kept], g**2, len(counts)) for g in (gaps / norms, gaps)
        )
        return np.sqrt(relative / counts), absolute

    aside: list[int] = []
    errors, absolute = misses(aside)
    most = min(2 * _MAX_SUSPECTS, len(np.unique(runs)) - _MIN_RUNS + 1)
    while errors.max() >= _GROSS and len(aside) < most:
        aside.append(int(np.argmax(absolute * (errors >= _GROSS))))
        errors, absolute = misses(aside)
    # A bad run spoils the predictions of its neighbours too, so try each alone against the rest.
    alone = {run: float(misses([r for r in aside if r != run])[0][run]) for run in aside}
    n_blank = np.bincount(runs, sizes == 0)  # where the response is rough, only these stand out
    blank = np.flatnonzero(n_blank > np.median(n_blank[np.unique(runs)]))
    lone_blank = blank if len(blank) <= _MAX_SUSPECTS else blank[:0]
    wrong = {run for run in aside if run in lone_blank and alone[run] > _GROSS_IF_BLANK}
    ranked = sorted(set(aside) - wrong, key=alone.__getitem__, reverse=True)
    # The worst few are wrong if a wide gap parts them from all that remain, set aside or not.
    next_worst = [*(alone[run] for run in ranked[1:]), 0.0]
    for n, run in enumerate(ranked[:_MAX_SUSPECTS], 1):
        margin = max(_FAR_MORE, _EVIDENCE / (len(np.unique(runs)) - n))
        is_far = alone[run] > max(_GROSS, margin * max(next_worst[n - 1], errors.max()))
        if is_far and not is_rare_event(sketch[~np.isin(runs, aside)]):
            wrong.update(ranked[:n])
    return [(run, alone[run]) for run in aside if run in wrong]


def _sketch(validator: Validator, rows: Array) -> Array:
    """Return running sums over the cells at a few places: unlike a front, they change smoothly."""
    cells = validator.cells
    starts = np.unique(np.linspace(0, len(cells.shares), _N_SUMS + 1).astype(int)[:-1])
    sums = np.empty((len(rows), len(starts)))

    def work(at: slice) -> None:
        sums[at] = np.add.reduceat(cells.pack(validator.X[rows[at]]) * cells.shares, starts, axis=1)

    for_blocks(work, len(rows), cells.size)
    return np.cumsum(sums, axis=1)
