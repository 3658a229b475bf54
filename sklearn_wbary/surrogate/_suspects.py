"""What a fit should tell of its data: runs that disagree with all others, and too few of them."""

from collections.abc import Iterator

import numpy as np

from .._utils.blocks import for_blocks
from .._utils.compiling import Array
from ._design import Design
from ._validation import Validator
from .interpolants._radial import LeaveOut

_MAX_SUSPECTS = 3
_MAX_RUNS, _MAX_POINTS = 200, 600  # that are checked against each other at once
_GROSS = 0.25


def doubts(validator: Validator, names: list[str], groups: Array | None) -> Iterator[str]:
    """Yield a message for each thing that makes the model or its ``cv_error_`` doubtful."""
    design = validator.design
    n_settings = design.n_axes - (design.n_runs < len(design.points))
    if design.lattice is None and 1 < design.n_runs < (enough := 4 * n_settings + 4):
        yield (
            f"There are too few runs to tell the error: {design.n_runs} runs of {n_settings} "
            f"parameters. cv_error_ may be far too low or too high. Use at least {enough} runs, "
            "or check the model against new ones."
        )
    for run, error in _disagreeing(validator):
        points = np.flatnonzero(design.runs == run)
        fixed = np.flatnonzero(np.ptp(design.ranks[points], axis=0) == 0)
        where = ", ".join(
            f"{names[design.columns[j]]}={design.points[points[0], j]:g}" for j in fixed
        )
        row = design.rows[points].min()
        name = "The run" if groups is None else f"Run {groups[row]}"
        yield (
            f"{name} with {where or 'its own settings'} (from row {row}) disagrees grossly with "
            f"its neighbours, by about {error:.0%}. If it crashed, or has wrong parameters or "
            "units, drop its rows: it spoils the predictions around it."
        )


def _disagreeing(validator: Validator) -> Iterator[tuple[int, float]]:
    design = validator.design
    if design.n_runs < 5:
        return
    order = np.random.default_rng(0).permutation(design.n_runs)
    for runs in np.array_split(order, -(-design.n_runs // _MAX_RUNS)):
        members = (np.flatnonzero(design.runs == run) for run in runs)
        most = _MAX_POINTS // len(runs)
        spread = [m[np.linspace(0, len(m) - 1, min(len(m), most)).astype(int)] for m in members]
        points = np.concatenate(spread)
        yield from _suspects(design, points, _sketch(validator, design.rows[points]))


def _suspects(design: Design, points: Array, sketch: Array) -> list[tuple[int, float]]:
    """Set aside the runs that the others predict worst, until the rest agree far better."""
    unit, runs = design.scaling(False)(design.points[points]), design.runs[points]
    sizes = np.abs(sketch).sum(axis=1)
    typical = np.median(sizes) or sizes.mean() or 1

    def misses(aside: list[int]) -> tuple[Array, Array]:
        """Return each other run's relative and absolute miss, when it is left out as well."""
        kept = np.flatnonzero(~np.isin(runs, aside))
        predicted = LeaveOut(unit, 3, 1e-4, kept)(sketch, runs)[1]
        gaps = np.abs(predicted - sketch[kept]).sum(axis=1)
        norms = np.maximum(np.maximum(sizes[kept], np.abs(predicted).sum(axis=1)), typical)
        counts = np.bincount(runs).clip(1)
        relative, absolute = (
            np.bincount(runs[kept], g**2, len(counts)) for g in (gaps / norms, gaps)
        )
        return np.sqrt(relative / counts), absolute

    aside: list[int] = []
    errors, absolute = misses(aside)
    while errors.max() >= _GROSS and len(aside) < min(2 * _MAX_SUSPECTS, len(np.unique(runs)) - 4):
        aside.append(int(np.argmax(absolute * (errors >= _GROSS))))
        errors, absolute = misses(aside)
    # A bad run spoils the predictions of its neighbours too, so try each alone against the rest.
    alone = {run: float(misses([r for r in aside if r != run])[0][run]) for run in aside}
    n_blank = np.bincount(runs, sizes == 0)  # where the response is rough, only these stand out
    blank = np.flatnonzero(n_blank > np.median(n_blank[np.unique(runs)]))
    lone_blank = blank if len(blank) <= _MAX_SUSPECTS else blank[:0]
    limits = {run: 0.4 if run in lone_blank else max(_GROSS, 5 * errors.max()) for run in aside}
    return [(run, error) for run, error in alone.items() if error > limits[run]]


def _sketch(validator: Validator, rows: Array) -> Array:
    """Return running sums over the cells at a few places: unlike a front, they change smoothly."""
    cells = validator.cells
    starts = np.unique(np.linspace(0, len(cells.shares), 9).astype(int)[:-1])
    sums = np.empty((len(rows), len(starts)))

    def work(at: slice) -> None:
        sums[at] = np.add.reduceat(cells.pack(validator.X[rows[at]]) * cells.shares, starts, axis=1)

    for_blocks(work, len(rows), cells.size)
    return np.cumsum(sums, axis=1)
