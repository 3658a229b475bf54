"""Warnings about the data and the settings of a fit."""

from collections.abc import Iterator
from math import ceil, log2
from typing import Any

import numpy as np

from ..._utils.checks import SINGLE_ROUND_OFF
from ..._utils.table import percent
from ...design._design import Design
from ...design._folds import has_few_runs
from ...inputs._values import DOMINANT, SIZEABLE
from ...reducers._contract import background_of
from .._summary import DesignSummary
from .._training import Training
from ..interpolants._runs_by_times import run_axes
from ..selection._fitting import Fitted
from ..selection._scoring import Candidate
from ..validation._loop import CLEARLY
from ._errors import Errors
from ._outliers import outlying_runs

_LARGE = 0.1  # a relative error
_RUNS_PER_SETTING = 4  # and four more: with fewer, held-out errors vary by more than they say
_HARDLY = 0.01  # of all that varies


def fit_warnings(fitted: Fitted, errors: Errors, data: Training, is_default: bool) -> Iterator[str]:
    """Yield a message for each thing that makes the model or its errors unreliable.

    A reducer that ``is_default`` was not the user's choice, so its large error is news.
    """
    outliers, run_error = list(outlying_runs(fitted.validator, data)), fitted.whole.runs.mean
    is_no_better = not outliers and run_error > (1 - CLEARLY) * errors.baseline + SINGLE_ROUND_OFF
    is_to_blame = errors.reduction > run_error / 2
    blame = (
        f"alone, the reducer is {percent(errors.reduction)} off. Give it more components, or try "
        'another: transport="variation" takes waves that cross or change sign, and '
        "ReducedOrderModelCV compares all reducers."
    )
    if is_no_better:
        advice = (
            "Check that the rows of Z and X match and that Z holds what was varied; or add runs "
            "or components."
        )
        yield (
            "The model is no better than the baseline, the mean of other runs: "
            f"{percent(run_error)} off against {percent(errors.baseline)}. "
            + (f"Even {blame}" if is_to_blame else advice)
        )
    elif is_to_blame and is_default and errors.reduction > _LARGE:
        yield f"The default reducer does not suit these snapshots. Even {blame}"
    yield from outliers
    yield from _turns_in_doubt(fitted.choice.winner)
    yield from constant_parts(data, background_of(fitted.reducer))


def _turns_in_doubt(winner: Candidate) -> Iterator[str]:
    everywhere = np.ones(len(winner.design.points), bool)
    counts = [count for *_, count in winner.target.counts(winner.design, everywhere)]
    if any(count.speeds_in_doubt for count in counts):
        yield (
            "The wave moves over half a period between reports, so another speed fits them as "
            "well, and predictions between them may be in the wrong place. Report more often, or "
            "add one short step to each run."
        )
    if any(count.starts_in_doubt for count in counts):
        yield (
            "The runs allow two counts of the turns before their first reports, so new runs may be "
            "in the wrong place. The model takes the count by which neighbouring runs start "
            "closest together. Add earlier reports, or runs at uneven steps of the parameters."
        )


def too_few_runs(design: Design, summary: DesignSummary, data: Training) -> Iterator[str]:
    """Tied columns count once. Finding k columns among p takes about k log(p / k) further runs."""
    settings = design.columns[run_axes(design)]
    n_all = len(set(summary._leaders[settings]))
    n_matter = len(set(summary._leaders[settings[~summary._idle[settings]]]))
    enough = _RUNS_PER_SETTING * (n_matter + 1)
    if 0 < n_matter < n_all:
        enough += ceil(n_matter * log2(n_all / n_matter))
    if has_few_runs(design) or (design.run_lattice is None and 1 < design.n_runs < enough):
        fix = (
            "Use three values or more of each"
            if design.run_lattice
            else f"Use at least {enough} runs"
        )
        counted = f"{n_matter} parameter{'s' * (n_matter != 1)}"
        among = f" with an effect, among {n_all}" if n_matter < n_all else ""
        yield (
            f"There are too few runs to estimate the error: {design.n_runs} runs of {counted}"
            f"{among}. cv_error_ may be far too low or too high. {fix}, or check the "
            f"model against new ones.{summary._about_guess()}"
        )
    if design.n_runs == 1 and data.groups is not None and len(np.unique(data.groups)) > 1:
        yield (
            f"No parameter in Z tells the {len(np.unique(data.groups))} runs apart, so the model "
            "is their mean, and cv_error_ misses how they differ. Add what was varied to Z."
        )


def constant_parts(data: Training, background: Any) -> Iterator[str]:
    """Yield at most one message. ``background`` is the reducer's, or None if it needs none."""
    cells = data.cells
    low, high = cells.extremes(data.X)
    given = 0.0 if background is None else cells.per_cell("background", background)
    constant = np.maximum(np.maximum(low - given, given - high), 0) * cells.shares
    varying = (high - low) * cells.shares
    if not (varying.any() and constant.sum() > DOMINANT * (constant.sum() + varying.sum())):
        return
    order = np.argsort(-constant, kind="stable")
    dominant = order[: np.searchsorted(np.cumsum(constant[order]), DOMINANT * constant.sum()) + 1]
    if len(dominant) <= SIZEABLE * len(low) or varying[dominant].sum() < _HARDLY * varying.sum():
        yield (
            f"{cells.some(dominant)} hardly change, near {low[dominant[0]]:g}, but by their "
            "values or their volumes they dominate the error measure, and hide the errors of "
            "all others. If they are markers or an aquifer, leave them out by Grid(active=)."
        )
    elif background is not None:
        yield (
            f"X is mostly a constant offset, near {np.median(low):g}, which hides errors and "
            "spoils the reducer's fronts. Pass the undisturbed state as background=; fit "
            "variables in different units separately."
        )
