"""The model's compiled passes: decoding in double precision, and learning in single.

Cells come in tiles. A tile of the model has a row for each number of the code and a last one for
the constant; its columns are the level set of each cell, then the amplitude of each cell.
"""

from typing import NamedTuple

import numpy as np

from .._utils.compiling import Array, helper, inline, kernel

TILE = 128  # products of this width stay in the cache
QUANTUM = 1 / 32000  # of the peak: the unit of training data, which then fit 16 bits
BATCH = 48  # rows that are taken through a tile together

_ONE, _SIXTEENTH = np.float32(1), np.float32(1 / 16)
# Beyond these bases the gate is open or shut to single precision, and powers could leave its range.
_OPEN, _SHUT = np.float32(0.05), np.float32(4)
_MOMENTUM, _MEMORY = np.float32(0.9), np.float32(0.99)  # of the gradient, and of its square
_LEAST_SQUARE = np.float32(1e-12)  # keeps Adam's step finite where there is no gradient


class Tiles(NamedTuple):
    """What training holds for some tiles."""

    data: Array  # (n_tiles, n_rows, TILE), in quanta
    cell_weights: Array
    model: Array
    mean_gradient: Array  # Adam's moments, shaped like the model
    mean_square: Array


class Rows(NamedTuple):
    """The training rows in shuffled ``order``, with their codes and weights in that order."""

    order: Array
    codes: Array
    weights: Array


@inline
def _gate(level: np.float32) -> tuple[np.float32, np.float32]:
    """Return 1 / (1 + (1 - level / 16)**16), a logistic curve without exp, and its slope."""
    base = min(max(_ONE - level * _SIXTEENTH, _OPEN), _SHUT)
    square = base * base
    fourth = square * square
    fifteenth = fourth * fourth * fourth * square * base
    gate = _ONE / (_ONE + fifteenth * base)
    return gate, fifteenth * gate * gate


@kernel
def decode(
    model: Array, codes: Array, peak: float, side: float, background: Array, out: Array
) -> None:
    """Write the rows of codes that end in 1. A ``side`` of 1 or -1 is the only sign they take."""
    tile, products = np.empty(model.shape[1:]), np.empty((BATCH, 2 * TILE))
    low, high = 0.0 if side > 0 else -np.inf, 0.0 if side < 0 else np.inf
    for t in range(len(model)):
        for k in range(len(tile)):
            for c in range(TILE):
                tile[k, c] = 1.0 * (k == len(tile) - 1) - model[t, k, c] / 16.0
                tile[k, TILE + c] = peak * model[t, k, TILE + c]
        for first in range(0, len(codes), BATCH):
            rows = slice(first, first + BATCH)
            np.dot(codes[rows], tile, products[: len(codes) - first])
            _write_tile(products, low, high, background, t * TILE, out[rows])


@helper
def _write_tile(
    products: Array, low: float, high: float, background: Array, start: int, out: Array
) -> None:
    """``products`` are the gates' bases, ``1 - level / 16``, and then the amplitudes."""
    for r in range(len(out)):
        for c in range(min(TILE, len(background) - start)):
            odds = max(products[r, c], _OPEN)
            for _ in range(4):
                odds *= odds
            cell, amplitude = np.uint64(start + c), min(max(products[r, TILE + c], low), high)
            out[r, cell] = background[cell] + amplitude / (1.0 + odds)


@kernel
def descend(
    tiles: Tiles,
    rows: Rows,
    level_rate: float,
    amplitude_rate: float,
    smoothing: float,
    code_gradient: Array,
) -> None:
    """Take each tile through the rows, with an Adam step for each batch of them.

    ``code_gradient`` gains the gradient of the loss with respect to the rows' codes.
    """
    size, floor, quantum = rows.codes.shape[1], np.float32(smoothing**2), np.float32(QUANTUM)
    products = np.empty((BATCH, 2 * TILE), np.float32)
    of_codes, of_tile = np.empty((BATCH, size), np.float32), np.empty((size, 2 * TILE), np.float32)
    rates = np.empty(2 * TILE, np.float32)
    rates[:TILE], rates[TILE:] = level_rate, amplitude_rate
    for t in range(len(tiles.model)):
        tile, weights = tiles.model[t], tiles.cell_weights[t]
        for first in range(0, len(rows.order), BATCH):
            codes = rows.codes[first : first + BATCH]
            both = products[: len(codes)]
            np.dot(codes, tile, both)
            for r in range(len(codes)):  # from level sets and amplitudes to the loss's derivatives
                row, truth = both[r], tiles.data[t, rows.order[first + r]]
                weight = rows.weights[first + r]
                for c in range(TILE):
                    gate, slope = _gate(row[c])
                    amplitude = row[TILE + c]
                    miss = gate * amplitude - quantum * np.float32(truth[c])
                    derivative = weight * weights[c] * miss / np.sqrt(miss * miss + floor)
                    row[c], row[TILE + c] = derivative * amplitude * slope, derivative * gate
            np.dot(codes.T, both, of_tile)
            np.dot(both, tile.T, of_codes[: len(codes)])
            for r in range(len(codes)):
                for k in range(size):
                    code_gradient[first + r, k] += of_codes[r, k]
            for k in range(size):
                gradient, values = of_tile[k], tile[k]
                mean, square = tiles.mean_gradient[t, k], tiles.mean_square[t, k]
                for c in range(2 * TILE):
                    mean[c] = gradient[c] + _MOMENTUM * (mean[c] - gradient[c])
                    remembered = _MEMORY * square[c]
                    newest = (_ONE - _MEMORY) * gradient[c] * gradient[c]
                    square[c] = remembered + newest + _LEAST_SQUARE
                    values[c] -= rates[c] * mean[c] / np.sqrt(square[c])


@kernel
def linearise(
    model: Array, cell_weights: Array, rows: Array, codes: Array, smoothing: float, systems: Array
) -> None:
    """Add each row's Gauss-Newton matrix, with the gradient as border and the loss as corner."""
    n, floor = model.shape[1] - 1, np.float32(smoothing**2)
    both = np.empty(2 * TILE, np.float32)
    jacobian, product = np.empty((n + 1, TILE), np.float32), np.empty((n + 1, n + 1), np.float32)
    for t in range(len(model)):
        tile, weights = model[t], cell_weights[t]
        for r in range(len(rows)):
            truth = rows[r, t * TILE :]
            for c in range(2 * TILE):
                both[c] = tile[n, c]
            for k in range(n):
                for c in range(2 * TILE):
                    both[c] += codes[r, k] * tile[k, c]
            loss = np.float32(0)
            for c in range(TILE):
                gate, slope = _gate(both[c])
                miss = gate * both[TILE + c] - truth[c]
                length = np.sqrt(miss * miss + floor)
                loss += weights[c] * miss * miss / (length + np.float32(smoothing))
                root = np.sqrt(weights[c] / length)
                both[c], both[TILE + c] = root * both[TILE + c] * slope, root * gate
                jacobian[n, c] = root * miss
            for k in range(n):
                for c in range(TILE):
                    jacobian[k, c] = both[c] * tile[k, c] + both[TILE + c] * tile[k, TILE + c]
            np.dot(jacobian, jacobian.T, product)
            product[n, n] = loss
            for a in range(n + 1):
                for b in range(n + 1):
                    systems[r, a, b] += product[a, b]
