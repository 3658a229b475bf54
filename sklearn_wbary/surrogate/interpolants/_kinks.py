"""Interpolate along an event whose time moves with another parameter.

When a front meets an obstacle, its speed jumps, at a time that depends on the run. Mixing
runs at equal times smears that kink. Mixing them along the line that the kink follows keeps
it, much as video is interpolated along the motion between frames.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..._utils.compiling import Array
from .._design import Design
from .._representation import Representation
from .._validation import HeldOut, Validator
from ._lines import AxisScheme, interpolate, splits_of

_SAME_RATE = 0.1  # rates that differ by less than this fraction are in one regime
_SLOPES = np.geomspace(0.1, 10, 25)  # in ranges of time per range of the parameter


class RunCurves:
    """Features (n_positions, n_times, n_lines, n_features) of runs at ``positions``.

    The last ``n_logs`` features are logarithms of sizes. Their rates of change mark the regime;
    without them, the rates of all features do.
    """

    def __init__(self, positions: Array, times: Array, values: Array, n_logs: int) -> None:
        self.positions, self.times, self.n_logs = positions, times, n_logs
        self.sizes = slice(-n_logs or None, None)
        values = values.copy()
        if n_logs:
            values[..., self.sizes] = np.exp(values[..., self.sizes])
        with np.errstate(over="ignore"):
            self.curves = [PchipInterpolator(times, plane) for plane in values]
            self.rates = [PchipInterpolator(times, p[..., self.sizes]).derivative() for p in values]

    def best_slope(self) -> float:
        """Return the shift in time per unit of position that best lines up the regimes."""
        slopes = np.append(_SLOPES, -_SLOPES) * np.ptp(self.times) / np.ptp(self.positions)
        left = np.zeros(len(slopes))
        for k, gap in enumerate(np.diff(self.positions)):
            shifts = slopes[:, None] * gap / 2
            slanted = self._mismatch(k, k + 1, self.times - shifts, self.times + shifts)
            straight = self._mismatch(k, k + 1, self.times, self.times)
            left += np.minimum(slanted, straight).mean(axis=(1, 2))
        return float(slopes[np.argmin(left)])

    def correct(self, straight: Array, position: float, low: int, high: int, slope: float) -> Array:
        """Improve ``straight``, the plane at ``position`` between two others, near the kink."""
        gaps = self.positions[[low, high]] - position
        before, after = self.times + slope * gaps[:, None]
        ends = self._at(low, before), self._at(high, after)
        slanted = (gaps[1] * ends[0] - gaps[0] * ends[1]) / (gaps[1] - gaps[0])
        across = self._mismatch(low, high, self.times, self.times) ** 4
        share = across / (across + self._mismatch(low, high, before, after) ** 4 + _SAME_RATE**4)
        if self.n_logs:
            share *= np.minimum(*ends)[..., self.sizes].min(axis=-1) > 0
            slanted[..., self.sizes] = np.log(np.maximum(slanted[..., self.sizes], 1e-300))
        return straight + share[..., None] * (slanted - straight)

    def _rate(self, plane: int, times: Array) -> Array:
        return self.rates[plane](times.clip(self.times[0], self.times[-1]))

    def _at(self, plane: int, times: Array) -> Array:
        """Return a plane at any times; beyond its own, sizes keep their last rate."""
        inside = times.clip(self.times[0], self.times[-1])
        values = self.curves[plane](inside)
        values[..., self.sizes] += self._rate(plane, times) * (times - inside)[:, None, None]
        return values

    def _mismatch(self, low: int, high: int, low_times: Array, high_times: Array) -> Array:
        a, b = self._rate(low, low_times), self._rate(high, high_times)
        floor = 1e-9 / np.ptp(self.times)
        return np.abs(a - b).sum(axis=-1) / (np.sum(np.abs(a) + np.abs(b), axis=-1) + floor)


class MovingKink:
    """Tests whether following a kink helps along ``axis``, and adds planes that do so."""

    def __init__(
        self,
        design: Design,
        values: Array,
        axis: int,
        time: int,
        scheme: AxisScheme,
        representation: Representation,
    ) -> None:
        assert design.lattice
        (axes, nodes), self.split = design.lattice, design.planes(axis)
        self.axis, self.leading, self.scheme = axis, (axis, time), scheme.name
        self.scaling, self.representation = design.scaling(scheme.log), representation
        self.positions, times = axes[axis], axes[time]
        moved = np.moveaxis(values, self.leading, (0, 1))
        self.plane_shape = moved.shape[1:]
        self.values = moved.reshape(*moved.shape[:2], -1, moved.shape[-1])
        self.nodes = np.moveaxis(nodes, self.leading, (0, 1)).reshape(self.values.shape[:-1])
        self.curves = RunCurves(self.positions, times, self.values, representation.n_logs)
        self.slope = self.curves.best_slope()

    def validate(self, validator: Validator) -> HeldOut | None:
        """Return predictions with the kink followed, if that clearly beats ignoring it."""
        splits = splits_of(np.arange(len(self.positions)))
        points = np.concatenate([self.nodes[held].ravel() for _, held in splits])
        chosen = np.flatnonzero(points >= 0)
        found = np.concatenate([self._between(k, self.positions[held]) for k, held in splits], 1)
        straight, slanted = (
            HeldOut(
                points[chosen],
                part.reshape(len(points), -1)[chosen],
                self.representation,
                self.split,
            )
            for part in found
        )
        return slanted if validator.worst([slanted]) < 0.9 * validator.worst([straight]) else None

    def refine(self, most: int) -> tuple[Array, Array]:
        """Return positions so dense that the kink moves one time step, and the grid on them."""
        moves = abs(self.slope) * np.diff(self.positions) / np.diff(self.curves.times).mean()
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
            self.curves.correct(plane, position, kept[k - 1], kept[k], self.slope)
            for plane, position, k in zip(straight, new, above, strict=True)
        ]
        return np.array([straight, slanted])
