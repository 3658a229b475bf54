"""The choice of an interpolant: tune each kind, validate it on the same folds, keep the best."""

from ..._utils.table import Table, from_rows
from ..design._design import Design
from ..interpolants._grid_spline import SplineSettings
from ..interpolants._radial import Polyharmonic, RadialSettings
from ..interpolants._representation import Target, targets
from ..interpolants._run_table import run_axes
from ..interpolants._triangulation import TriangulationSettings
from ..validation._folds import has_few_runs
from ..validation._validator import Validator
from ._networks import network_candidate
from ._radial import tune_radial
from ._runs_by_times import tune_runs_by_times
from ._scoring import CLEARLY, Candidate, cv_error, first_near_best, validate
from ._spline import tune_spline

CANDIDATE_COLUMNS = "interpolant", "representation", "error", "time_error", "score", "outcome"
_PROMISING = 2.0  # tuning a radial basis seldom gains more than this factor on a plain one


def select_interpolant(
    validator: Validator, regressor: str, grows: bool, networks: bool = True
) -> tuple[Candidate, list[Candidate]]:
    """Return the winner, and all candidates.

    If the mass ``grows`` out of nothing, shapes that do so too win a tie.
    """
    if regressor == "linear" or not len(validator.runs):
        best = _piecewise_linear(validator)
        return best, [best]
    options = targets(validator.plain.codec, validator.point_codes)
    if grows:  # no fold tests the time before the first mass
        options.sort(key=lambda target: not target.representation.anchored)
    found = _candidates(validator, options)
    best = found[first_near_best([each.score for each in found], CLEARLY)]
    if networks and (last := network_candidate(validator, best)):
        found.append(last)
        # More networks will predict than were validated, so a near tie goes to them.
        best = last if last.score < (1 + CLEARLY) * best.score else best
    return best, found


def candidate_table(winner: Candidate, candidates: list[Candidate], design: Design) -> Table:
    rows = []
    for each in candidates:
        outcome = "beaten" if each.score >= winner.score else "not clearly better"
        names = each.settings.name, each.target.representation.name
        errors = cv_error(each.runs.mean, each.times.mean, design), each.times.mean
        rows.append((*names, *errors, each.score, "chosen" if each is winner else outcome))
    return from_rows(CANDIDATE_COLUMNS, rows)


def _piecewise_linear(validator: Validator) -> Candidate:
    n_axes = validator.design.n_axes
    multilinear = SplineSettings([False] * n_axes, ["linear"] * n_axes)
    settings = multilinear if validator.design.lattice else TriangulationSettings()
    return validate(validator, settings, Target(validator.plain, validator.point_codes))


def _candidates(validator: Validator, options: list[Target]) -> list[Candidate]:
    """Return each candidate that suits the design. An earlier one wins a near tie."""
    design, found = validator.design, []
    if design.lattice:
        found.append(validate(validator, *tune_spline(validator, options)))
        if has_few_runs(design):  # the folds could only say who extrapolates best
            return found
    if design.n_runs >= 3 and len(run_axes(design)):
        found.append(validate(validator, *tune_runs_by_times(validator, options)))
    if found and design.time is not None:
        leader = min(found, key=lambda each: each.score)
        found.append(_plain_radial(validator, leader))
        is_behind = found[-1].runs.mean > _PROMISING * leader.runs.mean
        if is_behind or leader.runs.mean < (1 + CLEARLY) * validator.reduction_error:
            return found  # tuning a basis over all snapshots is costly, and could not win
    return [*found, validate(validator, *tune_radial(validator, options))]


def _plain_radial(validator: Validator, like: Candidate) -> Candidate:
    logs = like.settings.scaling(validator.design).logs
    kernel = Polyharmonic.plain(len(logs), 3)._replace(logs=tuple(logs))
    return validate(validator, RadialSettings(kernel, validator.effort.centres), like.target)
