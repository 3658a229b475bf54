"""A symmetric, positive definite five-point system, solved by SciPy."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address
from scipy import sparse
from scipy.sparse.linalg import splu

from .._utils.blocks import interruptible
from .._utils.compiling import Array, In1, In2, Out1, Out2, inline, kernel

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
    for target, values in zip(padded[:, 1:], (diagonal, x, y, right), strict=True):
        target[: len(values), : values.shape[1]] = values
    return _banded(padded.reshape(4, -1), height).reshape(-1, height)[1 : nx + 1, :ny]


def _banded(system: Array, height: int) -> Array:
    """Eliminate the odd cells, which halves the work, and solve for the even ones.

    The rows of ``system`` are the diagonal, the couplings to the cells ``height`` and 1 further
    on, and the right-hand side. The first and the last column of cells are padding.
    """
    n = system.shape[1] // 2
    band, even = np.zeros((n, height + 1)), np.empty(n)
    _eliminate(system, height, band, even)
    size, width, one, stride, info = map(ctypes.c_int, (n, height, 1, height + 1, 0))
    arguments = size, width, one, band, stride, even, size, info
    _dpbsv()(
        b"L", *(a.ctypes.data if isinstance(a, np.ndarray) else ctypes.byref(a) for a in arguments)
    )
    solution = np.full(2 * n, np.nan)
    if not info.value:
        _substitute(system, height, even, solution)
    return solution


@inline
def _links(system: In2, height: int, cell: int) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """Return the steps to an odd cell's neighbours, in rising order, and its couplings to them."""
    couplings = system[1, cell - height], system[2, cell - 1], system[2, cell], system[1, cell]
    return (-height, -1, 1, height), couplings


@kernel
def _eliminate(system: In2, height: int, band: Out2, right: Out1) -> None:
    for i in range(len(right)):
        band[i, 0], right[i] = system[0, 2 * i], system[3, 2 * i]
    for cell in range(height, system.shape[1] - height, 2):
        steps, couplings = _links(system, height, cell)
        for a in range(4):
            row, share = (cell + steps[a]) // 2, couplings[a] / system[0, cell]
            right[row] += share * system[3, cell]
            for b in range(a, 4):
                band[row, (steps[b] - steps[a]) // 2] -= share * couplings[b]


@kernel
def _substitute(system: In2, height: int, even: In1, solution: Out1) -> None:
    for i in range(len(even)):
        solution[2 * i] = even[i]
    for cell in range(height, system.shape[1] - height, 2):
        steps, couplings = _links(system, height, cell)
        pulled = system[3, cell]
        for a in range(4):
            pulled += couplings[a] * even[(cell + steps[a]) // 2]
        solution[cell] = pulled / system[0, cell]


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
