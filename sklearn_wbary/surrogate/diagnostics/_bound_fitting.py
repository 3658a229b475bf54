"""The calibration of the error bound on predictions that were held out."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..._utils.compiling import Array
from ..._utils.reporting import warn
from ...grid._axis import Axis
from ...transport._noise import estimate_noise
from ..interpolants._radial import QUICK_CENTRES, Polyharmonic, RadialBasis
from ..selection._descent import MAX_TUNED_AXES
from ..selection._scoring import Candidate
from ..validation._validator import Validator
from ._bound import FAR, TINY, BetweenReports, ErrorBound, disagreement, nearby
from ._warnings import unsupported_coverage

_MAX_ANCHORS = 2000
_REFERENCE = 3, 1e-5  # the power and the smoothing of a plain radial basis
_USUAL, _PROBES = 0.9, 512  # the share of random queries that lie at a usual distance from the data
_NOISE_VALUES = 20_000
_LEAST_REST = 0.25  # of a held-out error, since two interpolants can agree by chance


def fit_bound(validator: Validator, model: Candidate, coverage: float) -> ErrorBound:
    """Return the bound of docs/method.md."""
    design, runs, times = model.design, model.runs, model.times
    if not len(runs.test_set):
        raise ValueError(
            f"error_coverage={coverage} needs runs to leave out, but Z has {design.n_runs}. "
            "Pass more of them, or leave error_coverage out."
        )
    (representation, features), scaling = model.target, model.settings.scaling(design)
    points, units = scaling(design.points), validator.design.units
    anchors = validator.shuffled(len(points))[:_MAX_ANCHORS]

    def at_anchors(known: Array, values: Array) -> Array:
        return nearby(points[known], values, points[anchors])

    def from_others(known: Array, values: Array, wanted: Array) -> Array:
        return nearby(points[known], values, points[wanted], units[known], units[wanted])

    held, errors = runs.test_set.points, runs.errors
    own = validator.errors(design.first_rows[anchors], representation, features[anchors])
    reference, gaps = _reference(validator, model, points)
    # A far larger disagreement is scaled down, and a far smaller one says little about the errors.
    small, large = sorted([errors.mean(), gaps.mean()])
    weight = float(small / (large + TINY))
    rest = np.sqrt(np.maximum(errors**2 - (weight * gaps) ** 2, (_LEAST_REST * errors) ** 2))
    terms = from_others(anchors, own, held), weight * gaps, from_others(held, rest, held)
    ratios = errors / (np.linalg.norm(terms, axis=0) + TINY)
    ratios = ratios[runs.test_set.like_queries(points)]
    reports = design.report_times if len(times.test_set) else None
    if reports is not None:
        expected = from_others(times.test_set.points, times.errors, times.test_set.points)
        ratios = np.append(ratios, times.errors / (expected + TINY))
    factor, between = float(np.quantile(np.minimum(ratios, FAR), coverage)), None
    if reports is not None:
        halfway = factor * at_anchors(times.test_set.points, times.errors)
        between = BetweenReports(int(design.columns[design.time]), reports, halfway)
    noise = _noise(validator, model) / validator.norms[design.first_rows[anchors]]
    is_explained = not reference or gaps.mean() + own.mean() + TINY > errors.mean() / 2
    for message in unsupported_coverage(coverage, validator.design, is_explained):
        warn(message)
    return ErrorBound(
        scaling=scaling,
        reference=reference,
        anchors=points[anchors],
        local=factor * np.linalg.norm([own, noise, at_anchors(held, rest)], axis=0),
        factor=factor * weight,
        spacing=_usual_distance(points[anchors], validator.design.families[anchors]),
        least_norm=validator.least_norm,
        between=between,
        norm=2,
    )


def _reference(
    validator: Validator, model: Candidate, points: Array
) -> tuple[RadialBasis | None, Array]:
    """Return a plain interpolant, and its distance from the model's held-out predictions."""
    design, (representation, features) = model.design, model.target
    if design.n_axes > MAX_TUNED_AXES:
        return None, np.zeros(len(model.runs.test_set))
    logs = tuple(model.settings.scaling(design).logs)
    plain = Polyharmonic.plain(design.n_axes, *_REFERENCE)._replace(logs=logs)
    # One run stands for a family, as an interpolant through close runs swings widely.
    families = validator.design.families

    def through(kept: Array) -> RadialBasis:
        leaders = design.runs[kept][np.unique(families[kept], return_index=True)[1]]
        used = kept & np.isin(design.runs, leaders)
        return plain.through(points[used], features[used], QUICK_CENTRES)

    others = [model.runs.test_set.predicted(lambda fold, at: through(fold.kept)(points[at]))]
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
