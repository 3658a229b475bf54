"""What every geometry offers: snapshots to points and back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._utils.blocks import for_blocks
from .._utils.checks import refuse_non_finite
from .._utils.compiling import Array
from ..grid._cells import Cells

ROUND_OFF = 1e-6  # of the largest value: lets single-precision solvers through


@dataclass(frozen=True, eq=False)
class Embedding:
    """Takes snapshots to a mass and a point, such that convex combinations are barycenters.

    This class handles the background, noise and checks. A geometry supplies the rest.
    """

    cells: Cells
    n_quantiles: int
    capacity: float | None = None
    background: Array | float = 0.0
    side: str = "above"
    noise_floor: float = 0.0

    @property
    def dimension(self) -> int:
        """The length of a point."""
        raise NotImplementedError

    @property
    def shifts(self) -> Array:
        """Orthonormal rows (n_axes, dimension): what moves a snapshot along each axis.

        A point is ``position @ shifts + size * shape``.
        """
        raise NotImplementedError

    @property
    def anchors(self) -> dict[str, tuple[float, ...]]:
        """The positions, by name, that a shape may grow out of."""
        raise NotImplementedError

    @property
    def levels(self) -> Array:
        """The probability that each entry of a point belongs to."""
        raise NotImplementedError

    @property
    def scale(self) -> Array:
        """The root of each entry's quadrature weight: a point over this is in positions."""
        raise NotImplementedError

    def to_points(self, departure: Array, out: Array | None = None) -> tuple[Array, Array]:
        """Return the points and masses of finite departures. Without mass the point is zero."""
        raise NotImplementedError

    def to_departure(self, points: Array, mass: Array, out: Array | None = None) -> Array:
        """Return valid departures for any finite points, which it overwrites."""
        raise NotImplementedError

    def make_valid(self, points: Array) -> Array:
        """Return the nearest points that are distributions on the domain, in place."""
        raise NotImplementedError

    @cached_property
    def _plain(self) -> bool:
        return self.side == "above" and not np.any(self.background)

    @property
    def row_cost(self) -> int:
        return max(self.cells.size, self.dimension)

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
        background = np.broadcast_to(self.background, self.cells.size)[cell]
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

    def encode(self, X: Array, n_jobs: int | None = 1, name: str = "X") -> tuple[Array, ...]:
        """Check profiles and return their points, masses and peak departures."""
        points, mass = np.empty((len(X), self.dimension)), np.empty(len(X))

        def consume(rows: slice, block: Array) -> None:
            mass[rows] = self.to_points(block, points[rows])[1]

        return points, mass, self.scan(X, consume, n_jobs, name=name)

    def unit_profiles(self, points: Array) -> Array:
        """Return the departures of unit mass, which no capacity limits."""
        return replace(self, capacity=None).to_departure(points.copy(), np.ones(len(points)))

    def decode(self, points: Array, mass: Array, out: Array | None = None) -> Array:
        """Like `to_departure`, but return profiles."""
        out = self.to_departure(points, mass, out)
        if not self._plain:
            (np.add if self.side == "above" else np.subtract)(self.background, out, out=out)
        return out
