"""The choice of an interpolant: tune each kind, validate it on the same folds, keep the best."""

from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ..._utils.table import Table, from_rows
from ...design._folds import has_few_runs
from ..interpolants._radial import Kernel, RadialSettings
from ..interpolants._representation import Target, targets
from ..interpolants._runs_by_times import run_axes
from ..interpolants._spline import SplineSettings
from ..interpolants._triangulation import TriangulationSettings
from ..validation._loop import CLEARLY, FAR_BEHIND, cv_error, first_near_best
from ..validation._validator import ROUND_OFF, Validator
from ._columns import ColumnSelection, can_select
from ._networks import network_candidate
from ._radial import tune_radial
from ._runs_by_times import tune_runs_by_times
from ._scoring import Candidate, validated
from ._spline import tune_spline

CANDIDATE_COLUMNS = (
    "interpolant",
    "representation",
    "n_columns",
    "error",
    "time_error",
    "score",
    "outcome",
)
_PROMISING = 2.0  # tuning seldom gains more than this factor
_MISPLACED = 0.1  # a relative error
_LEAST_TESTED = 3  # runs: a basis that is tuned on fewer may fit just those


class Choice(NamedTuple):
    """The winner, all candidates, and the columns of ``Z`` that showed no effect."""

    winner: Candidate
    candidates: list[Candidate]
    idle: Array = np.empty(0, int)


def select_interpolant(
    validator: Validator, regressor: str, grows: bool, thorough: bool = True
) -> Choice:
    """Search on all columns, and then on those that matter.

    If the mass ``grows`` out of nothing, shapes that do so too win a tie. A search that is not
    ``thorough`` tries no networks, and on selected columns only the process that selected them.
    """
    if regressor == "linear" or not len(validator.runs):
        best = _piecewise_linear(validator)
        return Choice(best, [best])
    design = validator.design
    options, found = _on_best_targets(validator, grows)
    on_all = _with_networks(validator, found, thorough)
    if not can_select(design):
        return on_all
    rival = on_all.winner
    selection = ColumnSelection(validator, rival.target)
    subset = selection.select(np.ones(len(design.points), bool))
    if subset is None or len(subset.axes) == design.n_axes:
        return on_all
    narrower = validator.along(subset.axes)
    best = validated(narrower, subset.settings, rival.target)
    found = [best]
    if thorough and best.runs.mean < _PROMISING * rival.runs.mean:
        best, found, _ = _with_networks(narrower, _candidates(narrower, options), thorough)
    # Only a column that can be left out at no clear cost is without detectable effect.
    is_harmless = best.score < (1 + CLEARLY) * rival.score + ROUND_OFF
    idle = np.delete(design.columns, subset.axes) if is_harmless else on_all.idle
    if thorough and _is_clearly_better(best, rival):
        checked = selection.cross_validated(best, subset.axes)
        found, best = [checked if each is best else each for each in found], checked
    return Choice(
        best if _is_clearly_better(best, rival) else rival, on_all.candidates + found, idle
    )


def candidate_table(choice: Choice) -> Table:
    rows, winner = [], choice.winner
    for each in choice.candidates:
        outcome = "beaten" if each.score >= winner.score else "not clearly better"
        names = each.settings.name, each.target.representation.name, each.design.n_axes
        errors = cv_error(each.runs.mean, each.times.mean, each.design), each.times.mean
        rows.append((*names, *errors, each.score, "chosen" if each is winner else outcome))
    return from_rows(CANDIDATE_COLUMNS, rows)


def _is_clearly_better(selected: Candidate, rival: Candidate) -> bool:
    """A selection of columns has seen the held-out runs, so a small gain may be luck."""
    return bool((1 + CLEARLY) * selected.score + ROUND_OFF < rival.score)


def _on_best_targets(validator: Validator, grows: bool) -> tuple[list[Target], list[Candidate]]:
    """Try further lists of targets while some held-out snapshot is in the wrong place.

    A fold with few runs may miscount the turns, so a later list must be far better.
    """
    best_options: list[Target] = []
    found: list[Candidate] = []
    for options in targets(
        validator.plain.codec, validator.point_codes, validator.X, validator.design
    ):
        if grows:  # no fold tests the time before the first mass
            options.sort(key=lambda target: not target.representation.anchored)
        own = _candidates(validator, options)
        if not found or FAR_BEHIND * _best(own).score < _best(found).score:
            best_options, found = options, own
        if np.append(_best(found).runs.errors, _best(found).times.errors).max() < _MISPLACED:
            break
    return best_options, found


def _with_networks(validator: Validator, found: list[Candidate], are_tried: bool) -> Choice:
    if are_tried and (networks := network_candidate(validator, _best(found))):
        found.append(networks)
    return Choice(_best(found), found)


def _best(candidates: list[Candidate]) -> Candidate:
    return candidates[first_near_best([each.score for each in candidates])]


def _piecewise_linear(validator: Validator) -> Candidate:
    n_axes = validator.design.n_axes
    multilinear = SplineSettings([False] * n_axes, ["linear"] * n_axes)
    settings = multilinear if validator.design.lattice else TriangulationSettings()
    return validated(validator, settings, Target(validator.plain, validator.point_codes))


def _candidates(validator: Validator, options: list[Target]) -> list[Candidate]:
    """Return each candidate that suits the design. The earlier ones predict faster."""
    design, found = validator.design, []
    if design.lattice:
        found.append(validated(validator, *tune_spline(validator, options)))
        if has_few_runs(design):  # the folds could only say who extrapolates best
            return found
    if design.n_runs >= 3 and len(run_axes(design)):
        found.append(validated(validator, *tune_runs_by_times(validator, options)))
    if found and _best(found).score > validator.effort.hopeless:
        return found
    if found and design.time is not None:
        if len(np.unique(design.units[validator.runs.points])) < _LEAST_TESTED:
            return found
        best = min(found, key=lambda each: each.score)
        found.append(_plain_radial(validator, best))
        is_behind = found[-1].runs.mean > _PROMISING * best.runs.mean
        if is_behind or best.runs.mean < (1 + CLEARLY) * validator.reduction_error:
            return found  # tuning a basis over all snapshots is costly, and could not win
    return [*found, validated(validator, *tune_radial(validator, options))]


def _plain_radial(validator: Validator, like: Candidate) -> Candidate:
    logs = like.settings.scaling(validator.design).logs
    kernel = Kernel.plain(len(logs), "cubic")._replace(logs=tuple(logs))
    return validated(validator, RadialSettings(kernel, validator.effort.centres), like.target)
