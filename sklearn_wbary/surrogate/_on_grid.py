"""Choose an interpolant on a tensor grid.

A plane that is left out is predicted along one axis only, so each axis is validated, and gets
its scale and scheme, on its own.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from .._blocks import for_blocks
from .._compile import Array
from ._choice import Choice
from ._design import Design, sample
from ._drift import Planes
from ._off_grid import choose_off_grid
from ._representation import Representation
from ._tensor import TensorSpline, fill, interpolate, line_patterns
from ._validation import MAX_JUDGED, N_FOLDS, Judge, Trial

_MAX_COEFFICIENTS = 2**25  # 256 MiB
_MAX_PATTERNS = 6


class _Option(NamedTuple):
    error: float
    log: bool
    scheme: str
    trial: Trial


def choose_on_grid(
    design: Design,
    nodes: Array,
    candidates: list[tuple[Representation, Array]],
    judge: Judge,
    search: bool,
) -> Choice:
    """Return the best interpolant, or without ``search`` the multilinear one."""
    room = _MAX_COEFFICIENTS / (nodes.size * candidates[0][1].shape[1] * 2**nodes.ndim)
    # The first wins a tie. PCHIP doubles the coefficients along each axis.
    schemes = ["pchip", "spline", "linear"][room < 1 :] if search else ["linear"]
    folds = [_folds(nodes, axis) for axis in range(nodes.ndim)]

    def best_option(axis: int, representation: Representation, features: Array) -> _Option:
        options = []
        for log in [False, True][: 1 + (search and design.can_log(axis))]:
            x = design.scaling(log)(design.axes[axis], axis)
            for scheme in schemes:
                trial = _validate(folds[axis], scheme, x, features, representation)
                options.append(_Option(judge.error(trial), log, scheme, trial))
        return min(options, key=lambda option: round(option.error, 12))

    ranked = [[best_option(axis, *c) for axis in range(nodes.ndim)] for c in candidates]
    best = int(np.argmin([sum(option.error for option in options) for options in ranked]))
    (representation, features), options = candidates[best], ranked[best]
    scaling = design.scaling([option.log for option in options])
    axes = [scaling(values, axis) for axis, values in enumerate(design.axes)]
    chosen, trials = [option.scheme for option in options], [option.trial for option in options]
    costs = np.array([judge.interpolation_error(trial) for trial in trials])
    values = fill(axes, chosen, costs, nodes, features)
    if search and (nodes < 0).any():
        trials.append(_validate_fill(design, nodes, (axes, chosen, costs), candidates[best]))
        fill_error = judge.error(trials[-1])
        if fill_error > max(option.error for option in options):  # the holes are the weak spot
            radial = choose_off_grid(design, [candidates[best]], judge)
            if judge.error(radial.trials[0]) < fill_error:
                _fill_from(radial, design, nodes, values)
                trials[-1] = radial.trials[0]
    names = list(chosen)
    time = int(np.argmax(nodes.shape))
    axis = int(np.argmax(np.where(np.arange(nodes.ndim) == time, -1, costs)))
    if search and room > 2 and axis != time and nodes.shape[time] >= 8 and nodes.shape[axis] >= 4:
        drift = _Drift(design, nodes, values, axis, time, options[axis], representation)
        if trial := drift.validate(judge):
            positions, values = drift.refine(int(min(room, 16)))
            axes[axis], trials[axis] = scaling(positions, axis), trial
            names[axis] += " along a moving kink"
    return Choice(
        scaling, names, representation, TensorSpline.through(axes, chosen, values), trials
    )


def _validate_fill(
    design: Design,
    nodes: Array,
    plan: tuple[list[Array], list[str], Array],
    candidate: tuple[Representation, Array],
) -> Trial:
    """Punch further holes, a run at a time, and fill them."""
    runs, (representation, features) = design.runs()[1], candidate
    points, found = [], []
    for run in sample(runs.max() + 1, 8):
        hidden = (nodes >= 0) & (runs[nodes] == run)
        points.append(nodes[hidden])
        found.append(fill(*plan, np.where(hidden, -1, nodes), features)[hidden])
    chosen = sample(sum(map(len, points)), MAX_JUDGED)
    return Trial(np.concatenate(points)[chosen], np.vstack(found)[chosen], representation)


def _fill_from(radial: Choice, design: Design, nodes: Array, values: Array) -> None:
    holes = np.argwhere(nodes < 0)

    def work(rows: slice) -> None:
        at = tuple(holes[rows].T)
        points = np.column_stack([axis[i] for axis, i in zip(design.axes, at, strict=True)])
        values[at] = radial.interpolant(radial.scaling(points))

    for_blocks(work, len(holes), 1000)


def _splits(positions: Array) -> list[tuple[Array, Array]]:
    """Return (kept, held) positions; the ends stay unless there is nothing else."""
    inner = positions[1:-1] if len(positions) > 2 else positions
    held = [inner[fold::N_FOLDS] for fold in range(min(N_FOLDS, len(inner)))]
    return [(np.setdiff1d(positions, part), part) for part in held]


def _folds(nodes: Array, axis: int) -> list[tuple[Array, Array, Array]]:
    """Return kept positions, held positions and the points of the lines, for each fit."""
    patterns = list(line_patterns(nodes >= 0, axis))
    fewest = min(3, max(len(have) for have, _ in patterns))
    folds, wanted = [], MAX_JUDGED
    for have, lines in islice((p for p in patterns if len(p[0]) >= fewest), _MAX_PATTERNS):
        per_line = max(len(have) - 2, 1)
        lines = lines[:, sample(lines.shape[1], -(-wanted // per_line))]
        splits = _splits(have) if len(have) > 1 else [(have, have)]
        folds += [(kept, held, nodes.ravel()[lines]) for kept, held in splits]
        wanted -= per_line * lines.shape[1]
        if wanted <= 0:
            break
    return folds


def _validate(
    folds: list[tuple[Array, Array, Array]],
    scheme: str,
    x: Array,
    features: Array,
    representation: Representation,
) -> Trial:
    points = np.concatenate([lines[held].ravel() for _, held, lines in folds])
    found = [interpolate(scheme, x[k], features[lines[k]], x[held]) for k, held, lines in folds]
    predicted = np.vstack([part.reshape(-1, features.shape[1]) for part in found])
    chosen = sample(len(points), MAX_JUDGED)
    return Trial(points[chosen], predicted[chosen], representation)


class _Drift:
    """Tests whether following a kink helps along ``axis``, and adds planes that do so."""

    def __init__(
        self,
        design: Design,
        nodes: Array,
        values: Array,
        axis: int,
        time: int,
        option: _Option,
        representation: Representation,
    ) -> None:
        self.axis, self.leading, self.scheme = axis, (axis, time), option.scheme
        self.scaling, self.representation = design.scaling(option.log), representation
        self.positions, times = design.axes[axis], design.axes[time]
        moved = np.moveaxis(values, self.leading, (0, 1))
        self.plane_shape = moved.shape[1:]
        self.values = moved.reshape(*moved.shape[:2], -1, moved.shape[-1])
        self.nodes = np.moveaxis(nodes, self.leading, (0, 1)).reshape(self.values.shape[:-1])
        self.planes = Planes(self.positions, times, self.values, representation.n_logs)
        self.slope = self.planes.best_slope()

    def validate(self, judge: Judge) -> Trial | None:
        """Return the trial with the kink followed, if that clearly beats ignoring it."""
        splits = _splits(np.arange(len(self.positions)))
        points = np.concatenate([self.nodes[held].ravel() for _, held in splits])
        chosen = np.flatnonzero(points >= 0)
        chosen = chosen[sample(len(chosen), 3 * MAX_JUDGED)]
        found = np.concatenate([self._between(k, self.positions[held]) for k, held in splits], 1)
        straight, slanted = (
            Trial(points[chosen], part.reshape(len(points), -1)[chosen], self.representation)
            for part in found
        )
        return slanted if judge.error(slanted) < 0.9 * judge.error(straight) else None

    def refine(self, most: int) -> tuple[Array, Array]:
        """Return positions so dense that the kink moves one time step, and the grid on them."""
        moves = abs(self.slope) * np.diff(self.positions) / np.diff(self.planes.times).mean()
        parts = np.clip(np.ceil(moves), 2, most).astype(int)
        pairs = zip(self.positions[:-1], self.positions[1:], parts, strict=True)
        new = np.concatenate([np.linspace(a, b, n + 1)[1:-1] for a, b, n in pairs])
        added = self._between(np.arange(len(self.positions)), new)[1]
        positions = np.concatenate([self.positions, new])
        order = np.argsort(positions)
        values = np.concatenate([self.values, added])[order].reshape(-1, *self.plane_shape)
        return positions[order], np.moveaxis(values, (0, 1), self.leading)

    def _between(self, kept: Array, new: Array) -> Array:
        """Return planes at ``new`` from the ``kept`` ones: straight, then slanted."""
        x, at = self.scaling(self.positions[kept], self.axis), self.scaling(new, self.axis)
        straight = interpolate(self.scheme, x, self.values[kept], at)
        above = np.searchsorted(self.positions[kept], new)
        slanted = [
            self.planes.correct(plane, position, kept[k - 1], kept[k], self.slope)
            for plane, position, k in zip(straight, new, above, strict=True)
        ]
        return np.array([straight, slanted])
