"""A symmetric, positive definite five-point system."""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import sparse
from scipy.sparse.linalg import splu

from .._utils.blocks import interruptible
from .._utils.compiling import Array, In2, Out1, Out2, inline, kernel
from .._utils.lanes import ROWS
from .._utils.products import PAD, add_multiple, dot, multiply

_MAX_BAND = 200  # the band takes memory as the cube of the side, so beyond this go sparse
_CHUNK = 2 * PAD  # the columns that `multiply` sums at once
_MAX_WORK = 10**8  # multiplications in a call, so that Python sees Ctrl-C


class Poisson:
    """Solves for cells (nx, ny) that are coupled by ``-x`` (nx - 1, ny) and ``-y`` (nx, ny - 1).

    It keeps its memory between solves. A result is NaN if the matrix is singular to round-off.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        # The band is as wide as the shorter side. If that is odd, parity colours a chessboard.
        self.height = max(min(shape) | 1, 3)
        if min(shape) <= _MAX_BAND:
            self.system = np.zeros((4, 2 * (max(shape) // 2) + 4, self.height))
            self.system[0] = 1
            n = self.system[0].size // 2
            self.band = np.empty((n + -n % ROWS, self.height + ROWS + _CHUNK))

    def __call__(self, diagonal: Array, x: Array, y: Array, right: Array) -> Array:
        nx, ny = diagonal.shape
        if nx < ny:
            return self(diagonal.T, y.T, x.T, right.T).T
        if ny > _MAX_BAND:
            return interruptible(_sparse, diagonal, x, y, right)
        for target, values in zip(self.system[:, 1:], (diagonal, x, y, right), strict=True):
            target[: len(values), : values.shape[1]] = values
        return self._banded(self.system.reshape(4, -1)).reshape(-1, self.height)[1 : nx + 1, :ny]

    def _banded(self, system: Array) -> Array:
        """Eliminate the odd cells, which halves the work, and solve for the even ones.

        The rows of ``system`` are the diagonal, the couplings to the cells ``height`` and 1 further
        on, and the right-hand side. The first and the last column of cells are padding.
        """
        height, band = self.height, self.band
        even, solution = np.zeros(sum(band.shape)), np.zeros(system.shape[1])
        band.fill(0)
        band[:, 0] = 1
        _eliminate(system, height, band, even)
        step = ROWS * (_MAX_WORK // (ROWS * height**2))
        for first in range(0, len(band), step):
            _factorise(band, height, even, first, min(first + step, len(band)))
        _substitute(system, height, band, even, solution)
        return solution


@inline
def _links(system: In2, height: int, cell: int) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """Return the steps to an odd cell's neighbours, in rising order, and its couplings to them."""
    couplings = system[1, cell - height], system[2, cell - 1], system[2, cell], system[1, cell]
    return (-height, -1, 1, height), couplings


@kernel
def _eliminate(system: In2, height: int, band: Out2, right: Out1) -> None:
    for i in range(system.shape[1] // 2):
        band[i, 0], right[i] = system[0, 2 * i], system[3, 2 * i]
    for cell in range(height, system.shape[1] - height, 2):
        steps, couplings = _links(system, height, cell)
        for a in range(4):
            row, share = (cell + steps[a]) // 2, couplings[a] / system[0, cell]
            right[row] += share * system[3, cell]
            for b in range(a, 4):
                band[row, (steps[b] - steps[a]) // 2] -= share * couplings[b]


@kernel
def _factorise(band: Out2, height: int, right: Out1, start: int, end: int) -> None:
    """Take some rows to Cholesky's factor, with the diagonal inverted, and solve forward.

    LAPACK is slow on so narrow a band. Zeros follow each row, so that blocks can reach past it.
    """
    n, width = band.shape
    upper = as_strided(band, (n, n + width), (8 * width - 8, 8))  # entry (i, j) is band[i, j - i]
    known, length = np.empty((ROWS, width)), height - height % PAD + PAD
    for top in range(start, end, ROWS):
        for first in range(0, height + ROWS, _CHUNK):
            above = upper[min(max(top + first - height, 0), top) : top, top:]
            multiply(above[:, :ROWS].T, above[:, first:], known[:, first : first + _CHUNK])
        for r in range(ROWS):
            row, taken = band[top + r, :length], known[r, r : r + length]
            for p in range(r):
                add_multiple(taken, band[top + p, r - p :], band[top + p, r - p])
            inverse = 1.0 / np.sqrt(row[0] - taken[0])
            for j in range(height + 1):
                row[j] = (row[j] - taken[j]) * inverse
            value = right[top + r] * inverse
            add_multiple(right[top + r : top + r + length], row, -value)
            row[0], right[top + r] = inverse, value


@kernel
def _substitute(system: In2, height: int, band: In2, even: Out1, solution: Out1) -> None:
    length = height - height % PAD + PAD
    for i in range(len(solution) // 2 - 1, -1, -1):
        later = dot(band[i, 1 : length + 1], even[i + 1 :])
        solution[2 * i] = even[i] = (even[i] - later) * band[i, 0]
    for cell in range(height, system.shape[1] - height, 2):
        steps, couplings = _links(system, height, cell)
        pulled = system[3, cell]
        for a in range(4):
            pulled += couplings[a] * even[(cell + steps[a]) // 2]
        solution[cell] = pulled / system[0, cell]


def _sparse(diagonal: Array, x: Array, y: Array, right: Array) -> Array:
    near = np.pad(-y, ((0, 0), (0, 1))).ravel()[:-1]
    lower = sparse.diags_array([near, -x.ravel()], offsets=[-1, -diagonal.shape[1]])
    matrix = (lower + lower.T + sparse.diags_array(diagonal.ravel())).tocsc()
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return np.full(right.shape, np.nan)
    return factors.solve(right.ravel()).reshape(right.shape)
