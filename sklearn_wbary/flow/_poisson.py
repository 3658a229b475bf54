"""A symmetric, positive definite five-point system."""

import ctypes
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numba.extending import get_cython_function_address
from scipy import sparse
from scipy.sparse.linalg import splu

from .._utils.compiling import Array, inline, kernel
from .._utils.threads import interruptible

# Cells across. The band's work grows with the fourth power of a square's side, and Ctrl-C has to
# wait for it, so beyond the work of this square go sparse.
_MAX_BAND = 200


class _System(NamedTuple):
    """Flat cells in columns of an odd ``height``, so that parity colours them like a chessboard.

    Cells that are coupled to nothing pad the columns, and make up the first and the last one.
    """

    diagonal: Array
    east: Array  # the coupling to the cell `height` further on
    north: Array  # and to the next cell
    right: Array
    height: int


class Poisson:
    """Solves for cells (nx, ny) that are coupled by ``-x`` (nx - 1, ny) and ``-y`` (nx, ny - 1).

    It keeps its memory between solves. A result is NaN if the matrix is singular to round-off.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        short, long = sorted(shape)
        self.is_banded = short**3 * long <= _MAX_BAND**4
        if self.is_banded:
            height = max(short | 1, 3)
            size = (long + long % 2 + 2) * height
            east, north, right = np.zeros((3, size))
            self.system = _System(np.ones(size), east, north, right, height)
            self.band = np.empty((size // 2, height + 1))

    def __call__(self, diagonal: Array, x: Array, y: Array, right: Array) -> Array:
        nx, ny = diagonal.shape
        if not self.is_banded:
            return interruptible(_sparse, diagonal, x, y, right)
        if nx < ny:  # the band is as wide as a column is high
            return self(diagonal.T, y.T, x.T, right.T).T
        *arrays, height = self.system
        for target, values in zip(arrays, (diagonal, x, y, right), strict=True):
            target.reshape(-1, height)[1 : len(values) + 1, : values.shape[1]] = values
        self.band.fill(0)
        even = np.empty(len(self.band))
        _eliminate(self.system, self.band, even)
        inner = slice((height + 1) // 2, ((nx + 1) * height + 1) // 2)  # all but the padding
        if not _solve_banded(self.band[inner], even[inner]):
            return np.full(right.shape, np.nan)
        solution = np.repeat(even, 2)
        _substitute(self.system, solution)
        return solution.reshape(-1, height)[1 : nx + 1, :ny]


def _solve_banded(band: Array, right: Array) -> bool:
    """Solve in place, and tell if the matrix was positive definite. Both arrays are contiguous.

    Row i of ``band`` holds the matrix's column i, from the diagonal down.
    """
    size, width = (ctypes.c_int(length) for length in band.shape)
    n_below, one, info = ctypes.c_int(width.value - 1), ctypes.c_int(1), ctypes.c_int()
    ref = ctypes.byref
    matrix = b"L", ref(size), ref(n_below), ref(one), band.ctypes.data, ref(width)
    _dpbsv()(*matrix, right.ctypes.data, ref(size), ref(info))
    return info.value == 0


@cache
def _dpbsv() -> Callable[..., None]:
    """Return SciPy's LAPACK routine. Unlike ``solveh_banded``, ctypes releases the GIL."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", "dpbsv")
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 9)(address)


@inline
def _links(system: _System, cell: int) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """Return the steps to an odd cell's neighbours, in rising order, and its couplings to them."""
    east, north, height = system.east, system.north, system.height
    couplings = east[cell - height], north[cell - 1], north[cell], east[cell]
    return (-height, -1, 1, height), couplings


@kernel
def _eliminate(system: _System, band: Array, right: Array) -> None:
    """Eliminate the odd cells, which halves the work: write the others' band and right side."""
    for row in range(len(band)):
        band[row, 0] = system.diagonal[2 * row]
        right[row] = system.right[2 * row]
    for cell in range(system.height, len(system.right) - system.height, 2):
        steps, couplings = _links(system, cell)
        for a in range(4):
            row = (cell + steps[a]) // 2
            share = couplings[a] / system.diagonal[cell]
            right[row] += share * system.right[cell]
            for b in range(a, 4):
                band[row, (steps[b] - steps[a]) // 2] -= share * couplings[b]


@kernel
def _substitute(system: _System, solution: Array) -> None:
    """Write the solution in the odd cells, given that in the even ones."""
    for cell in range(system.height, len(solution) - system.height, 2):
        steps, couplings = _links(system, cell)
        pulled = system.right[cell]
        for a in range(4):
            pulled += couplings[a] * solution[cell + steps[a]]
        solution[cell] = pulled / system.diagonal[cell]


def _sparse(diagonal: Array, x: Array, y: Array, right: Array) -> Array:
    size, height = diagonal.size, diagonal.shape[1]
    north = np.pad(-y, ((0, 0), (0, 1))).ravel()[:-1]
    band = partial(sparse.diags_array, shape=(size, size), format="csc")
    lower = band(north, offsets=-1) + band(-x.ravel(), offsets=-height)
    matrix = (lower + lower.T + band(diagonal.ravel())).tocsc()
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return np.full(right.shape, np.nan)
    return factors.solve(right.ravel()).reshape(right.shape)
