"""Where to cut a periodic axis open, so that like features of snapshots come in the same order.

A profile's *outline* is the closed curve (x(q) - q, u(q)), at even quantiles q of a measure that is
half what is transported and half uniform. Both parts have mean 0, and u has the range 1. Moving a
profile round the axis only shifts q. A cut is where the outline matches a reference best.

A field counts as a few profiles, its means over strips along the axis, which share one x(q).
"""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from .._utils.checks import check_number
from .._utils.compiling import Array
from .._utils.state import Tree, stored_array
from ..grid._axis import Axis
from ..grid._cells import Cells

_LEAST_LEVELS = 1024
_STRIPS = 8  # across each other axis
_OPTIONS = 8  # peaks of the match
_ROUNDS = 2  # of averaging the outlines, and matching them with their average
_TIE = 1e-3  # of the best correlation
_ROUND_OFF = 1e-18  # in a correlation, as that of a constant profile
_FAINT = 0.005  # of a field's range: what varies less along an axis has no position on it

Amounts = Callable[[Array, Axis], Array]  # what is transported in each cell along the last axis


class Seam(NamedTuple):
    """How an ``axis`` is cut: by a ``reference`` outline, and of equal cuts nearest to ``home``."""

    axis: int
    reference: Array
    home: float

    @property
    def period(self) -> float:
        """The part of a turn after which the reference repeats itself."""
        is_best = _is_best(*_matches(self.reference[None], self.reference))
        return 1.0 if is_best.all() else 1 / int(is_best.sum())


class Outlines(NamedTuple):
    """Outlines ``z`` (n_rows, n_parts, n_levels), and the positions ``x`` of their levels."""

    z: Array
    x: Array


class Cutter(NamedTuple):
    """Cuts fields (n_rows, *shape) whose axes increase, one periodic axis after the other.

    ``cuts`` are always the positions (n_rows,) for each axis that is cut already.
    """

    cells: Cells
    amounts: Amounts

    def fit(self, fields: Array) -> tuple[Seam, ...]:
        """Return the seams, with the axis first on which the position is clearest."""
        seams: list[Seam] = []
        cuts: dict[int, Array] = {}
        while left := [j for j in np.flatnonzero(self.cells.periodic).tolist() if j not in cuts]:
            seam = max((self._seam(fields, j, cuts) for j in left), key=_clarity)
            seams.append(seam)
            cuts[seam.axis] = self.options(fields, seam, cuts)[:, 0]
        return tuple(seams)

    def options(self, fields: Array, seam: Seam, cuts: dict[int, Array]) -> Array:
        """Return each field's cut, and then other places where it matches: (n_rows, n_options)."""
        origin = int(self.cells.axes[seam.axis].nearest_edges(seam.home))
        outlines = self._outlines(fields, seam.axis, origin, cuts)
        match, is_peak = _matches(outlines.z, seam.reference)
        best = _nearest(outlines, _is_best(match, is_peak), 0.0)[:, None]
        peaks = np.argpartition(np.where(is_peak, -match, np.inf), _OPTIONS)[:, :_OPTIONS]
        others = np.where(np.take_along_axis(is_peak & (match > 0), peaks, 1), peaks, best)
        return seam.home + np.take_along_axis(outlines.x, np.hstack([best, others]), 1)

    def _seam(self, fields: Array, axis: int, cuts: dict[int, Array]) -> Seam:
        along, own = np.moveaxis(fields, axis + 1, -1), self.cells.axes[axis]
        # Outlines start in a cell that the data single out, so that the seam decides no near tie.
        origin = int(np.argmax(np.sqrt(np.arange(1, len(along) + 1)) @ self._marginal(along, own)))
        reference, middle = _mean_outline(self._outlines(fields, axis, origin, cuts))
        home = own.unit_edges[own.nearest_edges(own.unit_edges[origin] + middle)]
        strength = _largest_range(along).max() / (
            np.ptp(along.reshape(len(along), -1), 1).max() or 1
        )
        if strength * _size(reference) < _FAINT:
            return Seam(axis, np.zeros(reference.shape), float(own.unit_edges[origin]))
        return Seam(axis, reference, float(home))

    def _outlines(self, fields: Array, axis: int, origin: int, cuts: dict[int, Array]) -> Outlines:
        """Return those that start at the cell ``origin``, with positions counted from there."""
        along, own = np.moveaxis(fields, axis + 1, -1), self.cells.axes[axis]
        strips, amounts = self._strips(along, axis, cuts), self._marginal(along, own)
        edges = own.two_laps[origin : origin + own.size + 1]
        return _outlines_of(
            np.roll(strips, -origin, axis=-1),
            np.roll(amounts, -origin, axis=-1),
            edges - edges[0],
            # Where the values within a strip cancel, what is left must count little.
            _largest_range(strips) / np.maximum(_largest_range(along), np.finfo(float).tiny),
            _outline_shape(self.cells, axis, cuts)[1],
        )

    def _marginal(self, along: Array, axis: Axis) -> Array:
        return self.amounts(along, axis).reshape(len(along), -1, axis.size).sum(axis=1)

    def _strips(self, along: Array, axis: int, cuts: dict[int, Array]) -> Array:
        """Return means (n_rows, n_strips, n) over strips that start at the earlier cuts."""
        strips = along.reshape(len(along), 1, -1)
        for j, other in enumerate(self.cells.axes):
            if j != axis:
                n, centres = _n_strips(self.cells, j, cuts), Axis(other.unit_edges).centres
                numbers = np.floor((centres - np.reshape(cuts.get(j, 0.0), (-1, 1, 1))) % 1 * n)
                is_in = numbers == np.arange(n)[:, None]
                means = is_in / np.maximum(is_in.sum(axis=-1, keepdims=True), 1)
                strips = means[:, None] @ strips.reshape(*strips.shape[:2], other.size, -1)
                strips = strips.reshape(len(along), -1, strips.shape[-1])
        return strips


def restore_seams(states: list[Tree], cells: Cells) -> tuple[Seam, ...]:
    """Check stored seams."""
    axes = [state["axis"] for state in states]
    if sorted(axes) != np.flatnonzero(cells.periodic).tolist():
        raise ValueError(f"seams are on the axes {axes}, but periodic={cells.grid.periodic}")
    return tuple(
        Seam(
            axis,
            stored_array(state, "reference", *_outline_shape(cells, axis, axes[:k])),
            check_number("home", state["home"], 0, 1),
        )
        for k, (axis, state) in enumerate(zip(axes, states, strict=True))
    )


def _outline_shape(cells: Cells, axis: int, cut: Collection[int]) -> tuple[int, int]:
    strips = [_n_strips(cells, j, cut) for j in range(len(cells.shape)) if j != axis]
    return 1 + math.prod(strips), max(1 << (2 * cells.shape[axis] - 1).bit_length(), _LEAST_LEVELS)


def _n_strips(cells: Cells, axis: int, cut: Collection[int]) -> int:
    """Across an axis that is still to be cut, only the whole mean is independent of the seam."""
    return 1 if cells.periodic[axis] and axis not in cut else min(_STRIPS, cells.shape[axis])


def _outlines_of(
    strips: Array, amounts: Array, edges: Array, weights: Array, n_levels: int
) -> Outlines:
    totals = amounts.sum(axis=1, keepdims=True)
    measure = np.zeros((len(strips), len(edges)))
    np.cumsum(amounts / np.where(totals > 0, totals, 1), axis=1, out=measure[:, 1:])
    padded = np.concatenate([strips[..., -1:], strips, strips[..., :1]], axis=-1)
    at_edges, levels = (padded[..., 1:] + padded[..., :-1]) / 2, np.arange(n_levels) / n_levels
    z = np.empty((len(strips), 1 + strips.shape[1], n_levels))
    for parts, along, values in zip(z, measure + edges, at_edges, strict=True):
        parts[:] = [np.interp(levels * along[-1], along, each) for each in (edges, *values)]
    x, u = z[:, 0].copy(), z[:, 1:]
    ranges = _largest_range(u) * np.sqrt(u.shape[1])
    u -= u[..., :1].copy()
    u *= (weights / np.where(ranges > 0, ranges, 1))[:, None, None]
    z[:, 0] -= levels
    return Outlines(z - z.mean(axis=-1, keepdims=True), x)


def _mean_outline(outlines: Outlines) -> tuple[Array, float]:
    """Return the mean of the outlines once they match, and the middle of the arc of their cuts."""
    z, x = outlines
    clearest = np.argmax(np.linalg.norm(z, axis=(1, 2)))
    first = _most_compact(z[clearest])
    reference, home = np.roll(z[clearest], -first, axis=-1), x[clearest, first]

    def levels() -> Array:
        return _nearest(outlines, _is_best(*_matches(z, reference)), home)

    for _ in range(_ROUNDS):
        rolled = [np.roll(row, -level, axis=-1) for row, level in zip(z, levels(), strict=True)]
        reference = np.mean(rolled, axis=0)
    reference = np.roll(reference, -_most_compact(reference), axis=-1)
    cuts = np.sort(x[np.arange(len(x)), levels()])
    gaps = np.diff(cuts, append=cuts[0] + 1)
    return reference, float((cuts + gaps / 2)[gaps.argmax()] + 0.5)


def _most_compact(z: Array) -> int:
    """Return the level from which the positions of one turn have the least variance."""
    return int(np.argmin(np.cumsum(z[0])))


def _matches(z: Array, reference: Array) -> tuple[Array, Array]:
    """Return each outline's circular cross-correlation with the reference, and mark its peaks."""
    spectrum = np.einsum("ijk,jk->ik", np.fft.rfft(z), np.fft.rfft(reference).conj())
    match = np.fft.irfft(spectrum) / z.shape[-1]
    return match, (match > np.roll(match, 1, axis=1)) & (match >= np.roll(match, -1, axis=1))


def _is_best(match: Array, is_peak: Array) -> Array:
    best = match.max(axis=1, keepdims=True)
    return (is_peak & (match >= (1 - _TIE) * best)) | (best < _ROUND_OFF)


def _nearest(outlines: Outlines, is_allowed: Array, position: float) -> Array:
    distances = np.abs((outlines.x - position + 0.5) % 1 - 0.5)
    return np.argmin(np.where(is_allowed, distances, np.inf), axis=1)


def _largest_range(profiles: Array) -> Array:
    return np.ptp(profiles, axis=-1).reshape(len(profiles), -1).max(axis=1)


def _size(outline: Array) -> float:
    return float(np.linalg.norm(outline) / np.sqrt(outline.shape[1]))


def _clarity(seam: Seam) -> float:
    return round(_size(seam.reference), 9)  # round-off must not order the axes
