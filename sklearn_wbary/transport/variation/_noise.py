"""White noise: how much there is, and snapshots without it."""

from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._utils.compiling import Array
from ...grid._axis import Axis

THRESHOLD = 4.0  # standard deviations. Noise passes it in one value of 16,000.
_MEDIAN_OF_NOISE = NormalDist().inv_cdf(0.75)  # of its absolute value, in standard deviations
_ORDERS = 1, 6  # the first vanishes between plateaus, and the second on smooth waves


def estimate_noise(snapshots: Array, axes: tuple[Axis, ...]) -> float:
    """Return the standard deviation of the noise in snapshots (n, *shape) on these axes.

    Noise adds to differences of every order alike, so it is at most their least median.
    """
    medians = [
        np.median(np.abs(_differences(snapshots.swapaxes(j, -1), axis.centres, order)))
        for j, axis in enumerate(axes, 1)
        for order in _ORDERS
        if axis.size > max(_ORDERS)
    ]
    return float(min(medians, default=0.0)) / _MEDIAN_OF_NOISE


def _differences(rows: Array, positions: Array, order: int) -> Array:
    """Return divided differences, scaled so that those of noise have its standard deviation."""
    x = sliding_window_view(positions, order + 1)
    gaps = (x[:, :, None] - x[:, None]) / (x[:, -1] - x[:, 0])[:, None, None]
    weights = 1 / np.prod(gaps + np.eye(order + 1), axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return np.einsum("...ij,ij->...i", sliding_window_view(rows, order + 1, axis=-1), weights)


def remove_noise(snapshots: Array, noise: float, periodic: tuple[bool, ...]) -> Array:
    """Return snapshots (n, *shape) without their noise, along one axis after the other."""
    for j, is_periodic in enumerate(periodic, 1):
        snapshots = _along_rows(snapshots.swapaxes(j, -1), noise, is_periodic).swapaxes(j, -1)
    return snapshots


def _along_rows(rows: Array, noise: float, is_periodic: bool) -> Array:
    """Shrink the Haar wavelet coefficients of rows, at every shift. That keeps jumps sharp.

    It is the translation-invariant denoising of Coifman and Donoho (1995).
    """
    n = rows.shape[-1]
    means, details = rows if is_periodic else np.append(rows, rows[..., ::-1], axis=-1), {}
    for step in 2 ** np.arange(int(np.log2(n))):
        before = np.roll(means, step, axis=-1)
        details[step] = shrink((means - before) / 2, THRESHOLD * noise / np.sqrt(2 * step))
        means = (means + before) / 2
    for step, detail in reversed(details.items()):
        means = (means + detail + np.roll(means - detail, -step, axis=-1)) / 2
    return means[..., :n]


def shrink(values: Array, threshold: float) -> Array:
    """Return 0 for values within a positive threshold. Those far beyond it hardly change."""
    return values * (1 - (threshold / np.maximum(np.abs(values), threshold)) ** 2)
