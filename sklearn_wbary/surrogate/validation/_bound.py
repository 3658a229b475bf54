"""A bound for the error of each prediction, calibrated on predictions that were held out.

It is the error with which nearby snapshots are represented; plus that of a new run, which follows
the held-out errors nearby and how far other opinions lie; plus that of a time between reports.
The sum grows with the distance from the data.
"""

from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..._utils.blocks import for_blocks
from ..._utils.checks import check_integer, check_number
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ...grid._cells import Cells
from ...grid._norms import l1_errors
from ..design._folds import Fold
from ..design._scaling import Scaling
from ..interpolants._base import Opinions, Validated
from ..interpolants._radial import QUICK_CENTRES, Polyharmonic, RadialBasis
from ..interpolants._representation import Representation
from ..interpolants._scattered import radial_candidate
from ..interpolants._search import MAX_TUNED_AXES
from ._held_out import Validator

_NEIGHBOURS = 8
_MAX_ANCHORS = 2000
_OPINION = 3, 1e-5  # the power and the smoothing of a plain radial basis
_NEAR = 1e-3  # in the unit cube: anchors that are closer count alike
_FAR = 1e6  # keeps distances finite
_USUAL, _PROBES = 0.9, 512  # the share of random queries that lie at a usual distance from the data
# Of the held-out error nearby, which always counts: the reducer has seen every row, so its own
# errors there may hide all of it.
_LEAST_SHARE = 1 / 3
_ENOUGH_RUNS = 16  # for a high quantile of their errors
_TINY = 1e-7  # single precision


@dataclass(frozen=True, eq=False)
class BetweenReports:
    """The ``errors`` at each anchor, halfway between the report ``times`` in a ``column``."""

    column: int
    times: Array
    errors: Array

    def place(self, Z: Array) -> Array:
        """Return where each row lies among the times, counting them from 0."""
        return np.interp(Z[:, self.column], self.times, np.arange(len(self.times)))


@dataclass(frozen=True, eq=False)
class ErrorBound:
    """``factor`` times the disagreement, plus the ``local`` bounds of the nearest ``anchors``.

    Without an ``opinion``, the interpolant may be a committee that supplies its own. ``spacing``
    is the distance from the data that counts as usual.
    """

    scaling: Scaling
    opinion: RadialBasis | None
    anchors: Array
    local: Array
    factor: float
    spacing: float
    least_norm: float
    between: BetweenReports | None = None

    @classmethod
    def fit(cls, validator: Validator, model: Validated, coverage: float) -> Self:
        design, scaling = validator.design, model.candidate.scaling
        if not len(validator.runs.points):
            raise ValueError(
                f"error_coverage={coverage} needs runs to leave out, but Z has {design.n_runs}. "
                "Pass more of them, or leave error_coverage out."
            )
        calibration = _Calibration(validator, model, coverage)
        opinion, others = None, []
        if model.committee is None and design.n_axes <= MAX_TUNED_AXES:
            plain = Polyharmonic.plain(design.n_axes, *_OPINION)._replace(logs=tuple(scaling.logs))
            points = calibration.points
            opinion = plain.through(points, model.candidate.target.features, QUICK_CENTRES)
            second = radial_candidate(validator, model.candidate.target, plain)
            others = [validator.runs.predicted(lambda fold, at: second.fit(~fold.held)(points[at]))]
        own = Opinions(validator.runs.points, model.features, others)
        factor, local = calibration.of_runs(model.committee() if model.committee else own)
        anchors, local = calibration.anchors, calibration.own + local
        spacing = _usual_distance(anchors, calibration.runs)
        between = calibration.of_times()
        return cls(scaling, opinion, anchors, local, factor, spacing, validator.least_norm, between)

    @classmethod
    def restore(cls, state: Tree, n_parameters: int, n_features: int) -> Self:
        scaling = Scaling.restore(state["scaling"], n_parameters)
        anchors = stored_array(state, "anchors", None, n_axes := len(scaling.columns))
        opinion = state["opinion"] and RadialBasis.restore(state["opinion"], n_axes, n_features)
        factor, spacing, least_norm = (
            check_number(key, state[key], 0) for key in ("factor", "spacing", "least_norm")
        )
        if between := state.get("between"):
            between = BetweenReports(
                check_integer("column", between["column"], 0, n_parameters - 1),
                stored_array(between, "times", state["n_times"]),
                stored_array(between, "errors", len(anchors)),
            )
        local = stored_array(state, "local", len(anchors))
        return cls(scaling, opinion, anchors, local, factor, spacing, least_norm, between)

    def state(self) -> Tree:
        n_times = self.between and len(self.between.times)
        return asdict(self) | {"opinion": self.opinion and self.opinion.state(), "n_times": n_times}

    def at_reports(self, Z: Array) -> Array:
        """Move to the nearest report time, as between them the plain opinion is far worse."""
        Z = np.array(Z, dtype=np.float64)
        if self.between and self.opinion:
            nearest = np.rint(self.between.place(Z)).astype(int)
            Z[:, self.between.column] = self.between.times[nearest]
        return Z

    def __call__(
        self,
        Z: Array,
        features: Array,
        own_opinions: list[Array],
        representation: Representation,
        cells: Cells,
    ) -> Array:
        """Bound the error at ``Z``, given the predictions for `at_reports` of it."""
        columns = self.scaling.columns
        varying = np.asarray(Z[:, columns], dtype=np.float64)
        points, reported = self.scaling(varying), self.at_reports(Z)[:, columns]
        others = [self.opinion(self.scaling(reported))] if self.opinion else own_opinions
        doubt = _disagreement(representation, features, others, cells, self.least_norm)
        bound = self.factor * doubt + _nearby(self.anchors, self.local, points) + _TINY
        if self.between:
            phase = self.between.place(Z) % 1
            halfway = _nearby(self.anchors, self.between.errors, points)
            bound = np.hypot(bound, np.sin(np.pi * phase) * halfway)
        unbounded = self.scaling.unbounded(varying).clip(-_FAR, _FAR)
        distance = KDTree(self.anchors).query(unbounded)[0]
        outside = np.linalg.norm(unbounded - unbounded.clip(0, 1), axis=1)
        remote = np.maximum(distance - self.spacing, outside) / (self.spacing + _TINY)
        return bound * (1 + remote) ** 2


class _Calibration:
    """Scales each part of the bound to cover its share. ``own`` is the reducer's, at anchors."""

    def __init__(self, validator: Validator, model: Validated, coverage: float) -> None:
        self.validator, self.model, design = validator, model, validator.design
        self.representation, features = model.candidate.target
        # As in conformal prediction: the new run is one more among those that were left out.
        self.level = min(coverage * (1 + 1 / design.n_runs), (1 + coverage) / 2)
        self.points = model.candidate.scaling(design.points)
        sample = validator.shuffled(len(features))[:_MAX_ANCHORS]
        self.anchors, self.runs = self.points[sample], design.runs[sample]
        own = validator.errors(sample, self.representation, features[sample])
        self.own = self._covering(sample, own) * own

    def of_runs(self, tested: Opinions) -> tuple[float, Array]:
        """Return the factor on the disagreement, and the part for held-out errors at anchors."""
        validator, cells = self.validator, self.validator.cells
        usual = self._interpolated()
        held, errors = validator.runs.points[usual], self.model.run_errors[usual]
        tested = tested.only(np.isin(tested.points, held))
        gaps = _disagreement(
            self.representation, tested.features, tested.others, cells, validator.least_norm
        )
        # A committee's spread says more than one member's error. Otherwise the two count alike.
        weight = 0.0 if self.model.committee else gaps.mean() / (errors.mean() + _TINY) or 1.0
        expected = gaps + weight * self._from_other_runs(held, errors, tested.points)
        found = validator.errors(tested.points, self.representation, tested.features)
        ratios = np.minimum(self._excess(tested.points, found) / (expected + _TINY), _FAR)
        factor = float(np.quantile(ratios, self.level, method="higher"))
        share = max(factor * weight, _LEAST_SHARE) if weight else 0.0
        if validator.design.run_lattice:  # leaving out a plane doubles the gap
            share /= 2
        return factor, share * _nearby(self.points[held], errors, self.anchors)

    def _interpolated(self) -> Array:
        """Mark the trials within the other runs' range, as queries are; or all, if few are."""

        def within(fold: Fold, points: Array) -> Array:
            kept, held = self.points[~fold.held], self.points[points]
            return np.all((kept.min(axis=0) <= held) & (held <= kept.max(axis=0)), axis=1)

        inside = self.validator.runs.predicted(within)
        runs = self.validator.design.runs[self.validator.runs.points[inside]]
        return inside | (len(np.unique(runs)) < _ENOUGH_RUNS)

    def of_times(self) -> BetweenReports | None:
        design, held = self.validator.design, self.validator.times.points
        if design.report_times is None or design.n_runs == 1 or not len(held):
            return None
        errors = self.model.time_errors
        local = _nearby(self.points[held], self._excess(held, errors), self.anchors)
        # Leaving out a time doubles the gap, and so at least the error.
        halfway = local / 2
        if not self.model.committee:  # which does better than the one member that was tested
            halfway *= self._covering(held, errors)
        return BetweenReports(int(design.columns[design.time]), design.report_times, halfway)

    def _covering(self, points: Array, errors: Array) -> float:
        """Return the factor by which other runs' errors nearby would cover each of these."""
        ratios = (errors + _TINY) / (self._from_other_runs(points, errors, points) + _TINY)
        return max(float(np.quantile(ratios, self.level)), 1.0)

    def _from_other_runs(self, known: Array, errors: Array, points: Array) -> Array:
        runs = self.validator.design.runs
        return _nearby(self.points[known], errors, self.points[points], runs[known], runs[points])

    def _excess(self, points: Array, errors: Array) -> Array:
        return np.maximum(errors - _nearby(self.anchors, self.own, self.points[points]), 0)


def _usual_distance(anchors: Array, runs: Array) -> float:
    """Return how far from the data most queries lie. A line of data fills no cube, so cap that."""
    probes = np.random.default_rng(0).random((_PROBES, anchors.shape[1]))
    usual = np.quantile(KDTree(anchors).query(probes)[0], _USUAL)
    gaps = np.where(runs != runs[:, None], cdist(anchors, anchors), np.inf).min(axis=1)
    return float(min(usual, 1.5 * gaps.max()))


def _disagreement(
    representation: Representation,
    features: Array,
    others: list[Array],
    cells: Cells,
    least_norm: float,
) -> Array:
    """Return the mean relative L1 distance from predictions to other opinions of them."""
    distances = np.zeros(len(features))

    def work(at: slice) -> None:
        predicted = representation.snapshots(features[at])
        for other in others:
            gap, norm = l1_errors(predicted, representation.snapshots(other[at]), cells)
            distances[at] += gap / np.maximum(norm, least_norm) / len(others)

    for_blocks(work, len(features), cells.size // 4)
    return distances


def _nearby(
    anchors: Array,
    values: Array,
    points: Array,
    labels: Array | None = None,
    own: Array | None = None,
) -> Array:
    """Average the values of the nearest anchors, less those with a point's ``own`` label."""
    n = min(len(anchors), _NEIGHBOURS if labels is None else 8 * _NEIGHBOURS)
    distances, nearest = KDTree(anchors).query(points, np.arange(n) + 1)
    weights = 1 / (distances + _NEAR) ** 2
    if labels is not None and own is not None:
        allowed = labels[nearest] != own[:, None]
        weights *= np.where(allowed & (np.cumsum(allowed, axis=1) <= _NEIGHBOURS), 1, 1e-12)
    return np.average(values[nearest], axis=1, weights=weights)
