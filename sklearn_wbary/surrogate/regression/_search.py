"""The built-in search: list the candidates, validate each on the same folds, keep the best."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ..design._folds import has_few_runs
from ..interpolants._base import Candidate, Interpolant, Validated, validate
from ..interpolants._network import validated_networks
from ..interpolants._radial import EXACT, Polyharmonic
from ..interpolants._representation import Target, targets
from ..interpolants._runs_by_times import runs_by_times
from ..interpolants._scattered import radial_candidate, tuned_radial
from ..interpolants._tensor import spline_candidate, tuned_spline
from ..interpolants._triangulation import triangulation_candidate
from ..validation._held_out import CLEARLY, Validator, first_near_best, scores

_PROMISING = 2.0  # tuning a radial basis seldom gains more than this factor on a plain one
_WILD = 5.0  # times as far from their mean as any of the data
_PROBES = 200


class Precedent(NamedTuple):
    """What a search chose, for a like reducer on the same rows to take over."""

    representation: str
    again: Callable[[Validator, Target], Candidate]

    @classmethod
    def of(cls, candidate: Candidate) -> "Precedent | None":
        return candidate.again and cls(candidate.target.representation.name, candidate.again)


def best_candidate(
    validator: Validator, grows: bool, precedent: Precedent | None = None
) -> tuple[Validated, Interpolant]:
    """Return the candidate that validates best, and its fit to all points.

    If the mass ``grows`` out of nothing, shapes that do so too win a tie.
    """
    design = validator.design
    options = targets(validator.codes.codec, design.codes)
    if grows:  # no fold tests the time before the first mass
        options.sort(key=lambda target: not target.representation.anchored)
    if not len(validator.runs.points):
        return linear_candidate(validator)
    if precedent:
        target = next(t for t in options if t.representation.name == precedent.representation)
        found = [validate(validator, precedent.again(validator, target))]
    else:
        found = list(_validated(validator, options))
    while True:
        best = found.pop(first_near_best(scores([each.errors for each in found], design), CLEARLY))
        best = validated_networks(validator, best) or best
        interpolant = best.candidate.fit(np.ones(len(design.points), dtype=bool))
        if not (found and _runs_wild(validator, best.candidate, interpolant)):
            return best, interpolant


def linear_candidate(validator: Validator) -> tuple[Validated, Interpolant]:
    """Return the piecewise-linear interpolant of the codes."""
    design = validator.design
    candidate = _piecewise_linear(validator, Target(validator.codes, design.codes))
    return validate(validator, candidate), candidate.fit(np.ones(len(design.points), dtype=bool))


def _piecewise_linear(validator: Validator, target: Target) -> Candidate:
    design = validator.design
    if design.lattice is None:
        return triangulation_candidate(validator, target)
    return spline_candidate(validator, target, [False] * design.n_axes, ["linear"] * design.n_axes)


def _validated(validator: Validator, options: list[Target]) -> Iterator[Validated]:
    """Yield each candidate that suits the design. An earlier one wins a near tie."""
    design = validator.design
    spline = design.lattice and tuned_spline(validator, options)
    if spline and has_few_runs(design):  # the folds could only say who extrapolates best
        yield validate(validator, spline)
        return
    found = [validate(validator, c) for c in (spline, runs_by_times(validator, options)) if c]
    leader = min(found, key=lambda each: each.errors.of_runs, default=None)
    target = leader.candidate.target if leader else options[0]
    logs = leader.candidate.scaling.logs if leader else np.zeros(design.n_axes, dtype=bool)
    kernels = (Polyharmonic(tuple(logs), (1.0,) * len(logs), power, EXACT) for power in (1, 3))
    plain = [validate(validator, radial_candidate(validator, target, k)) for k in kernels]
    yield from found + plain
    if leader is None or design.time is None or _is_worth_tuning(validator, plain, leader):
        yield validate(validator, tuned_radial(validator, options))


def _is_worth_tuning(validator: Validator, plain: list[Validated], leader: Validated) -> bool:
    """Tell whether plain radial bases are near the leader, and the reducer leaves room to win."""
    least, to_beat = min(each.errors.of_runs for each in plain), leader.errors.of_runs
    return least < _PROMISING * to_beat and (1 + CLEARLY) * validator.reduction_error < to_beat


def _runs_wild(validator: Validator, candidate: Candidate, interpolant: Interpolant) -> bool:
    """Look between the points of the final fit, which no fold has tested."""
    features = candidate.target.features
    points: Array = candidate.scaling(validator.design.points)
    rows = validator.shuffled(len(points))[:_PROBES]
    between = interpolant((2 * points[rows] + points[np.roll(rows, 1)]) / 3)
    centre = features.mean(axis=0)
    reach = np.abs(features - centre).max() + np.spacing(np.float32(np.abs(centre).max()))
    return not np.abs(between - centre).max() <= _WILD * reach
