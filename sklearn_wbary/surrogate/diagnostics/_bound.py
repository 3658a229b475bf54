"""A bound for the error of each prediction. `_bound_fitting` calibrates it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ..._utils.blocks import for_blocks
from ..._utils.checks import check_integer, check_number
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ...design._design import Design
from ...design._scaling import Scaling
from ...grid._cells import Cells
from ...grid._norms import l1_errors
from ...inputs._parameters import Query
from ..interpolants._prediction import Predictor
from ..interpolants._radial import RadialBasis
from ..interpolants._regression import Regression
from ..interpolants._representation import Representation

FAR = 1e6  # keeps distances finite
TINY = 1e-7  # single precision
_NEIGHBOURS = 8
_NEAR = 1e-3  # in the unit cube: anchors that are closer count alike


@dataclass(frozen=True, eq=False)
class Reports:
    """The ``n_times`` report ``times`` of all runs, in a ``column``."""

    column: int
    times: Array
    n_times: int

    @classmethod
    def of(cls, design: Design) -> Self | None:
        times = design.report_times
        return None if times is None else cls(int(design.columns[design.time]), times, len(times))

    @classmethod
    def restore(cls, state: Tree, n_parameters: int) -> Self:
        times = stored_array(state, "times", state["n_times"])
        return cls(check_integer("column", state["column"], 0, n_parameters - 1), times, len(times))

    def nearest(self, query: Query) -> Query:
        """Move each row to the nearest report time."""
        return query.with_column(self.column, self.times[np.rint(self._place(query.Z)).astype(int)])

    def remoteness(self, Z: Array) -> Array:
        """Return a sine, which is 0 at each report time and 1 halfway between two."""
        return np.sin(np.pi * (self._place(Z) % 1))

    def _place(self, Z: Array) -> Array:
        return np.interp(Z[:, self.column], self.times, np.arange(self.n_times))


@dataclass(frozen=True, eq=False)
class ErrorBound:
    """The bound of docs/uncertainty.md, from what is known at some ``anchors``.

    Its terms are ``factor`` times the disagreement with a plain ``reference`` interpolant, the
    ``local`` bounds of the anchors, and theirs ``halfway`` between the ``reports``. ``spacing`` is
    the usual distance from the data, and ``conformal`` the factor from `conformalize`.
    """

    kind = "quadrature"
    scaling: Scaling
    reference: RadialBasis | None
    anchors: Array
    local: Array
    factor: float
    spacing: float
    least_norm: float
    reports: Reports | None
    halfway: Array | None
    conformal: float | None = None

    @staticmethod
    def restore(state: Tree, n_parameters: int, n_features: int | None) -> "ErrorBound":
        scaling = Scaling.restore(state["scaling"], n_parameters)
        anchors = stored_array(state, "anchors", None, n_axes := len(scaling.columns))
        kinds = {cls.kind: cls for cls in ErrorBound.__subclasses__()} | {
            ErrorBound.kind: ErrorBound
        }
        return kinds[state["kind"]](
            scaling,
            state["reference"] and RadialBasis.restore(state["reference"], n_axes, n_features),
            anchors,
            stored_array(state, "local", len(anchors)),
            check_number("factor", state["factor"], 0),
            check_number("spacing", state["spacing"], 0),
            check_number("least_norm", state["least_norm"], 0),
            state["reports"] and Reports.restore(state["reports"], n_parameters),
            state["reports"] and stored_array(state, "halfway", len(anchors)),
            state["conformal"] and check_number("conformal", state["conformal"], 0),
        )

    def __call__(self, query: Query, predictor: Predictor) -> Array:
        """Bound the relative L1 error of each row."""
        bound = self._within(predictor.at_reports(query), predictor.regression, predictor.cells)
        for each in predictor.continuations:
            bound = np.hypot(bound, each.factor * each.expected_error(query.Z))
        return bound * (self.conformal or 1.0)

    def _within(self, query: Query, regression: Regression, cells: Cells) -> Array:
        onset, fading = regression.onset, np.zeros(1)
        if onset:
            started = onset.started(query.Z)
            query, fading = Query(started, started), onset.fading_error(query.Z)
        varying = np.asarray(query.Z[:, self.scaling.columns], dtype=np.float64)
        points = self.scaling(varying)
        bound = self.at_reports(query, points, regression, cells) + TINY
        if self.reports and self.halfway is not None:
            halfway = nearby(self.anchors, self.halfway, points)
            bound = np.hypot(bound, self.reports.remoteness(query.Z) * halfway)
        unbounded = self.scaling.unbounded(varying).clip(-FAR, FAR)
        distance = KDTree(self.anchors).query(unbounded)[0]
        outside = np.linalg.norm(unbounded - unbounded.clip(0, 1), axis=1)
        remote = np.maximum(distance - self.spacing, outside) / (self.spacing + TINY)
        return np.hypot(bound * (1 + remote) ** 2, fading)

    def at_reports(
        self, query: Query, points: Array, regression: Regression, cells: Cells
    ) -> Array:
        """Return the part of the bound that does not vanish at the report times."""
        gap = self.gap(query, regression, cells)
        return np.hypot(self.factor * gap, nearby(self.anchors, self.local, points))

    def gap(self, query: Query, regression: Regression, cells: Cells) -> Array:
        """Return the disagreement at the nearest report, as the reference is far worse between."""
        if not self.reference:
            return np.zeros(len(query.Z))
        query = self.reports.nearest(query) if self.reports else query
        plain = self.reference(self.scaling(query.Z[:, self.scaling.columns].astype(np.float64)))
        features, representation = regression.features(query), regression.representation
        return disagreement(representation, features, plain, cells, self.least_norm)


def disagreement(
    representation: Representation, features: Array, others: Array, cells: Cells, least_norm: float
) -> Array:
    """Return the relative L1 distance from predictions to others of the same snapshots."""
    distances = np.empty(len(features))

    def work(at: slice) -> None:
        both = representation.snapshots(features[at]), representation.snapshots(others[at])
        gap, norm = l1_errors(*both, cells)
        distances[at] = gap / np.maximum(norm, least_norm)

    for_blocks(work, len(features), cells.size // 4)
    return distances


def nearby(
    anchors: Array,
    values: Array,
    points: Array,
    labels: Array | None = None,
    own: Array | None = None,
) -> Array:
    """Average the values of the nearest anchors, except those with a point's ``own`` label."""
    n = min(len(anchors), _NEIGHBOURS if labels is None else 8 * _NEIGHBOURS)
    distances, nearest = KDTree(anchors).query(points, np.arange(n) + 1)
    weights = 1 / (distances + _NEAR) ** 2
    if labels is not None and own is not None:
        allowed = labels[nearest] != own[:, None]
        weights *= np.where(allowed & (np.cumsum(allowed, axis=1) <= _NEIGHBOURS), 1, 1e-12)
    return np.average(values[nearest], axis=1, weights=weights)
