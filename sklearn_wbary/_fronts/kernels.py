"""The model's compiled passes, in single precision.

Cells come in tiles. A tile of the model has a row for each number of the code and a last one for
the constant; its columns are the level set of each cell, then the amplitude of each cell.
"""

from typing import Any

import numpy as np
from numba import types

from .._utils.compiling import (
    In2,
    Index1,
    Out2,
    Short3,
    Single1,
    Single2,
    Single3,
    inline,
    kernel,
)
from .._utils.lanes import BITS, FIRST, ROWS, block_of_product, blocks, intrinsic, matrices, spread
from .._utils.products import multiply

TILE = 128  # products of this width stay in the cache
_GROUP = 16  # tiles that stay in the next cache while all rows are decoded
QUANTUM = 1 / 32000  # of the peak: the unit of training data
_ZERO, _ONE = np.float32(0), np.float32(1)
_SIXTEENTH, _SHUT = np.float32(1 / 16), np.float32(4)
_OPEN = np.float32(0.05)  # its powers stay clear of denormal numbers
_MOMENTUM, _MEMORY = np.float32(0.9), np.float32(0.99)


@inline
def _gate(level: np.float32) -> tuple[np.float32, np.float32]:
    """Return 1 / (1 + (1 - level / 16)**16), a logistic curve without exp, and its slope."""
    base = min(max(_ONE - level * _SIXTEENTH, _OPEN), _SHUT)
    square = base * base
    fourth = square * square
    odds = fourth * fourth * fourth * square * base
    gate = _ONE / (_ONE + odds * base)
    return gate, odds * gate * gate


@kernel
def decode(model: Single3, codes: Single2, peak: float, background: In2, out: Out2) -> None:
    """Write the rows of codes that end in 1. ``background`` has one row."""
    for group in range(0, len(model), _GROUP):
        for first in range(0, len(out), ROWS):
            for t in range(group, min(group + _GROUP, len(model))):
                rows, cells = slice(first, first + ROWS), slice(t * TILE, (t + 1) * TILE)
                _decode_tile(codes[rows], model[t], background[:, cells], out[rows, cells], peak)


@intrinsic
def _decode_tile(typing: Any, codes: Any, tile: Any, background: Any, out: Any, peak: Any) -> Any:
    """Gate the product while it is in registers, and store it while the next one is summed."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        left, right, behind, target = matrices(context, builder, signature, values)
        for rows, (j,), n in blocks(target, ROWS, 1, BITS // 32):
            sums = block_of_product(left, right, rows, [j, builder.add(j, j.type(TILE))], n)
            for i, (level, amplitude) in zip(rows, sums, strict=True):
                odds = (level * (-1 / 16) + 1).at_least(float(_OPEN))  # as in `_gate`
                for _ in range(4):
                    odds *= odds
                departure = (amplitude / (odds + 1)).double() * spread(builder, values[-1], n)
                target.store(i, j, departure + behind.load(FIRST, j, n))

    return types.void(codes, tile, background, out, peak), generate


@kernel
def descend(
    data: Short3,
    cell_weights: Single2,
    model: Single3,
    mean: Single3,
    spread: Single3,
    order: Index1,
    codes: Single2,
    row_weights: Single1,
    pull: Single2,
    batch: int,
    level_rate: float,
    amplitude_rate: float,
    smoothing: float,
) -> None:
    """Take each tile through the rows in ``order``, with an Adam step for each ``batch`` of them.

    ``codes`` and ``row_weights`` are in that order, as is ``pull``, which gains the gradient of the
    loss with respect to the codes. ``mean`` and ``spread`` are Adam's moments.
    """
    size, floor, quantum = model.shape[1], np.float32(smoothing**2), np.float32(QUANTUM)
    buffer, pulled = np.empty((batch, 2 * TILE), np.float32), np.empty((batch, size), np.float32)
    gradient, rates = np.empty((size, 2 * TILE), np.float32), np.empty(2 * TILE, np.float32)
    for c in range(TILE):
        rates[c], rates[TILE + c] = level_rate, amplitude_rate
    for t in range(len(model)):
        tile, weights = model[t], cell_weights[t]
        for first in range(0, len(order), batch):
            part = codes[first : first + batch]
            both = buffer[: len(part)]
            multiply(part, tile, both)
            for r in range(len(part)):
                row, truth, weight = both[r], data[t, order[first + r]], row_weights[first + r]
                for c in range(TILE):
                    gate, slope = _gate(row[c])
                    amplitude = row[TILE + c]
                    miss = gate * amplitude - quantum * np.float32(truth[c])
                    push = weight * weights[c] * miss / np.sqrt(miss * miss + floor)
                    row[c], row[TILE + c] = push * amplitude * slope, push * gate
            multiply(part.T, both, gradient)
            np.dot(both, tile.T, pulled[: len(part)])
            for r in range(len(part)):
                for k in range(size):
                    pull[first + r, k] += pulled[r, k]
            for k in range(size):
                g, m, v, w = gradient[k], mean[t, k], spread[t, k], tile[k]
                for c in range(2 * TILE):
                    m[c] = g[c] + _MOMENTUM * (m[c] - g[c])
                    v[c] = _MEMORY * v[c] + (_ONE - _MEMORY) * g[c] * g[c] + np.float32(1e-12)
                    w[c] -= rates[c] * m[c] / np.sqrt(v[c])


@kernel
def linearise(
    model: Single3,
    cell_weights: Single2,
    rows: Single2,
    codes: Single2,
    smoothing: float,
    systems: Single3,
) -> None:
    """Add each row's Gauss-Newton matrix, with the gradient as border and the loss as corner."""
    n, floor = model.shape[1] - 1, np.float32(smoothing**2)
    both = np.empty((len(rows), 2 * TILE), np.float32)
    jacobian, product = np.empty((n + 1, TILE), np.float32), np.empty((n + 1, n + 1), np.float32)
    for t in range(len(model)):
        tile, weights = model[t], cell_weights[t]
        for r in range(len(rows)):
            row, truth = both[r], rows[r, t * TILE :]
            for c in range(2 * TILE):
                row[c] = tile[n, c]
            for k in range(n):
                for c in range(2 * TILE):
                    row[c] += codes[r, k] * tile[k, c]
            loss = _ZERO
            for c in range(TILE):
                gate, slope = _gate(row[c])
                miss = gate * row[TILE + c] - truth[c]
                length = np.sqrt(miss * miss + floor)
                loss += weights[c] * miss * miss / (length + np.float32(smoothing))
                root = np.sqrt(weights[c] / length)
                row[c], row[TILE + c] = root * row[TILE + c] * slope, root * gate
                jacobian[n, c] = root * miss
            for k in range(n):
                for c in range(TILE):
                    jacobian[k, c] = row[c] * tile[k, c] + row[TILE + c] * tile[k, TILE + c]
            np.dot(jacobian, jacobian.T, product)
            product[n, n] = loss
            for a in range(n + 1):
                for b in range(n + 1):
                    systems[r, a, b] += product[a, b]
