"""A bound for the error of each prediction. `_bound_fitting` calibrates it."""

from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ..._utils.blocks import for_blocks
from ..._utils.checks import check_integer, check_number
from ..._utils.compiling import Array
from ..._utils.state import Tree, Upgradable, stored_array
from ...design._scaling import Scaling
from ...grid._cells import Cells
from ...grid._norms import l1_errors
from ..interpolants._radial import RadialBasis
from ..interpolants._representation import Representation

FAR = 1e6  # keeps distances finite
TINY = 1e-7  # single precision
_NEIGHBOURS = 8
_NEAR = 1e-3  # in the unit cube: anchors that are closer count alike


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
class ErrorBound(Upgradable):
    """The ``norm`` of ``factor`` times the disagreement and the ``local`` bounds of ``anchors``.

    The disagreement is that with a plain ``reference`` interpolant. ``spacing`` is the usual
    distance from the data, and ``conformal`` the factor from `conformalize`. Models up to format
    version 4 have the norm 1, and those of networks take their members for a reference.
    """

    scaling: Scaling
    reference: RadialBasis | None
    anchors: Array
    local: Array
    factor: float
    spacing: float
    least_norm: float
    between: BetweenReports | None = None
    norm: int = 1
    conformal: float | None = None

    @classmethod
    def restore(cls, state: Tree, n_parameters: int, n_features: int) -> Self:
        scaling = Scaling.restore(state["scaling"], n_parameters)
        anchors = stored_array(state, "anchors", None, n_axes := len(scaling.columns))
        reference = state["reference"] and RadialBasis.restore(
            state["reference"], n_axes, n_features
        )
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
        norm, conformal = check_integer("norm", state.get("norm", 1), 1, 2), state.get("conformal")
        conformal = None if conformal is None else check_number("conformal", conformal, 0)
        numbers = factor, spacing, least_norm
        return cls(scaling, reference, anchors, local, *numbers, between, norm, conformal)

    def state(self) -> Tree:
        n_times = self.between and len(self.between.times)
        return asdict(self) | {
            "reference": self.reference and self.reference.state(),
            "n_times": n_times,
        }

    def at_reports(self, Z: Array) -> Array:
        """Move to the nearest report time, as between them the plain reference is far worse."""
        Z = np.array(Z, dtype=np.float64)
        if self.between and self.reference:
            nearest = np.rint(self.between.place(Z)).astype(int)
            Z[:, self.between.column] = self.between.times[nearest]
        return Z

    def __call__(
        self,
        Z: Array,
        features: Array,
        members: list[Array],
        representation: Representation,
        cells: Cells,
    ) -> Array:
        """Bound the error at ``Z``, given the predictions for `at_reports` of it."""
        columns = self.scaling.columns
        varying = np.asarray(Z[:, columns], dtype=np.float64)
        points, reported = self.scaling(varying), self.at_reports(Z)[:, columns]
        others = [self.reference(self.scaling(reported))] if self.reference else members
        gap = disagreement(representation, features, others, cells, self.least_norm)
        terms = self.factor * gap, nearby(self.anchors, self.local, points)
        bound = np.linalg.norm(terms, self.norm, axis=0) + TINY
        if self.between:
            phase = self.between.place(Z) % 1
            halfway = nearby(self.anchors, self.between.errors, points)
            bound = np.hypot(bound, np.sin(np.pi * phase) * halfway)
        unbounded = self.scaling.unbounded(varying).clip(-FAR, FAR)
        distance = KDTree(self.anchors).query(unbounded)[0]
        outside = np.linalg.norm(unbounded - unbounded.clip(0, 1), axis=1)
        remote = np.maximum(distance - self.spacing, outside) / (self.spacing + TINY)
        return bound * (1 + remote) ** 2 * (self.conformal or 1.0)


def disagreement(
    representation: Representation,
    features: Array,
    others: list[Array],
    cells: Cells,
    least_norm: float,
) -> Array:
    """Return the mean relative L1 distance from predictions to others of the same snapshots."""
    distances = np.zeros(len(features))

    def work(at: slice) -> None:
        predicted = representation.snapshots(features[at])
        for other in others:
            gap, norm = l1_errors(predicted, representation.snapshots(other[at]), cells)
            distances[at] += gap / np.maximum(norm, least_norm) / len(others)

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
