"""A bound for the error of each prediction, calibrated on predictions that were held out.

It has two parts, each scaled to cover the wanted share. One is the error with which nearby
snapshots are represented. The other is for interpolation: how far other opinions lie from the
prediction, plus the held-out error nearby. The sum grows with the distance from the data.
"""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._utils.blocks import for_blocks
from .._utils.checks import check_number
from .._utils.compiling import Array
from .._utils.state import Tree, stored_array
from ..grid._cells import Cells
from ..grid._norms import l1_errors
from ._design import Scaling, Split
from ._representation import Representation
from ._validation import HeldOut, Validator
from .interpolants._base import Candidate, Opinions
from .interpolants._radial import LeaveOut, RadialBasis

_NEIGHBOURS = 8
_MAX_ANCHORS = 2000
_KERNEL = 3, 1e-5  # power and smoothing of the second opinion
_UNSEEN = 1.2  # the reducer has seen every row, so it does somewhat worse on new ones
_LEAST_FACTOR = 0.2  # where the reducer hides all held-out error, disagreement still counts
_TINY = 1e-7


@dataclass(frozen=True, eq=False)
class ErrorBound:
    """``factor`` times the disagreement, plus the ``local`` bounds of the nearest ``anchors``.

    Without an ``opinion``, the interpolant is a committee and supplies its own. ``spacing`` is the
    distance from the data that counts as usual.
    """

    scaling: Scaling
    opinion: RadialBasis | None
    anchors: Array
    local: Array
    factor: float
    spacing: float
    least_norm: float

    @classmethod
    def fit(cls, validator: Validator, model: Candidate, coverage: float) -> Self:
        design, (representation, features) = validator.design, model.target
        if design.n_runs < 2:
            raise ValueError(
                f"error_coverage={coverage} needs runs to leave out, but Z has {design.n_runs}. "
                "Pass more of them, or leave error_coverage out."
            )
        level = min(coverage * (1 + 1 / max(design.n_runs, 20)), (1 + coverage) / 2)
        points = model.scaling(design.points)
        everything = HeldOut(np.arange(len(points)), features, representation, None)
        sample = validator.sampled(everything, _MAX_ANCHORS)
        anchors, runs = points[sample.points], design.runs[sample.points]
        own = validator.errors(sample)
        ratios = (own + _TINY) / (_nearby(anchors, own, anchors, runs, runs) + _TINY)
        own *= _UNSEEN * max(np.quantile(ratios, level), 1)
        factor, held_errors = _calibrated(validator, model, anchors, own, level)
        local, spacing = own + factor * held_errors, _usual_distance(anchors, runs)
        opinion = None
        if not model.committee:
            opinion = RadialBasis.through(points, features, np.ones(design.n_axes), *_KERNEL, 1000)
        return cls(model.scaling, opinion, anchors, local, factor, spacing, validator.least_norm)

    @classmethod
    def restore(cls, state: Tree, n_parameters: int, n_features: int) -> Self:
        scaling = Scaling.restore(state["scaling"], n_parameters)
        anchors = stored_array(state, "anchors", None, n_axes := len(scaling.columns))
        opinion = state["opinion"] and RadialBasis.restore(state["opinion"], n_axes, n_features)
        numbers = (check_number(key, state[key], 0) for key in ("factor", "spacing", "least_norm"))
        return cls(scaling, opinion, anchors, stored_array(state, "local", len(anchors)), *numbers)

    def state(self) -> Tree:
        return asdict(self) | {"opinion": self.opinion and self.opinion.state()}

    def __call__(
        self,
        Z: Array,
        features: Array,
        own_opinions: list[Array],
        representation: Representation,
        cells: Cells,
    ) -> Array:
        """Bound the error of the ``features`` that were predicted for ``Z``."""
        varying = np.asarray(Z[:, self.scaling.columns], dtype=np.float64)
        points, unbounded = self.scaling(varying), self.scaling.unbounded(varying).clip(-1e6, 1e6)
        others = [self.opinion(points)] if self.opinion else own_opinions
        doubt = _disagreement(representation, features, others, cells, self.least_norm)
        bound = self.factor * doubt + _nearby(self.anchors, self.local, points) + _TINY
        distance = KDTree(self.anchors).query(unbounded)[0]
        outside = np.linalg.norm(unbounded - unbounded.clip(0, 1), axis=1)
        remote = np.maximum(distance - self.spacing, outside) / (self.spacing + _TINY)
        return bound * (1 + remote) ** 2


def _calibrated(
    validator: Validator, model: Candidate, anchors: Array, own: Array, level: float
) -> tuple[float, Array]:
    """Return the factor that covers errors beyond ``own``, and the held-out errors at anchors."""
    design, representation = validator.design, model.target.representation
    points = model.scaling(design.points)
    tested = model.committee() if model.committee else _second_opinions(validator, model, points)
    samples = [(held, others, validator.errors(held)) for held, others in tested]
    held_errors = np.full(len(points), np.nan)
    for held, _, errors in samples:
        np.fmax.at(held_errors, held.points, errors * held.share)
    known = np.flatnonzero(np.isfinite(held_errors))
    # A committee's spread says more than the error of its members at twice the gap.
    held_near = partial(_nearby, points[known], held_errors[known] * (0 if model.committee else 2))
    ratios = []
    for held, others, errors in samples:
        folds, where = (held.split or Split(design.runs)).folds, points[held.points]
        doubt = _disagreement(
            representation, held.features, others, validator.cells, validator.least_norm
        )
        doubt += held_near(where, folds[known], folds[held.points])
        ratios.append((errors - _nearby(anchors, own, where)).clip(0) / (doubt + _TINY))
    factor = np.quantile(np.concatenate(ratios).clip(_LEAST_FACTOR, 1e6), level)
    return float(factor), held_near(anchors)


def _usual_distance(anchors: Array, runs: Array) -> float:
    """Return how far from the data most queries lie. A line of data fills no cube, so cap that."""
    distances = KDTree(anchors).query(np.random.default_rng(0).random((512, anchors.shape[1])))[0]
    gaps = np.where(runs != runs[:, None], cdist(anchors, anchors), np.inf).min(axis=1)
    return float(min(np.quantile(distances, 0.9), 1.5 * gaps.max()))


def _second_opinions(validator: Validator, model: Candidate, points: Array) -> list[Opinions]:
    """Return the model's held-out predictions, each beside those of a plain radial basis."""
    (representation, features), found = model.target, []
    leave_out = LeaveOut(points, *_KERNEL)
    for held in (held for held in model.held_out if held.split):
        assert held.split
        opinion = np.full(features.shape, np.nan)
        at, values = leave_out(features, held.split.folds)
        opinion[at], both = values, np.isin(held.points, at)
        held = held._replace(points=held.points[both], features=held.features[both])
        if len((held := validator.sampled(held, validator.many)).points):
            found.append(Opinions(held, [opinion[held.points]]))
    if found:
        return found
    at, values = leave_out(features, validator.design.runs)  # two levels have no plane to leave out
    return [Opinions(HeldOut(at, values, representation, Split(validator.design.runs)), [values])]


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
    weights = 1 / (distances + 1e-3) ** 2
    if labels is not None and own is not None:
        allowed = labels[nearest] != own[:, None]
        weights *= np.where(allowed & (np.cumsum(allowed, axis=1) <= _NEIGHBOURS), 1, 1e-12)
    return np.average(values[nearest], axis=1, weights=weights)
