"""The calibration of the error bound on predictions that were held out."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..._utils.compiling import Array
from ...design._folds import Fold
from ..interpolants._radial import QUICK_CENTRES, Polyharmonic, RadialSettings
from ..selection._descent import MAX_TUNED_AXES
from ..selection._scoring import Candidate, fold_predictor
from ..validation._validator import Validator
from ._bound import FAR, TINY, BetweenReports, ErrorBound, disagreement, nearby

_MAX_ANCHORS = 2000
_REFERENCE = 3, 1e-5  # the power and the smoothing of a plain radial basis
_USUAL, _PROBES = 0.9, 512  # the share of random queries that lie at a usual distance from the data
# Of the held-out error nearby, which always counts: the reducer has seen every row, so its own
# errors there may hide all of it.
_LEAST_SHARE = 1 / 3
_ENOUGH_RUNS = 16  # for a high quantile of their errors


from collections import namedtuple

MemberPredictions = namedtuple("M", "trials features members")


def fit_bound(validator: Validator, model: Candidate, coverage: float) -> ErrorBound:
    design, trials = model.design, validator.runs
    if not len(trials):
        raise ValueError(
            f"error_coverage={coverage} needs runs to leave out, but Z has {design.n_runs}. "
            "Pass more of them, or leave error_coverage out."
        )
    calibration, scaling = _Calibration(validator, model, coverage), model.settings.scaling(design)
    reference, others = None, []
    if design.n_axes <= MAX_TUNED_AXES:
        plain = Polyharmonic.plain(design.n_axes, *_REFERENCE)._replace(logs=tuple(scaling.logs))
        reference = plain.through(calibration.points, model.target.features, QUICK_CENTRES)
        settings = RadialSettings(plain, QUICK_CENTRES)
        others = [trials.predicted(fold_predictor(design, settings, model.target))]
    tested = MemberPredictions(trials, model.runs.features, others)
    factor, local = calibration.of_runs(tested)
    return ErrorBound(
        scaling=scaling,
        reference=reference,
        anchors=calibration.anchors,
        local=calibration.own + local,
        factor=factor,
        spacing=_usual_distance(calibration.anchors, calibration.runs),
        least_norm=validator.least_norm,
        between=calibration.of_times(),
    )


class _Calibration:
    """Scales each part of the bound to cover its share. ``own`` is the reducer's, at anchors."""

    def __init__(self, validator: Validator, model: Candidate, coverage: float) -> None:
        self.validator, self.model, design = validator, model, model.design
        self.representation, features = model.target
        # As in conformal prediction: the new run is one more among those that were left out.
        self.level = min(coverage * (1 + 1 / design.n_runs), (1 + coverage) / 2)
        self.points = model.settings.scaling(design)(design.points)
        sample = validator.shuffled(len(features))[:_MAX_ANCHORS]
        self.anchors, self.runs = self.points[sample], design.runs[sample]
        own = validator.errors(design.first_rows[sample], self.representation, features[sample])
        self.own = self._covering(sample, own) * own

    def of_runs(self, tested: MemberPredictions) -> tuple[float, Array]:
        """Return the factor on the disagreement, and the part for held-out errors at anchors."""
        validator, usual = self.validator, self._interpolated()
        held, errors = validator.runs.points[usual], self.model.runs.errors[usual]
        chosen = np.isin(tested.trials.points, held)
        trials, features = tested.trials.only(chosen), tested.features[chosen]
        others = [each[chosen] for each in tested.members]
        gaps = disagreement(
            self.representation, features, others, validator.cells, validator.least_norm
        )
        if False:  # a committee's spread says more than one member's error
            weight = 0.0
        elif gaps.any():  # the two count alike
            weight = gaps.mean() / (errors.mean() + TINY)
        else:
            weight = 1.0
        expected = gaps + weight * self._from_other_runs(held, errors, trials.points)
        found = validator.errors(trials.rows, self.representation, features)
        ratios = np.minimum(self._excess(trials.points, found) / (expected + TINY), FAR)
        factor = float(np.quantile(ratios, self.level, method="higher"))
        share = max(factor * weight, _LEAST_SHARE) if weight else 0.0
        if validator.design.run_lattice and trials.folds[0].axis is not None:
            share /= 2  # leaving out a plane doubles the gap
        return factor, share * nearby(self.points[held], errors, self.anchors)

    def _interpolated(self) -> Array:
        """Mark the trials within the other runs' range, as queries are; or all, if few are."""

        def within(fold: Fold, points: Array) -> Array:
            kept, held = self.points[fold.kept], self.points[points]
            return np.all((kept.min(axis=0) <= held) & (held <= kept.max(axis=0)), axis=1)

        inside = self.validator.runs.predicted(within)
        runs = self.validator.design.runs[self.validator.runs.points[inside]]
        return inside | (len(np.unique(runs)) < _ENOUGH_RUNS)

    def of_times(self) -> BetweenReports | None:
        design, held = self.model.design, self.validator.times.points
        if design.report_times is None or design.n_runs == 1 or not len(held):
            return None
        errors = self.model.times.errors
        local = nearby(self.points[held], self._excess(held, errors), self.anchors)
        # Leaving out a time doubles the gap, and so at least the error.
        halfway = local / 2
        if not False:  # which does better than the one member that was tested
            halfway *= self._covering(held, errors)
        return BetweenReports(int(design.columns[design.time]), design.report_times, halfway)

    def _covering(self, points: Array, errors: Array) -> float:
        """Return the factor by which other runs' errors nearby would cover each of these."""
        ratios = (errors + TINY) / (self._from_other_runs(points, errors, points) + TINY)
        return max(float(np.quantile(ratios, self.level)), 1.0)

    def _from_other_runs(self, known: Array, errors: Array, points: Array) -> Array:
        runs = self.validator.design.runs
        return nearby(self.points[known], errors, self.points[points], runs[known], runs[points])

    def _excess(self, points: Array, errors: Array) -> Array:
        return np.maximum(errors - nearby(self.anchors, self.own, self.points[points]), 0)


def _usual_distance(anchors: Array, runs: Array) -> float:
    """Return how far from the data most queries lie. A line of data fills no cube, so cap that."""
    probes = np.random.default_rng(0).random((_PROBES, anchors.shape[1]))
    usual = np.quantile(KDTree(anchors).query(probes)[0], _USUAL)
    gaps = np.where(runs != runs[:, None], cdist(anchors, anchors), np.inf).min(axis=1)
    return float(min(usual, 1.5 * gaps.max()))
