"""Products of matrices that fit in the cache, on the calling thread.

BLAS starts threads that compete with ours. It also copies both factors and clears the result,
which for a few rows costs more than the product: see ``benchmarks/kernels.py``.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from .compiling import Array, In2, Out2, kernel
from .lanes import BITS, FIRST, ROWS, Sum, block_of_product, blocks, intrinsic, matrices, spread

PAD = BITS // 64
_STRIP = 2**15  # values of the right factor, which stay in the cache while all rows pass


def serial_product(left: Array, right: Array) -> Array:
    """Return ``left @ right`` in double precision."""
    if left.shape[1] != len(right):
        raise ValueError(f"Cannot multiply the shapes {left.shape} and {right.shape}.")
    if right.shape[1] > len(left) and not right.flags.c_contiguous and right.flags.f_contiguous:
        return serial_product(right.T, left.T).T  # which transposes the smaller one
    out = np.empty((len(left), right.shape[1]))
    _product(np.ascontiguousarray(left, float), np.ascontiguousarray(right, float), out)
    return out


@kernel
def _product(left: In2, right: In2, out: Out2) -> None:
    width = 64 * (1 + _STRIP // (64 * len(right) + 1))
    for first in range(0, out.shape[1], width):
        strip, target = right[:, first : first + width], out[:, first : first + width]
        if 2 * len(left) > ROWS:
            multiply(left, strip, target)
        else:
            for r in range(len(left)):
                multiply(left[r], strip, target[r])


@intrinsic
def multiply(typing: Any, left: Any, right: Any, out: Any) -> Any:
    """In a kernel, write ``left @ right`` to ``out``. The last two have contiguous rows.

    ``left`` and ``out`` are both matrices, or both vectors.
    """
    n_rows, n_vectors = (ROWS, 2) if out.ndim == 2 else (1, 8)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        a, b, c = matrices(context, builder, signature, values)
        for rows, columns, n in blocks(c, n_rows, n_vectors, BITS // out.dtype.bitwidth):
            for i, sums in zip(rows, block_of_product(a, b, rows, columns, n), strict=True):
                for j, lanes in zip(columns, sums, strict=True):
                    c.store(i, j, lanes)

    return types.void(left, right, out), generate


@intrinsic
def dot(typing: Any, left: Any, right: Any) -> Any:
    """In a kernel, return ``left @ right`` for doubles whose number is a multiple of `PAD`.

    Like `add_multiple`, it is for short vectors, which a plain loop spends its time preparing for.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = matrices(context, builder, signature, values)
        total = Sum(builder, a.number, PAD)
        with cgutils.for_range_slice(builder, FIRST, a.shape[1], FIRST.type(PAD)) as (j, _):
            total.add(a.load(FIRST, j, PAD) * b.load(FIRST, j, PAD))
        return total.lanes().total()

    return types.float64(left, right), generate


@intrinsic
def add_multiple(typing: Any, out: Any, vector: Any, factor: Any) -> Any:
    """In a kernel, do ``out += vector * factor``, for vectors as in `dot`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        a, b = matrices(context, builder, signature, values)
        with cgutils.for_range_slice(builder, FIRST, a.shape[1], FIRST.type(PAD)) as (j, _):
            term = b.load(FIRST, j, PAD) * spread(builder, values[-1], PAD)
            a.store(FIRST, j, term + a.load(FIRST, j, PAD))

    return types.void(out, vector, types.float64), generate
