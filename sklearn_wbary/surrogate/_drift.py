"""Interpolate along an event whose time moves with another parameter.

When a front meets an obstacle, its speed jumps, at a time that depends on the run. Mixing
runs at equal times smears that kink. Mixing them along the line that the kink follows keeps
it, much as video is interpolated along the motion between frames.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from .._compile import Array

_SAME_RATE = 0.1  # rates that differ by less than this fraction are in one regime
_SLOPES = np.geomspace(0.1, 10, 25)  # in ranges of time per range of the parameter


class Planes:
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
