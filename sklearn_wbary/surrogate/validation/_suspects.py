"""What a fit should tell of its data: runs that disagree, too few of them, or nothing learned."""

from collections.abc import Iterator

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.compiling import Array
from ..._utils.table import percent
from ..design._design import Design
from ..design._folds import has_few_runs
from ..design._inputs import Training
from ..interpolants._radial import kernel_system
from ._held_out import CLEARLY, ROUND_OFF, Errors, Validator

_RUNS_PER_SETTING = 4  # and four more: with fewer, held-out errors vary by more than they say
_MAX_SUSPECTS = 3
_MIN_RUNS = 5  # so that the others outvote a suspect
_MAX_RUNS, _MAX_POINTS = 200, 600  # that are checked against each other at once
_N_SUMS = 8
_KERNEL = 3, 1e-4  # the power and the smoothing of a basis that no noise upsets
# A run stands out if it is grossly off, and far more so than any other. A blank one needs no such
# margin over the others, since a rough response does not explain it.
_GROSS, _FAR_MORE, _GROSS_IF_BLANK = 0.25, 5, 0.4


def doubts(validator: Validator, errors: Errors, data: Training) -> Iterator[str]:
    """Yield a message for each thing that makes the model or its ``cv_error_`` doubtful."""
    design, names, groups = validator.design, data.names, data.groups
    n_settings = design.n_axes - (design.time is not None)
    enough = _RUNS_PER_SETTING * (n_settings + 1)
    if has_few_runs(design) or (design.run_lattice is None and 1 < design.n_runs < enough):
        mend = (
            "Use three values or more of each"
            if design.run_lattice
            else f"Use at least {enough} runs"
        )
        yield (
            f"There are too few runs to tell the error: {design.n_runs} runs of {n_settings} "
            f"parameters. cv_error_ may be far too low or too high. {mend}, or check the model "
            "against new ones."
        )
    if design.n_runs == 1 and groups is not None and len(np.unique(groups)) > 1:
        yield (
            f"No parameter in Z tells the {len(np.unique(groups))} runs apart, so the model is "
            "their mean, and cv_error_ misses how they differ. Add what was varied to Z."
        )
    suspects = list(_disagreeing(validator))
    baseline = validator.baseline_error
    if not suspects and errors.of_runs > (1 - CLEARLY) * baseline + ROUND_OFF:
        yield (
            "The model is no better than the baseline, the mean of other runs: "
            f"{percent(errors.of_runs)} off against {percent(baseline)}. Check that the rows of Z "
            "and X match and that Z holds what was varied; or add runs or components."
        )
    for run, error in suspects:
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
    if design.n_runs < _MIN_RUNS:
        return
    order = np.random.default_rng(0).permutation(design.n_runs)
    for runs in np.array_split(order, -(-design.n_runs // _MAX_RUNS)):
        members = (np.flatnonzero(design.runs == run) for run in runs)
        most = _MAX_POINTS // len(runs)
        even = [m[np.linspace(0, len(m) - 1, min(len(m), most)).astype(int)] for m in members]
        points = np.concatenate(even)
        yield from _suspects(design, points, _sketch(validator, design.rows[points]))


def _suspects(design: Design, points: Array, sketch: Array) -> list[tuple[int, float]]:
    """Set aside the runs that the others predict worst, until the rest agree far better."""
    unit, runs = design.scaled(False)[points], design.runs[points]
    sizes = np.abs(sketch).sum(axis=1)
    typical = np.median(sizes) or sizes.mean() or 1

    def misses(aside: list[int]) -> tuple[Array, Array]:
        """Return each other run's relative and absolute miss, when it is left out as well."""
        kept = np.flatnonzero(~np.isin(runs, aside))
        inverse = np.linalg.inv(kernel_system(unit[kept], *_KERNEL))[: len(kept), : len(kept)]
        within_runs = inverse * (runs[kept] == runs[kept, None])
        predicted = sketch[kept] - np.linalg.solve(within_runs, inverse @ sketch[kept])  # Rippa
        gaps = np.abs(predicted - sketch[kept]).sum(axis=1)
        norms = np.maximum(np.maximum(sizes[kept], np.abs(predicted).sum(axis=1)), typical)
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
    limits = {
        run: _GROSS_IF_BLANK if run in lone_blank else max(_GROSS, _FAR_MORE * errors.max())
        for run in aside
    }
    return [(run, error) for run, error in alone.items() if error > limits[run]]


def _sketch(validator: Validator, rows: Array) -> Array:
    """Return running sums over the cells at a few places: unlike a front, they change smoothly."""
    cells = validator.cells
    starts = np.unique(np.linspace(0, len(cells.shares), _N_SUMS + 1).astype(int)[:-1])
    sums = np.empty((len(rows), len(starts)))

    def work(at: slice) -> None:
        sums[at] = np.add.reduceat(cells.pack(validator.X[rows[at]]) * cells.shares, starts, axis=1)

    for_blocks(work, len(rows), cells.size)
    return np.cumsum(sums, axis=1)
