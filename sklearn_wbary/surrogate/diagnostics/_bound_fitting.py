"""The calibration of the error bound on predictions that were held out."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..._utils.compiling import Array
from ...grid._axis import Axis
from ...transport.variation._noise import estimate_noise
from ..interpolants._forecast import Continuation
from ..interpolants._prediction import Predictor
from ..interpolants._radial import QUICK_CENTRES, Kernel, RadialBasis
from ..selection._fitting import Fitted
from ..selection._forecast import ForecastTest
from ..selection._radial import MAX_TUNED_AXES
from ..selection._scoring import Candidate
from ..validation._validator import Validator
from ._bound import FAR, TINY, ErrorBound, Reports, disagreement, nearby
from ._conformal import conformal_factor, runs_needed

_MAX_ANCHORS = 2000
_REFERENCE = "cubic", 1e-5  # the function and the smoothing of a plain radial basis
_USUAL, _PROBES = 0.9, 512  # the share of random queries that lie at a usual distance from the data
_NOISE_VALUES = 20_000
_LEAST_REST = 0.25  # of a held-out error, since two interpolants can agree by chance


def fit_bound(validator: Validator, model: Candidate, coverage: float) -> ErrorBound:
    """Return the bound of docs/uncertainty.md."""
    design, runs = model.design, model.runs
    if not len(runs.test_set):
        raise ValueError(
            f"error_coverage={coverage} needs runs to leave out, but Z has {design.n_runs}. "
            "Pass more of them, or leave error_coverage out."
        )
    (representation, features), scaling = model.target, model.settings.scaling(design)
    points, units = scaling(design.points), validator.design.units
    chosen = validator.shuffled(len(points))[:_MAX_ANCHORS]
    anchors, held, errors = points[chosen], runs.test_set.points, runs.errors
    own = validator.errors(design.first_rows[chosen], representation, features[chosen])
    reference, gaps = _reference(validator, model, points)
    # A far larger disagreement is scaled down, and a far smaller one says little about the errors.
    small, large = sorted([errors.mean(), gaps.mean()])
    weight = float(small / (large + TINY))
    rest = np.sqrt(np.maximum(errors**2 - (weight * gaps) ** 2, (_LEAST_REST * errors) ** 2))
    axes, labels = runs.test_set.left_out(validator.design)
    rest_of_others, rest_at_anchors = _rest_nearby(points[held], rest, axes, labels, anchors)
    own_of_others = nearby(anchors, own, points[held], units[chosen], units[held])
    estimates = np.linalg.norm([own_of_others, weight * gaps, rest_of_others], axis=0)
    factor = coverage_factor(errors, estimates, labels, coverage)
    noise = _noise(validator, model) / validator.norms[design.first_rows[chosen]]
    reports = Reports.of(design) if len(model.times.test_set) else None
    return ErrorBound(
        scaling=scaling,
        reference=reference,
        anchors=anchors,
        local=factor * np.linalg.norm([own, noise, rest_at_anchors], axis=0),
        factor=factor * weight,
        spacing=_usual_distance(anchors, validator.design.families[chosen]),
        least_norm=validator.least_norm,
        reports=reports,
        halfway=_halfway(model, points, units, anchors, coverage) if reports else None,
    )


def with_forecast_bounds(fitted: Fitted, coverage: float) -> Predictor:
    """Return the predictor with the factors by which held-out forecasts are covered."""

    def calibrated(test: ForecastTest | None) -> Continuation | None:
        if not test:
            return None
        found, errors = test.continuation, test.held_out.errors
        estimates = np.interp(test.leads, np.r_[0, found.leads], np.r_[0, found.errors])
        # The reports of one run are one forecast, also if there is no other run.
        design = fitted.validator.design
        units = design.families[test.held_out.test_set.points] * (design.n_axes > 1)
        return replace(found, factor=coverage_factor(errors, estimates, units, coverage))

    ahead, behind = map(calibrated, fitted.forecasts)
    return replace(fitted.predictor, ahead=ahead, behind=behind)


def coverage_factor(errors: Array, estimates: Array, labels: Array, coverage: float) -> float:
    """Return the multiple of the estimates that covers new errors, given held-out ones.

    Rows with one label were held out together, and count as one case with their mean ratio. Among
    the cases the conformal rank is taken, which the plain quantile of all rows may only raise.
    """
    ratios = np.minimum(errors / (estimates + TINY), FAR)
    cases = np.unique(labels, return_inverse=True)[1]
    means = np.bincount(cases, ratios) / np.bincount(cases)
    if (n := len(means)) >= runs_needed(coverage):
        factor = conformal_factor(means, np.arange(n), coverage)
    else:
        # A new case exceeds the largest with a chance of 1 / (n + 1). Beyond that, let the chance
        # fall with the square of the ratio, as in the heaviest tail that has a variance.
        factor = means.max() / np.sqrt((n + 1) * (1 - coverage))
    return float(max(factor, np.quantile(ratios, coverage)))


def _rest_nearby(
    points: Array, rest: Array, axes: Array, labels: Array, anchors: Array
) -> tuple[Array, Array]:
    """Estimate the ``rest`` at each held-out point from those with other labels, and at anchors.

    A fold of a grid shows the error along one axis, but a query has that of all axes. Its levels
    are few and its ends are never held out, so the mean along the axis counts everywhere.
    """
    of_others, at_anchors = np.empty(len(points)), np.zeros(len(anchors))
    for axis in np.unique(axes):
        at = axes == axis
        mean = rest[at].mean() if axis >= 0 else 0.0
        near = nearby(points[at], rest[at], points[at], labels[at], labels[at])
        of_others[at] = np.hypot(mean, near)
        at_anchors = np.hypot(at_anchors, np.hypot(mean, nearby(points[at], rest[at], anchors)))
    return of_others, at_anchors


def _halfway(
    model: Candidate, points: Array, units: Array, anchors: Array, coverage: float
) -> Array:
    """Return the bound halfway between report times, from the times that were held out."""
    held, errors = model.times.test_set.points, model.times.errors
    estimates = nearby(points[held], errors, points[held], units[held], units[held])
    # Leaving out a time doubles the gap, which doubles most errors. That of a sharp front by POD
    # is as large in any gap, so the held-out error itself is the least.
    factor = max(coverage_factor(errors, estimates, units[held], coverage) / 2, 1)
    return factor * nearby(points[held], errors, anchors)


def _reference(
    validator: Validator, model: Candidate, points: Array
) -> tuple[RadialBasis | None, Array]:
    """Return a plain interpolant, and its distance from the model's held-out predictions."""
    design, (representation, features) = model.design, model.target
    if design.n_axes > MAX_TUNED_AXES:
        return None, np.zeros(len(model.runs.test_set))
    logs = tuple(model.settings.scaling(design).logs)
    plain = Kernel.plain(design.n_axes, *_REFERENCE)._replace(logs=logs)
    # One run stands for a family, as an interpolant through close runs swings widely.
    families = validator.design.families

    def through(kept: Array) -> RadialBasis:
        first_runs = design.runs[kept][np.unique(families[kept], return_index=True)[1]]
        used = kept & np.isin(design.runs, first_runs)
        return plain.through(points[used], features[used], QUICK_CENTRES)

    others = model.runs.test_set.predicted(lambda fold, at: through(fold.kept)(points[at]))
    cells, least = validator.cells, validator.least_norm
    gaps = disagreement(representation, model.runs.features, others, cells, least)
    return through(np.ones(len(points), bool)), gaps


def _noise(validator: Validator, model: Candidate) -> float:
    """Return the mean size of a snapshot's white noise, from some held-out errors.

    Near a run a prediction takes on its noise, which leaving that run out cannot show.
    """
    cells, first = validator.cells, slice(max(_NOISE_VALUES // validator.cells.size, 1))
    predicted = model.target.representation.snapshots(model.runs.features[first])
    misses = cells.pack(validator.X[model.runs.test_set.rows[first]] - predicted)[:, :_NOISE_VALUES]
    deviation = estimate_noise(misses, (Axis(np.arange(misses.shape[1] + 1.0)),))
    return float(np.nan_to_num(deviation) / np.sqrt(np.pi))  # a miss holds the noise of two


def _usual_distance(anchors: Array, runs: Array) -> float:
    """Return how far from the data most queries lie. A line of data fills no cube, so cap that."""
    probes = np.random.default_rng(0).random((_PROBES, anchors.shape[1]))
    usual = np.quantile(KDTree(anchors).query(probes)[0], _USUAL)
    gaps = np.where(runs != runs[:, None], cdist(anchors, anchors), np.inf).min(axis=1)
    return float(min(usual, 1.5 * gaps.max()))
