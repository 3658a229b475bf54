"""The fitted model, on departures that are scaled to a peak of 1."""

import math
from dataclasses import dataclass

import numpy as np

from .._utils.compiling import Array
from .kernels import TILE, decode

MAX_CODE = 1e6  # training codes are of size 1; far larger ones would overflow


def tiled(values: Array, dtype: type = np.float32) -> Array:
    """Return (n_tiles, ..., TILE) from cells along the last axis, padded with zeros."""
    n_cells = values.shape[-1]
    padded = np.zeros((*values.shape[:-1], math.ceil(n_cells / TILE) * TILE), dtype)
    padded[..., :n_cells] = values
    return np.ascontiguousarray(np.moveaxis(padded.reshape(*values.shape[:-1], -1, TILE), -2, 0))


def untiled(tiles: Array, n_cells: int) -> Array:
    """Undo `tiled` for a matrix."""
    return np.moveaxis(tiles, 0, 1).reshape(tiles.shape[1], -1)[:, :n_cells]


def with_constant(codes: Array, dtype: type = np.float32) -> Array:
    """Return codes as the kernels take them."""
    extended = np.ones((len(codes), codes.shape[1] + 1), dtype)
    extended[:, :-1] = codes.clip(-MAX_CODE, MAX_CODE)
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
        level, amplitude = self.tiles[tile, :, place].T, self.tiles[tile, :, TILE + place].T
        return Front.of(level, amplitude, self.starts)

    def placed(self, places: Array, n_cells: int, starts: Array) -> "Front":
        """Undo `at`: return a model of ``n_cells``, which departs only at ``places``."""
        tiles = np.zeros((math.ceil(n_cells / TILE), *self.tiles.shape[1:]), np.float32)
        tile, place = np.divmod(places, TILE)
        for half, values in ((0, self.level), (TILE, self.amplitude)):
            tiles[tile, :, half + place] = values[:, : len(places)].T
        return Front(tiles, starts, n_cells)

    def used(self) -> Array:
        """Return the cells that can depart from the background."""
        return np.flatnonzero(self.tiles[..., TILE:].any(axis=1))

    def decode(
        self, codes: Array, peak: float, background: Array, out: Array, side: int = 0
    ) -> None:
        """Write ``background + peak * departure``, on one ``side`` of it unless that is 0."""
        decode(self.tiles, with_constant(codes, np.float64), peak, float(side), background, out)

    def departures(self, codes: Array) -> Array:
        rows = np.empty((len(codes), self.n_cells))
        self.decode(codes, 1.0, np.zeros(self.n_cells), rows)
        return rows
