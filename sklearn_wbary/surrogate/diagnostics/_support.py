"""Where the training parameters lie, so that a query elsewhere gets a warning."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils.blocks import for_blocks
from ..._utils.checks import ONE_ROUNDING, beyond_range, check_number
from ..._utils.compiling import Array
from ..._utils.reporting import listing
from ..._utils.state import Tree, stored_array
from ..._utils.table import percent
from ...design._design import Design
from ...design._folds import Fold
from ...design._spacing import spread_out
from ...inputs._parameters import Query
from ..interpolants._prediction import Predictor
from ..interpolants._regression import Interpolation
from ..interpolants._trends import HOLD

_MAX_ANCHORS = 256
_FULL = 0.9  # of a grid's nodes: with more, it leaves no room for a query far from all runs
_FLAT = 0.05  # of a range. Parameters that moved together span less across their line,
_ACROSS = 5.0  # and nothing is known there, so a step that way counts this many times.
_MARGIN = 1.75  # over the widest gap in the data, as queries reach further into corners
_LEAST_RADIUS = 0.3  # of a range: what is closer is never called far
_NEAR = 0.01  # of a range: closer to a value of training, a query is as good as at it


@dataclass(frozen=True, eq=False)
class Support:
    """Parameters are near the data if ``Z @ metric`` is within ``radius`` of an anchor."""

    metric: Array
    anchors: Array
    radius: float

    @classmethod
    def of(cls, design: Design, n_parameters: int) -> Self | None:
        """Return the support, unless the design fills its ranges."""
        if len(design.points) < 2 or (
            design.lattice and np.mean(design.lattice.nodes >= 0) > _FULL
        ):
            return None
        span = np.ptp(design.points, axis=0)
        unit = (design.points - design.points.mean(axis=0)) / span
        directions = np.linalg.eigh(unit.T @ unit)[1]
        stretch = np.where(np.ptp(unit @ directions, axis=0) < _FLAT, _ACROSS, 1.0)
        metric = np.zeros((n_parameters, design.n_axes))
        metric[design.columns] = directions * stretch / span[:, None]
        rows = spread_out(unit, _MAX_ANCHORS)
        anchors, runs = design.points[rows] @ metric[design.columns], design.runs[rows]
        apart = np.where(runs[:, None] == runs, np.inf, cdist(anchors, anchors)).min(axis=1)
        within_axes = np.linalg.norm(np.diff(np.sort(unit, axis=0), axis=0).max(axis=0)) / 2
        radius = _MARGIN * np.hypot(apart[np.isfinite(apart)].max(initial=0), within_axes)
        return cls(metric, anchors, float(max(radius, _LEAST_RADIUS)))

    @classmethod
    def restore(cls, state: Tree, n_parameters: int) -> Self:
        metric = stored_array(state, "metric", n_parameters, None)
        anchors = stored_array(state, "anchors", None, metric.shape[1])
        return cls(metric, anchors, check_number("radius", state["radius"], 0))

    def far(self, Z: Array) -> Array:
        """Mark the rows that are far from all data."""
        nearest = np.empty(len(Z))

        def work(at: slice) -> None:
            nearest[at] = cdist(Z[at] @ self.metric, self.anchors, "sqeuclidean").min(axis=1)

        for_blocks(work, len(Z), len(self.anchors))
        return nearest > self.radius**2


def outside_training(
    query: Query, predictor: Predictor, is_idle: Array, support: Support | None, names: list[str]
) -> Iterator[str]:
    """Yield a message if rows leave the training range or the support, or if time stands still."""
    if predictor.holds(query.Z):
        yield from _far_from_runs(query.Z, support)
        return
    (low, high), Z = predictor.parameter_range, predictor.at_reports(query).Z
    # Among a hundred columns without effect, nearly every new run is a little outside one.
    margin = (high - low) * is_idle
    reached = [
        (j, value, _trend(predictor, j, value > high[j]))
        for j, value in beyond_range(Z, low - margin, high + margin)
    ]
    for each in predictor.continuations:
        j, leads = each.timeline.column, each.lead(query.Z)
        slack = ONE_ROUNDING * (abs(each.end) + each.reach)
        if leads.max() > each.reach + slack:
            up_to = f" and tested up to {each.end + each.reach:g}" * bool(each.reach)
            how = (
                f"continues by {each.rule}"
                if each.rule != HOLD
                else f"follows no trend beyond {each.end:g}"
            )
            reached.append((j, query.Z[leads.argmax(), j], f"{up_to} (the model {how})"))
        elif each.rule == HOLD and leads.max() > slack:
            yield (
                f"These runs cannot be forecast, so from {names[j]} = {each.end:g} on the "
                f"model holds the last snapshot. That was {percent(each.error)} off in the test."
            )
    outside = [
        f"{names[j]} reaches {value:g}, but was trained from {low[j]:g} to {high[j]:g}{trend}"
        for j, value, trend in reached
    ]
    if outside:
        yield (
            f"Z is outside the training range: {listing(outside)}. Such predictions are "
            "unreliable; add snapshots there."
        )
    else:
        yield from _far_from_runs(Z, support)


def _far_from_runs(Z: Array, support: Support | None) -> Iterator[str]:
    if support and (far := support.far(Z)).any():
        yield (
            f"Z is outside the training data: {far.sum()} rows, from row {far.argmax()} on, "
            "are within each range but far from every run, as when parameters moved "
            "together in training. Such predictions are unreliable; add runs there."
        )


def _trend(predictor: Predictor, column: int, is_above: bool) -> str:
    """Say where the interpolant stops following a column. A user's regressor has its own way."""
    regression = predictor.regression
    if not isinstance(regression, Interpolation):
        return ""
    if regression.onset and regression.onset.column == column and not is_above:
        return f" (the model follows no trend beyond {regression.onset.start:g})"
    if not len(axis := np.flatnonzero(regression.scaling.columns == column)):
        return " (the model does not depend on it)"
    end = regression.scaling.trend_ends()[int(is_above), axis[0]]
    return f" (the model follows no trend beyond {end:.4g})"


def untested_values(design: Design, folds: list[Fold]) -> Array | None:
    """Return a row for each column with two or three values, of which no fold lacks an inner one.

    It holds the column, and its least, middle and greatest value.
    """
    rows = []
    for axis in np.flatnonzero(np.isin(design.ranks.max(axis=0), (1, 2))):
        ranks = design.ranks[:, axis]
        if ranks.max() == 1 or all((ranks[fold.kept] == 1).any() for fold in folds):
            points = design.points[:, axis]
            values = np.bincount(ranks, points) / np.bincount(ranks)
            # A level of a grid may be a loose cluster, and then the column has more values.
            if np.abs(points - values[ranks]).max() <= _NEAR * np.ptp(values):
                rows.append([design.columns[axis], *values[[0, 1, -1]]])
    return np.array(rows) if rows else None


def between_untested(untested: Array, Z: Array, names: list[str]) -> Iterator[str]:
    """Yield a message for the first such column in which a query lies between the values."""
    for column, *values in untested:
        asked, (low, _, high) = Z[:, int(column)], values
        is_far = np.abs(asked[:, None] - values).min(axis=1) > _NEAR * (high - low)
        if (between := is_far & (low < asked) & (asked < high)).any():
            known = ", ".join(f"{value:g}" for value in np.unique(values))
            yield (
                f"{names[int(column)]} is {asked[between][0]:g}, between its only values in "
                f"training ({known}). Nothing was validated there, so the error may be far above "
                "cv_error_ and the bound. Add runs between them, or call conformalize."
            )
            return
