"""The transport of a snapshot's mass, on any kind of grid."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.checks import ONE_ROUNDING, SINGLE_ROUND_OFF
from ..._utils.compiling import Array
from ...grid._cells import Cells
from ...grid._grid import Grid
from .._base import LARGEST, NOT_STORED, Embedding, Encoded, Frame, Sizes, Wording
from .._training import spread_sample
from ._quantiles import Quantiles

_DOUBLE_ROUND_OFF = 1e-14  # of the largest value
_MAX_NEGLIGIBLE = 1e-7  # of the largest value, however large the background
_SPILLS = 4  # each can double what a cell holds


@dataclass(frozen=True, eq=False)
class MassEmbedding(Embedding):
    """A size is the mass of a one-sided departure, and a point says where that mass lies."""

    capacity: float | None = None
    side: str = "above"
    noise_floor: float = 0.0
    cell_shape: str = "smooth"
    n_ghosts: int = field(default=0, metadata=NOT_STORED)  # along each axis, in `decode_open`

    wording = Wording(
        transport="mass",
        size="mass",
        atom="density (unit mass)",
        distance="$W_2$",
        error="$W_2$ error over the length",
    )

    @property
    def frames(self) -> list[Frame]:
        anchors = self._anchors.items()
        return [
            Frame("quantiles, mass", logs=False),
            Frame("quantiles, log mass"),
            *(Frame(f"shape from {name}, log size, log mass", at) for name, at in anchors),
            Frame("shape about its centre, log size, log mass", centred=True),
        ]

    @property
    def _anchors(self) -> dict[str, tuple[float, ...]]:
        """The positions, by name, that a shape may grow out of."""
        raise NotImplementedError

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
    def _background_size(self) -> float:
        return float(np.abs(self.background).max())

    def departure(self, snapshots: Array) -> Array:
        departure = super().departure(snapshots)
        return departure if self.side == "above" else -departure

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
            keep[[0, -1]] |= high[0] & high[-1] & self.cells.periodic[axis - 1]
        return departure * kept.reshape(departure.shape)

    def _peaks(self, name: str, X: Array, lowest: Array, highest: Array, known: float) -> Array:
        row = int(lowest.argmin())
        # Among millions of noisy values a few always pass the floor, but not twice over.
        if -lowest[row] > 2 * self.noise_floor + self._slack(max(highest.max(), known)):
            raise ValueError(self._wrong_side(name, X[row], row))
        return highest

    def _wrong_side(self, name: str, row_values: Array, row: int) -> str:
        cell = int(np.argmin(self.departure(row_values)))
        value = row_values[cell]
        other = "below" if self.side == "above" else "above"
        background = np.broadcast_to(self.background, self.cells.size)[cell]
        problem = "Negative values in data" if value < min(background, 0) else "Wrong side"
        return (
            f"{problem}: {name} is {value:g} in row {row}, {self.cells.label(cell)}, {other} the "
            f"background of {background:g}. The mass takes departures to one side only. If "
            f"this is noise, raise a reducer's noise_floor (now {self.noise_floor:g}); if the "
            f"snapshots lie {other} their background, set side={other!r}; or else correct "
            'background. For values on both sides, set transport="variation".'
        )

    def _slack(self, peak: float) -> float:
        """Return how far single precision can have taken a value past a limit."""
        return SINGLE_ROUND_OFF * peak + ONE_ROUNDING * self._background_size

    def _negligible(self, peak: float) -> float:
        """Return the departure that is only round-off, or a background typed to few digits."""
        typed = min(_MAX_NEGLIGIBLE * peak, SINGLE_ROUND_OFF * self._background_size)
        return max(_DOUBLE_ROUND_OFF * peak, typed)

    def _sample(self, X: Array, n_jobs: int | None, size: int) -> Array:
        """Check ``X``, and return up to ``size`` of its rows that have mass."""
        mass = np.empty(len(X))

        def weigh(rows: slice, departure: Array) -> None:
            mass[rows] = np.einsum("ij,j->i", departure, self.cells.shares)

        peaks = self.scan(X, weigh, n_jobs)
        self.check_peaks(peaks)
        rows = np.flatnonzero(peaks > max(self._negligible(peaks.max()), 2 * self.noise_floor))
        return X[rows[spread_sample(mass[rows], size)]]

    def check_peaks(self, peaks: Array) -> None:
        if peaks.max() <= 0:
            raise self._no_mass(len(peaks))
        if self.capacity and peaks.max() > self.capacity + self._slack(self.capacity):
            raise ValueError(
                f"X departs from the background by {peaks.max():g} in row {np.argmax(peaks)}, more "
                f"than capacity={self.capacity:g}. Raise capacity, or clip the data."
            )

    def learned_rows(self, encoded: Encoded) -> Array:
        _, mass, peaks = encoded
        # A row that is only round-off has a shape, but not one worth learning.
        rows = np.flatnonzero((mass > 0) & (peaks > self._negligible(peaks.max())))
        if not len(rows):
            raise self._no_mass(len(mass))
        return rows

    def _no_mass(self, n_rows: int) -> ValueError:
        return ValueError(
            f"X has no mass: all of its {n_rows} rows equal the background, within "
            f"noise_floor={self.noise_floor:g}. Pass at least one profile with a front."
        )

    def norms(self, X: Array, rows: Array, sizes: Array) -> Array:
        return sizes / self.cells.volume

    def is_empty(self, sizes: Array, peak: float = 0.0) -> Array:
        return sizes <= self._negligible(peak) * self.cells.volume

    def to_points(self, departure: Array, out: Array | None = None) -> tuple[Array, Array]:
        """Return the points and masses of finite departures. Without mass the point is zero."""
        points = np.empty((len(departure), self.dimension)) if out is None else out
        values, fill = self.denoise(departure), self.cells.fill
        mean = self._to_points(values if fill is None else values * fill, points)
        return points, mean * self.cells.volume

    def own_sizes(self, points: Array) -> Array:
        return np.ones(len(points))

    def to_departure(
        self, points: Array, sizes: Sizes, out: Array | None = None, basis: Array | None = None
    ) -> Array:
        out = np.empty((len(points), self.cells.size)) if out is None else out
        ceiling, fill = self.capacity or np.inf, self.cells.fill
        mass = self.own_sizes(points) if sizes is None else sizes
        mean = np.minimum(mass, LARGEST * self.cells.volume) / self.cells.volume
        mean = np.minimum(np.maximum(mean, 0.0), ceiling)
        ceiling *= 1 if fill is None else fill.max()
        if basis is None:
            self._to_density(points, mean, ceiling, out)
        else:
            self._combine(np.ascontiguousarray(points), basis, mean, ceiling, out)
        if fill is not None:
            out /= fill
            if self.capacity:
                spill(out, self.capacity, self.cells.shares)
        return out

    def decode(
        self, points: Array, sizes: Sizes, out: Array | None = None, basis: Array | None = None
    ) -> Array:
        if self.side == "above":
            return super().decode(points, sizes, out, basis)
        out = self.to_departure(points, sizes, out, basis)
        return np.subtract(self.background, out, out=out)

    def decode_open(self, points: Array, sizes: Sizes) -> Array:
        """Decode on a grid with a ghost cell at each end, which takes up the mass that has left."""
        if self.cells.grid.periodic or sizes is None:
            return self.decode(points, sizes)
        wide, n_axes = self._with_ghosts, len(self.cells.shape)
        mass = sizes / self.cells.volume * (wide.cells.volume / 3**n_axes)
        fields = wide.to_departure((points + self.shifts.sum(axis=0)) / 3, mass)
        rows = fields.reshape(-1, *wide.cells.shape)[:, *[slice(1, -1)] * n_axes]
        rows = rows.reshape(len(rows), -1) / (1.0 if self.cells.fill is None else self.cells.fill)
        rows = np.minimum(rows, self.capacity or np.inf)
        return self.background + (rows if self.side == "above" else -rows)

    @cached_property
    def _with_ghosts(self) -> Self:
        """Each ghost cell is as long as the whole axis."""
        edges = (np.r_[2 * e[0] - e[-1], e, 2 * e[-1] - e[0]] for e in self.cells.grid.edges)
        return replace(self, cells=Cells(Grid(*edges)), capacity=None, n_ghosts=2)

    def atom_departures(self, points: Array) -> Array:
        """Return the departures of unit mass, which no capacity limits."""
        free = replace(self, capacity=None) if self.capacity else self
        return free.to_departure(points, None)

    def barycenters(self, weights: Array, encoded: Encoded) -> Array:
        return self.decode(weights @ encoded.points, weights @ encoded.sizes)


def spill(rows: Array, ceiling: float, shares: Array) -> None:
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
