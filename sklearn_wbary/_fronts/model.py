"""The fitted model, on departures that are scaled to a peak of 1."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from .._utils.compiling import Array
from .kernels import TILE, decode, linearise

_SMOOTHING = 0.02  # misses beyond this count by their size, smaller ones by their square
_MAX_STEPS = 25
_MAX_CODE = 1e6  # training codes are of size 1; far larger ones would overflow


def tiled(values: Array, dtype: type = np.float32) -> Array:
    """Return (n_tiles, ..., TILE) from cells along the last axis, padded with zeros."""
    n_cells = values.shape[-1]
    padded = np.zeros((*values.shape[:-1], -(-n_cells // TILE) * TILE), dtype)
    padded[..., :n_cells] = values
    return np.ascontiguousarray(np.moveaxis(padded.reshape(*values.shape[:-1], -1, TILE), -2, 0))


def untiled(tiles: Array, n_cells: int) -> Array:
    """Undo `tiled` for a matrix."""
    return np.moveaxis(tiles, 0, 1).reshape(tiles.shape[1], -1)[:, :n_cells]


def with_constant(codes: Array) -> Array:
    """Return codes as the kernels take them."""
    extended = np.ones((len(codes), codes.shape[1] + 1), np.float32)
    extended[:, :-1] = codes.clip(-_MAX_CODE, _MAX_CODE)
    return extended


@dataclass(frozen=True, eq=False)
class Front:
    """``tiles`` of level set and amplitude, and the codes that an encoding ``starts`` from."""

    tiles: Array
    starts: Array
    n_cells: int

    @classmethod
    def of(cls, level: Array, amplitude: Array, starts: Array) -> "Front":
        """Build it from matrices (n_components + 1, n_cells), whose last row is the constant."""
        return cls(np.concatenate([tiled(level), tiled(amplitude)], axis=2), starts, level.shape[1])

    @property
    def level(self) -> Array:
        return untiled(self.tiles[..., :TILE], self.n_cells)

    @property
    def amplitude(self) -> Array:
        return untiled(self.tiles[..., TILE:], self.n_cells)

    def at(self, cells: Array) -> "Front":
        """Return the model of some cells."""
        tile, place = np.divmod(cells, TILE)
        return Front.of(
            self.tiles[tile, :, place].T, self.tiles[tile, :, TILE + place].T, self.starts
        )

    def spread(self, places: Array, n_cells: int, starts: Array) -> "Front":
        """Undo `at`: return a model of ``n_cells``, which departs only at ``places``."""
        tiles = np.zeros((-(-n_cells // TILE), *self.tiles.shape[1:]), np.float32)
        tile, place = np.divmod(places, TILE)
        for half, values in ((0, self.level), (TILE, self.amplitude)):
            tiles[tile, :, half + place] = values[:, : len(places)].T
        return Front(tiles, starts, n_cells)

    def used(self) -> Array:
        """Return the cells that can depart from the background."""
        return np.flatnonzero(self.tiles[..., TILE:].any(axis=1))

    def decode(self, codes: Array, peak: float, background: Array, out: Array) -> None:
        """Write ``background + peak * departure``."""
        tiles = np.require(self.tiles, requirements=["C", "W"])
        decode(tiles, with_constant(codes), peak, background[None], out)

    def departures(self, codes: Array) -> Array:
        rows = np.empty((len(codes), self.n_cells))
        self.decode(codes, 1.0, np.zeros(self.n_cells), rows)
        return rows


class Encoder:
    """Finds codes by Levenberg-Marquardt steps, each row on its own, from the nearest start."""

    def __init__(self, front: Front, weights: Array) -> None:
        self.front, self.weights = front, tiled(weights / weights.mean())
        self.tiles = np.require(front.tiles, requirements=["C", "W"])
        self.sketch = np.random.default_rng(0).permutation(front.n_cells)[:1024]
        self.sketch_weights = weights[self.sketch]
        self.known = front.at(self.sketch).departures(front.starts) * self.sketch_weights

    def __call__(self, departures: Array) -> Array:
        sketches = departures[:, self.sketch] * self.sketch_weights
        codes = self.front.starts[cdist(sketches, self.known, "cityblock").argmin(axis=1)]
        rows = np.zeros((len(departures), self.weights.size), np.float32)
        rows[:, : self.front.n_cells] = departures.clip(-_MAX_CODE, _MAX_CODE)
        systems, n = self._systems(rows, codes), codes.shape[1]
        damping, busy = np.full(len(rows), 1e-4), np.arange(len(rows))
        for _ in range(_MAX_STEPS):
            matrices, loss = systems[busy, :n, :n], systems[busy, n, n]
            ridge = damping[busy] * np.trace(matrices, axis1=1, axis2=2) / n + 1e-12
            steps = np.linalg.solve(
                matrices + ridge[:, None, None] * np.eye(n), systems[busy, :n, n:]
            )
            tried = codes[busy] - steps[..., 0]
            found = self._systems(rows[busy], tried)
            better = found[:, n, n] < loss
            codes[busy[better]], systems[busy[better]] = tried[better], found[better]
            damping[busy] = np.where(
                better, np.maximum(damping[busy] / 4, 1e-6), damping[busy] * 16
            )
            busy = busy[np.abs(found[:, n, n] - loss) > 1e-3 * loss]
            if not len(busy):
                break
        return codes

    def _systems(self, rows: Array, codes: Array) -> Array:
        size = codes.shape[1] + 1
        systems = np.zeros((len(rows), size, size), np.float32)
        linearise(self.tiles, self.weights, rows, with_constant(codes), _SMOOTHING, systems)
        return systems.astype(np.float64)
