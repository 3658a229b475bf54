"""Where to cut periodic profiles open, so that like features come in the same order.

A profile's *outline* is the closed curve z(q) = x(q) - q + i u(q), at even quantiles q of a measure
that is half what is transported and half uniform. Both parts have mean 0, and u has the range 1.
Moving a profile round the ring only shifts q. A cut is where the outline matches a reference best.
"""

from typing import NamedTuple

import numpy as np

from .._utils.compiling import Array
from .variation._curves import sample

_LEAST_LEVELS = 1024
_ROUNDS = 2  # of averaging the outlines, and matching them with their average
_TIE = 1e-3  # of the best correlation
_ROUND_OFF = 1e-18  # in a correlation, as that of a constant profile


class Outlines(NamedTuple):
    """The outlines ``z`` of profiles, and their positions ``x`` on [0, 1]: (n_rows, n_levels)."""

    z: Array
    x: Array


def n_outline_levels(n_cells: int) -> int:
    return max(1 << (2 * n_cells - 1).bit_length(), _LEAST_LEVELS)


def outlines_of(rows: Array, amounts: Array, edges: Array) -> Outlines:
    """Return those of ``rows`` (n_rows, n), whose cells hold these ``amounts`` to transport."""
    totals = amounts.sum(axis=1, keepdims=True)
    measure = np.zeros((len(rows), len(edges)))
    np.cumsum(amounts / np.where(totals > 0, totals, 1), axis=1, out=measure[:, 1:])
    at_edges = (np.hstack([rows[:, -1:], rows]) + np.hstack([rows, rows[:, :1]])) / 2
    n_levels = n_outline_levels(rows.shape[1])
    x, u = np.empty((2, len(rows), n_levels + 1))
    sample(np.broadcast_to(edges, measure.shape), at_edges, measure + edges, x, u)
    ranges = np.ptp(u, axis=1, keepdims=True)
    u = (u - u[:, :1]) / np.where(ranges > 0, ranges, 1)
    z = (x - np.linspace(0, 1, n_levels + 1) + 1j * u)[:, :-1]
    return Outlines(z - z.mean(axis=1, keepdims=True), x[:, :-1])


def cuts_of(outlines: Outlines, reference: Array, home: float = 0.0) -> Array:
    """Return the positions of the cuts. Of equally good ones, that nearest to ``home`` is taken."""
    return outlines.x[np.arange(len(outlines.x)), _cut_levels(outlines, reference, home)]


def fit_reference(outlines: Outlines) -> tuple[Array, float]:
    """Return the mean of the outlines once they match, and the middle of the arc of their cuts."""
    z, x = outlines
    clearest = np.argmax(np.linalg.norm(z, axis=1))
    first = _most_compact(z[clearest])
    reference, home = np.roll(z[clearest], -first), x[clearest, first]
    for _ in range(_ROUNDS):
        levels = _cut_levels(outlines, reference, home)
        rolled = [np.roll(row, -level) for row, level in zip(z, levels, strict=True)]
        reference = np.mean(rolled, axis=0)
    reference = np.roll(reference, -_most_compact(reference))
    cuts = np.sort(cuts_of(outlines, reference, home))
    gaps = np.diff(cuts, append=cuts[0] + 1)
    return reference, float((cuts + gaps / 2)[gaps.argmax()] + 0.5)


def symmetry_of(reference: Array) -> int:
    """Return how often a reference repeats itself round the ring; 1 if it is constant."""
    is_best = _best_matches(reference[None], reference)
    return 1 if is_best.all() else int(is_best.sum())


def _most_compact(z: Array) -> int:
    """Return the level from which the positions of one turn have the least variance."""
    return int(np.argmin(np.cumsum(z.real)))


def _cut_levels(outlines: Outlines, reference: Array, home: float) -> Array:
    from_home = np.abs((outlines.x - home + 0.5) % 1 - 0.5)
    return np.argmin(np.where(_best_matches(outlines.z, reference), from_home, np.inf), axis=1)


def _best_matches(z: Array, reference: Array) -> Array:
    """Mark the highest peaks of each outline's circular cross-correlation with the reference."""
    match = np.fft.ifft(np.fft.fft(z) * np.fft.fft(reference).conj()).real / len(reference)
    best = match.max(axis=1, keepdims=True)
    is_peak = (match > np.roll(match, 1, axis=1)) & (match >= np.roll(match, -1, axis=1))
    return (is_peak & (match >= (1 - _TIE) * best)) | (best < _ROUND_OFF)
