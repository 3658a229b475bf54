"""What every geometry offers: snapshots to points and back."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from .._utils.blocks import for_blocks
from .._utils.checks import ONE_ROUNDING, SINGLE_ROUND_OFF
from .._utils.compiling import Array
from .._utils.state import Tree
from ..grid._cells import Cells
from ..grid._snapshots import refuse_fill_value
from ._quantiles import Quantiles

_DOUBLE_ROUND_OFF = 1e-14  # of the largest value
_MAX_NEGLIGIBLE = 1e-7  # of the largest value, however large the background
_LARGEST = 1e280  # values up to this stay finite when summed, or packed into the smallest cell
_SPILLS = 4  # each can double what a cell holds


class Encoded(NamedTuple):
    """Each snapshot's point, mass and largest departure."""

    points: Array
    mass: Array
    peaks: Array


@dataclass(frozen=True, eq=False)
class Embedding:
    """Takes snapshots to a mass and a point, such that convex combinations are barycenters.

    This class handles the background, noise and checks. A geometry supplies the rest.
    """

    cells: Cells
    n_quantiles: Any  # as many as the geometry has axes
    capacity: float | None = None
    background: Array | float = 0.0
    side: str = "above"
    noise_floor: float = 0.0
    cell_shape: str = "flat"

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

    def make_valid(self, points: Array) -> Array:
        """Return the nearest points that are distributions on the domain, in place."""
        raise NotImplementedError

    def variants(self) -> list[Self]:
        """Return the embeddings that a fit may choose among, if a round trip can lose much."""
        return []

    def state(self) -> Tree:
        """Return the arguments of `make_embedding`."""
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}

    def _to_points(self, density: Array, points: Array) -> Array:
        """Write the points of densities, zero where they have no mass; return their means."""
        raise NotImplementedError

    def _to_density(self, points: Array, mean: Array, ceiling: float, out: Array) -> None:
        """Write densities of these means, from 0 to ``ceiling``."""
        raise NotImplementedError

    def _combine(
        self, coordinates: Array, basis: Array, mean: Array, ceiling: float, out: Array
    ) -> None:
        """Like `_to_density` for the points ``coordinates @ basis``, without holding them all."""

        def work(at: slice) -> None:
            self._to_density(coordinates[at] @ basis, mean[at], ceiling, out[at])

        for_blocks(work, len(out), self.row_cost // 4)  # a product is slow for few rows

    def _quantiles(self, axis: int, n_levels: int) -> Quantiles:
        return Quantiles(self.cells.axes[axis], n_levels, self._is_smooth)

    @property
    def _is_smooth(self) -> bool:
        return self.cell_shape == "smooth"

    @cached_property
    def _plain(self) -> bool:
        return self.side == "above" and not np.any(self.background)

    @cached_property
    def _background_size(self) -> float:
        return float(np.abs(self.background).max())

    @property
    def row_cost(self) -> int:
        return max(self.cells.size, self.dimension)

    def departure(self, snapshots: Array) -> Array:
        """Return what is transported, in the user's order of cells."""
        values = np.asarray(snapshots, dtype=np.float64)
        if self._plain:
            return values
        # Data that are, or once were, in single precision hold a rounded background. So round ours.
        background = np.asarray(self.background, float)
        with np.errstate(over="ignore"):
            rounded = background.astype(np.float32)
            if np.any(rounded != background):
                single = np.all(values == values.astype(np.float32), axis=-1, keepdims=True)
                background = np.where(single, rounded, background)
        return values - background if self.side == "above" else background - values

    def denoise(self, departure: Array) -> Array:
        """Zero what is within the noise floor, and lone cells within twice the floor.

        One stray value far from the front would otherwise dominate a row's W2 distances.
        """
        if not self.noise_floor:
            return departure
        values = departure.reshape(-1, *self.cells.shape)
        above, kept = values > self.noise_floor, values > 2 * self.noise_floor
        for axis in range(1, values.ndim):
            high, keep = np.moveaxis(above, axis, 0), np.moveaxis(kept, axis, 0)
            pairs = high[1:] & high[:-1]
            keep[1:] |= pairs
            keep[:-1] |= pairs
        return departure * kept.reshape(departure.shape)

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
            if not np.isfinite([lowest[rows], peaks[rows]]).all():
                self.cells.refuse_non_finite(name, block, rows.start)
            consume(rows, block)

        for_blocks(work, len(X), self.row_cost, n_jobs)
        row, peak = int(lowest.argmin()), peaks.max()
        refuse_fill_value(name, X, self.cells, max(peak, -lowest[row]))
        if peak > _LARGEST:
            raise ValueError(
                f"{name} reaches {peak:g}, too large to sum. Pass it in a larger unit."
            )
        # Among millions of noisy values a few always pass the floor, but not twice over.
        if -lowest[row] > 2 * self.noise_floor + self.slack(max(peak, known_peak)):
            raise ValueError(self._wrong_side(name, X[row], row))
        return peaks

    def _wrong_side(self, name: str, row_values: Array, row: int) -> str:
        cell = int(np.argmin(self.departure(row_values)))
        value = row_values[cell]
        other = "below" if self.side == "above" else "above"
        background = np.broadcast_to(self.background, self.cells.size)[cell]
        problem = "Negative values in data" if value < min(background, 0) else "Wrong side"
        return (
            f"{problem}: {name} is {value:g} in row {row}, {self.cells.label(cell)}, {other} the "
            f"background of {background:g}. Only departures to one side can be transported. If "
            f"this is noise, raise a reducer's noise_floor (now {self.noise_floor:g}); if the "
            f"snapshots lie {other} their background, set side={other!r}; or else correct "
            "background. FrontReducer takes both signs."
        )

    def slack(self, peak: float) -> float:
        """Return how far single precision can have taken a value past a limit."""
        return SINGLE_ROUND_OFF * peak + ONE_ROUNDING * self._background_size

    def negligible(self, peak: float) -> float:
        """Return the departure that is only round-off, or a background typed to few digits."""
        typed = min(_MAX_NEGLIGIBLE * peak, SINGLE_ROUND_OFF * self._background_size)
        return max(_DOUBLE_ROUND_OFF * peak, typed)

    def to_points(self, departure: Array, out: Array | None = None) -> tuple[Array, Array]:
        """Return the points and masses of finite departures. Without mass the point is zero."""
        points = np.empty((len(departure), self.dimension)) if out is None else out
        values, fill = self.denoise(departure), self.cells.fill
        mean = self._to_points(values if fill is None else values * fill, points)
        return points, mean * self.cells.volume

    def to_departure(
        self, points: Array, mass: Array, out: Array | None = None, basis: Array | None = None
    ) -> Array:
        """Return valid departures for any finite points, or for ``points @ basis``."""
        out = np.empty((len(points), self.cells.size)) if out is None else out
        ceiling, fill = self.capacity or np.inf, self.cells.fill
        mean = np.minimum(mass, _LARGEST * self.cells.volume) / self.cells.volume
        mean = np.minimum(np.maximum(mean, 0.0), ceiling)
        ceiling *= 1 if fill is None else fill.max()
        if basis is None:
            self._to_density(points, mean, ceiling, out)
        else:
            self._combine(np.ascontiguousarray(points), basis, mean, ceiling, out)
        if fill is not None:
            out /= fill
            if self.capacity:
                _spill(out, self.capacity, self.cells.shares)
        return out

    def encode(self, X: Array, n_jobs: int | None = 1, name: str = "X") -> Encoded:
        """Check snapshots, and take them to points."""
        points, mass = np.empty((len(X), self.dimension)), np.empty(len(X))

        def consume(rows: slice, block: Array) -> None:
            mass[rows] = self.to_points(block, points[rows])[1]

        peaks = self.scan(X, consume, n_jobs, name=name)
        return Encoded(points, mass, peaks)

    def unit_snapshots(self, points: Array) -> Array:
        """Return the departures of unit mass, which no capacity limits."""
        free = replace(self, capacity=None) if self.capacity else self
        return free.to_departure(points, np.ones(len(points)))

    def decode(
        self, points: Array, mass: Array, out: Array | None = None, basis: Array | None = None
    ) -> Array:
        """Like `to_departure`, but return snapshots."""
        out = self.to_departure(points, mass, out, basis)
        if self.side == "below":
            np.subtract(self.background, out, out=out)
        elif not self._plain:
            out += self.background
        return out


def _spill(rows: Array, ceiling: float, shares: Array) -> None:
    """Move what exceeds ``ceiling`` into the cells that hold some already, then into any.

    Where volumes differ, the cap on the density does too, so it does not bound a slope.
    """
    for number in range(_SPILLS + 1):
        within_support = number < _SPILLS
        excess = np.maximum(rows - ceiling, 0) @ shares
        if not excess.any():
            return
        np.minimum(rows, ceiling, out=rows)
        room = np.minimum(ceiling - rows, rows) if within_support else ceiling - rows
        held = room @ shares
        taken = np.minimum(excess, held)
        rows += room * (taken / np.where(held > 0, held, 1))[:, None]
        if within_support:  # keep what found no room above the ceiling of the fullest cell
            fullest = rows.argmax(axis=1)
            rows[np.arange(len(rows)), fullest] += (excess - taken) / shares[fullest]
    np.minimum(rows, ceiling, out=rows)
