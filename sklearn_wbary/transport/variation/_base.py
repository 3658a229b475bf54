"""The transport of a snapshot's variation, on any kind of grid."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.checks import SINGLE_ROUND_OFF
from ..._utils.compiling import Array
from ...grid._norms import denominators, l1_norm
from .._base import Embedding, Frame, Rebuild, Sizes, Wording
from .._training import spread_sample
from ._noise import THRESHOLD, estimate_noise, remove_noise, shrink

_POWERS, _SHARES = (0.5, 1.0), (0.01, 0.1, 1.0, 10.0)
_ROUND_OFF = 1e-9  # of the span
_BATCHED = 2**13  # longer points count as this long in a block: a product is slow for few rows


@dataclass(frozen=True, eq=False)
class VariationEmbedding(Embedding):
    """A point is the quantiles of a snapshot's variation, and then its values at them.

    The variation is the density |grad u|^power of integral 1, plus a uniform ``share``. Values
    are (u - centre) / span, and a size is their standard deviation in the units of u. A setting
    that is None is left to the fit.
    """

    power: float | None = None
    share: float | None = None
    noise: float | None = None
    centre: float = 0.0
    span: float = 1.0

    _n_tried = 48  # snapshots on which the variants are tried
    jumps_when_flat = True  # the least variation decides the quantiles
    wording = Wording(
        transport="variation",
        size="size",
        atom="departure",
        distance="distance",
        error="distance between curves",
    )

    @property
    def frames(self) -> list[Frame]:
        return [Frame("quantiles, values", logs=False, sized=False)]

    @property
    def _values(self) -> slice:
        """Where a point holds its values."""
        raise NotImplementedError

    def _to_points(self, values: Array, weights: Array, points: Array) -> None:
        """Write the points of rows of values, whose variations count with these weights."""
        raise NotImplementedError

    def _to_cells(self, points: Array, sizes: Array, out: Array) -> None:
        """Write the departures of any finite points. A size of NaN leaves a point its own."""
        raise NotImplementedError

    @property
    def choices(self) -> dict[str, Any]:
        return {"power": self.power, "share": self.share, "noise": self.noise}

    @property
    def _settings(self) -> dict[str, Any]:
        """The arguments for another embedding that takes our departures."""
        unit = {"centre": self.centre, "span": self.span}
        return {"n_quantiles": self.n_quantiles, **unit, **self.choices}

    def variants(self) -> list[Self]:
        powers = _POWERS if self.power is None else [self.power]
        shares = _SHARES if self.share is None else [self.share]
        return [replace(self, power=p, share=s) for p, s in itertools.product(powers, shares)]

    def fitted(self, X: Array, n_jobs: int | None, rebuild: Rebuild) -> Self:
        """Return the variant in which a sample of the snapshots is rebuilt best."""
        low, high = np.empty((2, len(X)))

        def measure(rows: slice, departure: Array) -> None:
            low[rows], high[rows] = departure.min(axis=1), departure.max(axis=1)

        self.scan(X, measure, n_jobs)
        centre, span = (high.max() + low.min()) / 2, high.max() - low.min()
        scaled = replace(self, centre=float(centre), span=float(span or abs(centre) or 1))
        sample = self.departure(X[spread_sample(high - low, self._n_tried)])
        scaled = scaled._refined(sample)
        trials = [
            (variant, clean)
            for quiet in scaled._with_noises(sample)
            for clean in [quiet.denoise(sample)]
            for variant in quiet._aligned(clean).variants()
        ]
        if len(sample) < 3 or len(trials) == 1:  # two snapshots cannot rebuild each other
            return trials[0][0]
        losses = np.array([variant._loss(clean, sample, rebuild) for variant, clean in trials])
        return trials[np.argmax(losses <= losses.min() + _ROUND_OFF * scaled.span)][0]

    def _refined(self, sample: Array) -> Self:
        """Return the embedding with a grid of its own that is fine enough, if it has one."""
        return self

    def _aligned(self, clean: Array) -> Self:
        """Return the embedding with what its grid needs to know of a sample without noise."""
        return self

    def _with_noises(self, sample: Array) -> list[Self]:
        """Try no noise beside the estimate, since roughness may also be the same in all rows."""
        if self.noise is not None:
            return [self]
        noise = self._noise_of(sample)
        noises = [noise, 0.0] if noise > SINGLE_ROUND_OFF * self.span else [0.0]
        return [replace(self, noise=each) for each in noises]

    def _noise_of(self, sample: Array) -> float:
        return estimate_noise(sample.reshape(-1, *self.cells.shape), self.cells.axes)

    def _loss(self, clean: Array, sample: Array, rebuild: Rebuild) -> float:
        points, sizes = np.empty((len(clean), self.dimension)), np.empty(len(clean))

        def encode(at: slice) -> None:
            sizes[at] = self._clean_to_points(clean[at], points[at])[1]

        for_blocks(encode, len(clean), self.row_cost)
        rebuilt = self.to_departure(rebuild(points), sizes)
        return float(l1_norm(rebuilt - sample, self.cells).mean())

    def denoise(self, departure: Array) -> Array:
        if not self.noise:
            return departure
        snapshots, noise = departure.reshape(-1, *self.cells.shape), self.noise
        clean = np.empty(snapshots.shape)

        def work(at: slice) -> None:  # the wavelets take thirty times the memory of their rows
            clean[at] = remove_noise(snapshots[at], noise, self.cells.periodic)

        for_blocks(work, len(clean), self.cells.size)
        return clean.reshape(departure.shape)

    def to_points(self, departure: Array, out: Array | None = None) -> tuple[Array, Array]:
        points = np.empty((len(departure), self.dimension)) if out is None else out
        return self._clean_to_points(self.denoise(departure), points)

    def _clean_to_points(self, clean: Array, points: Array) -> tuple[Array, Array]:
        values = (clean - self.centre) / self.span
        # What is left of noise or round-off in a flat snapshot must not decide its quantiles.
        least = THRESHOLD * (self.noise or 0.0) / self.span + _ROUND_OFF
        ranges = np.maximum(np.ptp(values, axis=1), least)
        self._to_points(values, shrink(ranges, least) / ranges, points)
        return points, self.own_sizes(points)

    def own_sizes(self, points: Array) -> Array:
        return self.span * self._deviations(points)

    def _deviations(self, points: Array) -> Array:
        """Return the standard deviation of the values, whose scale is the root of their share."""
        values = points[:, self._values]
        with np.errstate(over="ignore", invalid="ignore"):
            centred = values - values.mean(axis=1, keepdims=True)
            return np.asarray(np.sqrt(np.einsum("ij,ij->i", centred, centred)))

    def norms(self, X: Array, rows: Array, sizes: Array) -> Array:
        norms = np.empty(len(X))

        def measure(at: slice, departure: Array) -> None:
            norms[at] = l1_norm(departure, self.cells)

        self.scan(X, measure)
        return denominators(norms)[rows] if norms.any() else np.ones(len(rows))

    def to_departure(
        self, points: Array, sizes: Sizes, out: Array | None = None, basis: Array | None = None
    ) -> Array:
        rows = np.empty((len(points), len(self.cells.shares))) if out is None else out
        sizes = np.full(len(rows), np.nan) if sizes is None else np.maximum(sizes, 0.0)

        def work(at: slice) -> None:
            block = np.ascontiguousarray(points[at]) if basis is None else points[at] @ basis
            self._to_cells(block, sizes[at], rows[at])

        for_blocks(work, len(rows), min(self.row_cost, _BATCHED))
        return rows
