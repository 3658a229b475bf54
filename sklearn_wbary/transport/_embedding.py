"""From profiles to points whose Euclidean distance is W2, and back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._blocks import for_blocks
from .._checks import check_choice, check_integer, check_number, per_cell, refuse_non_finite
from .._compile import Array
from ._grid import Grid, make_grid
from ._inversion import restrict_to_domain, to_cells, to_points, to_valid_quantiles

MAX_QUANTILES = 20_000  # beyond it the first level would sink into the kernel's dust
ROUND_OFF = 1e-6  # of the largest value: lets single-precision solvers through


def _count_quantiles(n_quantiles: Any, n_cells: int) -> int:
    """Return the number of levels that ``n_quantiles`` asks for."""
    if isinstance(n_quantiles, str) and n_quantiles == "auto":
        # An even count has no level at 1/2, where two equal peaks make the quantile jump.
        return min(max(n_cells + n_cells % 2, 1000), 4000)
    return check_integer("n_quantiles", n_quantiles, 3, MAX_QUANTILES, hint='Or pass "auto".')


@dataclass(frozen=True, eq=False)
class Embedding:
    """A point is a quantile function on [0, 1] times the root of its quadrature weights."""

    grid: Grid
    n_quantiles: int
    capacity: float | None = None
    background: Array | float = 0.0
    side: str = "above"
    noise_floor: float = 0.0

    @cached_property
    def levels(self) -> Array:
        """Probabilities, dense at both ends, where fronts and tails are."""
        return (1 - np.cos(np.linspace(0, np.pi, self.n_quantiles))) / 2

    @cached_property
    def scale(self) -> Array:
        return np.sqrt(np.convolve(np.diff(self.levels), [0.5, 0.5]))

    @cached_property
    def _plain(self) -> bool:
        return self.side == "above" and not np.any(self.background)

    @property
    def n_cells(self) -> int:
        return len(self.grid.edges) - 1

    @property
    def row_cost(self) -> int:
        return max(self.n_cells, self.n_quantiles)

    def departure(self, profiles: Array) -> Array:
        """Return what is transported, in the user's order of cells."""
        values = np.asarray(profiles, dtype=np.float64)
        if self._plain:
            return values
        # Single precision has rounded the background in the data, so round ours alike.
        background = np.asarray(
            self.background, np.float32 if profiles.dtype == np.float32 else float
        )
        return values - background if self.side == "above" else background - values

    def denoise(self, departure: Array) -> Array:
        """Zero what is within the noise floor, and lone cells within twice the floor.

        One stray value far from the front would otherwise dominate a row's W2 distances.
        """
        if not self.noise_floor:
            return departure
        above = departure > self.noise_floor
        kept = departure > 2 * self.noise_floor
        pairs = above[:, 1:] & above[:, :-1]
        kept[:, 1:] |= pairs
        kept[:, :-1] |= pairs
        return departure * kept

    def scan(
        self,
        X: Array,
        consume: Callable[[slice, Array], object],
        n_jobs: int | None = 1,
        known_peak: float = 0.0,
        name: str = "X",
    ) -> Array:
        """Check ``X``, hand its departures to ``consume`` in blocks, and return their peaks."""
        lowest, peaks = np.empty((2, len(X)))

        def work(rows: slice) -> None:
            block = self.departure(X[rows])
            lowest[rows], peaks[rows] = block.min(axis=1), block.max(axis=1)
            if not (np.isfinite(lowest[rows]).all() and np.isfinite(peaks[rows]).all()):
                refuse_non_finite(name, block, rows.start)
            consume(rows, block)

        for_blocks(work, len(X), self.row_cost, n_jobs)
        row = int(np.argmin(lowest))
        # Among millions of noisy values a few always pass the floor, but not twice over.
        if -lowest[row] > 2 * self.noise_floor + ROUND_OFF * max(peaks.max(), known_peak):
            raise ValueError(self._wrong_side(name, X[row], row))
        return peaks

    def _wrong_side(self, name: str, profile: Array, row: int) -> str:
        cell = int(np.argmin(self.departure(profile)))
        value, other = profile[cell], "below" if self.side == "above" else "above"
        background = np.broadcast_to(self.background, self.n_cells)[cell]
        problem = "Negative values in data" if value < min(background, 0) else "Wrong side"
        return (
            f"{problem}: {name} is {value:g} in row {row}, cell {cell}, {other} the background "
            f"of {background:g}. Only departures to one side can be transported. If this is "
            f"noise, raise a reducer's noise_floor (now {self.noise_floor:g}); if the profiles "
            f"lie {other} their background, set side={other!r}; or else correct background."
        )

    def negligible(self, peak: float) -> float:
        """Return the departure that is mere round-off, or a background typed to few digits."""
        return max(1e-14 * peak, min(1e-7 * peak, ROUND_OFF * float(np.abs(self.background).max())))

    def to_points(self, departure: Array, out: Array | None = None) -> tuple[Array, Array]:
        """Return the points and masses of finite departures. Without mass the point is zero."""
        points = np.empty((len(departure), self.n_quantiles)) if out is None else out
        mass = np.empty(len(departure))
        rows = np.ascontiguousarray(self.denoise(departure)[:, self.grid.order])
        to_points(rows, self.grid.unit_edges, self.levels, self.scale, points, mass)
        return points, mass * self.grid.length

    def encode(self, X: Array, n_jobs: int | None = 1, name: str = "X") -> tuple[Array, ...]:
        """Check profiles and return their points, masses and peak departures."""
        points, mass = np.empty((len(X), self.n_quantiles)), np.empty(len(X))

        def consume(rows: slice, block: Array) -> None:
            mass[rows] = self.to_points(block, points[rows])[1]

        return points, mass, self.scan(X, consume, n_jobs, name=name)

    def make_valid(self, points: Array) -> Array:
        """Return the nearest points that are distributions on the domain, in place."""
        to_valid_quantiles(points, np.zeros(len(points)), self.levels, self.scale)
        points *= self.scale
        return points

    def unit_profiles(self, points: Array) -> Array:
        """Return the departures of unit mass, which no capacity limits."""
        return replace(self, capacity=None).to_departure(points.copy(), np.ones(len(points)))

    def to_departure(self, points: Array, mass: Array, out: Array | None = None) -> Array:
        """Return valid departures for any finite points, which it overwrites."""
        out = np.empty((len(points), self.n_cells)) if out is None else out
        mean = np.maximum(mass, 0.0) / self.grid.length
        ceiling = self.capacity or np.inf
        mean = np.minimum(mean, ceiling)
        restrict_to_domain(points, self.levels, self.scale)
        # A cap on the density is a floor on the slope of the quantile function.
        to_valid_quantiles(points, mean / ceiling, self.levels, self.scale)
        to_cells(points, mean, self.grid.unit_edges, self.levels, ceiling, out)
        if self.grid.order.step < 0:
            out[:] = out[:, ::-1]
        return out

    def decode(self, points: Array, mass: Array, out: Array | None = None) -> Array:
        """Like `to_departure`, but return profiles."""
        out = self.to_departure(points, mass, out)
        if not self._plain:
            (np.add if self.side == "above" else np.subtract)(self.background, out, out=out)
        return out


def make_embedding(
    n_cells: int,
    *,
    grid: Any,
    n_quantiles: Any,
    capacity: Any = None,
    background: Any = 0.0,
    side: Any = "above",
    noise_floor: Any = 0.0,
) -> Embedding:
    """Check the user's settings, and return their embedding."""
    check_choice("side", side, ("above", "below"))
    return Embedding(
        make_grid(grid, n_cells),
        _count_quantiles(n_quantiles, n_cells),
        None if capacity is None else check_number("capacity", capacity, 0, strict=True),
        per_cell("background", background, n_cells),
        side,
        check_number("noise_floor", noise_floor, 0),
    )
