"""A symmetric, positive definite five-point system, solved by SciPy."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address
from scipy import sparse
from scipy.sparse.linalg import splu

from .._utils.blocks import interruptible
from .._utils.compiling import Array

_MAX_BAND = 200  # beyond it, a sparse factorisation takes less time and memory


def solve_poisson(diagonal: Array, x: Array, y: Array, right: Array) -> Array:
    """Solve for cells (nx, ny) that are coupled by ``-x`` (nx - 1, ny) and ``-y`` (nx, ny - 1).

    The result is NaN if the matrix is singular to round-off.
    """
    if diagonal.shape[0] < diagonal.shape[1]:  # the band is as wide as the last axis
        return solve_poisson(diagonal.T, y.T, x.T, right.T).T
    nx, ny = diagonal.shape
    if ny > _MAX_BAND:
        near = np.pad(-y, ((0, 0), (0, 1))).ravel()[:-1]
        lower = sparse.diags_array([near, -x.ravel()], offsets=[-1, -ny])
        matrix = (lower + lower.T + sparse.diags_array(diagonal.ravel())).tocsc()
        return interruptible(_sparse, matrix, right.ravel()).reshape(nx, ny)
    # With an odd height, a cell's parity is its colour on a chessboard.
    height = max(ny | 1, 3)
    padded = np.zeros((4, 2 * (nx // 2) + 4, height))
    padded[0] = diagonal.max()
    for target, values in zip(padded[:, 2:], (diagonal, x, y, right), strict=True):
        target[: len(values), : values.shape[1]] = values
    return _banded(padded.reshape(4, -1), height).reshape(-1, height)[2 : nx + 2, :ny]


def _banded(system: Array, height: int) -> Array:
    """Eliminate the odd cells, which halves the work, and solve for the even ones.

    ``far`` and ``near`` couple a cell to the one ``height`` and 1 further on. The first two
    columns of cells are padding.
    """
    diagonal, far, near, right = system
    n, odd = len(diagonal) // 2, np.arange(1, len(diagonal), 2)
    steps = -height, -1, 1, height
    links = [np.roll(far, height)[1::2], near[::2], near[1::2], far[1::2]]
    neighbours = [(odd + step) // 2 % n for step in steps]
    band, even = np.zeros((n, height + 1)), right[::2].copy()
    band[:, 0] = diagonal[::2]
    for a, (link, cells) in enumerate(zip(links, neighbours, strict=True)):
        share = link / diagonal[1::2]
        even[cells] += share * right[1::2]
        for b in range(a, 4):
            band[:, (steps[b] - steps[a]) // 2][cells] -= share * links[b]
    size, width, one, stride, info = map(ctypes.c_int, (n, height, 1, height + 1, 0))
    arguments = size, width, one, band, stride, even, size, info
    _dpbsv()(
        b"L", *(a.ctypes.data if isinstance(a, np.ndarray) else ctypes.byref(a) for a in arguments)
    )
    pulled = sum(link * even[cells] for link, cells in zip(links, neighbours, strict=True))
    solution = np.column_stack([even, (right[1::2] + pulled) / diagonal[1::2]])
    return solution * (np.nan if info.value else 1.0)


def _sparse(matrix: Any, right: Array) -> Array:
    try:
        return splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve(right)
    except RuntimeError:
        return np.full(len(right), np.nan)


@cache
def _dpbsv() -> Any:
    """Return SciPy's banded Cholesky solver. Its Python wrapper would hold the GIL in a sweep."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", "dpbsv")
    return ctypes.CFUNCTYPE(None, ctypes.c_char_p, *[ctypes.c_void_p] * 8)(address)
