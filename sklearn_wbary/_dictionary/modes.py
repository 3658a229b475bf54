"""Principal directions of a tall or wide matrix, which is read in blocks and never copied.

There are three routes to the same result. ARPACK's Lanczos iteration is the fastest for a few modes
of a large matrix. The eigenvectors of the Gram matrix come next, but squaring loses faint modes. A
QR factorisation and its SVD cost the most, and always work.
"""

import inspect
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, aslinearoperator, eigsh
from sklearn.utils import gen_batches

from .._utils.compiling import Array
from .._utils.memory import check_memory
from .._utils.threads import by_size

_ALL = slice(None)
_BLOCK_VALUES = 2**20  # 8 MiB
_LEAST_STEP = 1024  # a thinner block would leave a product bound by memory
# Squaring loses eps / ratio of an eigenvalue at this ratio to the largest: nine digits remain.
_GRAM_RATIO = 1e-7
_SAFE_SQUARES = 1e-250, 1e250  # well clear of underflow and overflow
_CACHED_VALUES = 2**17  # 1 MiB, which can be multiplied twice for one read from memory
_LEAST_LENGTH = 100  # rows and columns for each mode, from which Lanczos beats the Gram matrix
_ROUGH, _ROUGH_BASIS = 0.1, 6  # a tolerance and a number of vectors that notice a missed mode
_DIGITS, _ROUND_OFF = 1e-9, 1e-13  # a mode may miss by these shares of its value and of the largest
_FEW = 0.1  # of all eigenpairs. ARPACK's cost grows with their square, and a full solve's does not.
_RESTARTS = 20  # after which a full solve would have been quicker
_TIE = 1e-9  # eigenvalues that differ by less, relative to the largest, are one
# From SciPy 1.17 on, ARPACK restarts with vectors from the system's entropy unless it has a seed.
_eigsh = partial(eigsh, rng=0) if "rng" in inspect.signature(eigsh).parameters else eigsh


class Modes(NamedTuple):
    """Singular values in falling order, and their vectors as rows."""

    values: Array
    vectors: Array


@dataclass(frozen=True)
class _Blocks:
    """``(rows[:, columns] - centre) * scale``, transposed if it is wide, in blocks of rows."""

    rows: Array
    centre: Array | None
    scale: Array | None
    columns: Array | None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.rows.shape[1] if self.columns is None else len(self.columns)

    @property
    def is_wide(self) -> bool:
        return self.shape[0] < self.shape[1]

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        short, long = sorted(self.shape)
        for piece in gen_batches(long, max(min(short, _LEAST_STEP), _BLOCK_VALUES // short)):
            yield piece, self._part(_ALL, piece).T if self.is_wide else self._part(piece, _ALL)

    def times(self, thin: Array, transposed: bool = False) -> Array:
        """Multiply a thin matrix by the data as they are stored, or by their transpose."""
        pieces = self._pieces(_BLOCK_VALUES)
        if transposed:
            return np.transpose(sum(thin[down].T @ self._part(down, _ALL) for down in pieces))
        return np.vstack([self._part(down, _ALL) @ thin for down in pieces])

    def gram_times(self, vector: Array) -> Array:
        """Multiply by the data as they are stored and then by their transpose, in one pass.

        The centre and the scale act on the vectors, which spares a copy of each block.
        """
        plain = replace(self, centre=None, scale=None)
        scale = 1.0 if self.scale is None else self.scale
        centre = np.zeros(len(vector)) if self.centre is None else self.centre
        vector = vector * scale
        result, offset, total = np.zeros(len(vector)), centre @ vector, 0.0
        for down in self._pieces(_CACHED_VALUES):
            block = plain._part(down, _ALL)
            images = block @ vector - offset
            result += images @ block
            total += images.sum()
        return (result - total * centre) * scale

    def _pieces(self, n_values: int) -> Iterator[slice]:
        step = max(n_values // self.shape[1], 1)
        return (slice(start, start + step) for start in range(0, len(self.rows), step))

    def _part(self, down: slice, across: slice) -> Array:
        block = self.rows[down, across if self.columns is None else self.columns[across]]
        block = np.asarray(block, np.float64)
        if self.centre is not None:
            block = block - self.centre[across]
        if self.scale is not None:
            block = block * self.scale[across]
        return block


def triangle_of(matrix: Array) -> Array:
    """Return R of the QR factorisation, which has the same singular values and modes."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def check_room(n_rows: int, width: int, size: int) -> None:
    """Refuse modes that cannot fit in memory."""
    short = min(n_rows, width)
    size = min(size, short)
    needed = 8 * 3 * (size * width + short**2)  # the modes and the Gram matrix, with two copies
    what = f"A fit of {size} modes to {n_rows:,} snapshots of {width:,} cells"
    check_memory(needed, what, "Lower n_components, or use fewer snapshots or cells.")


def principal_modes(
    rows: Array,
    size: int,
    centre: Array | None = None,
    scale: Array | None = None,
    columns: Array | None = None,
    faintest: float = _GRAM_RATIO,
) -> Modes:
    """Return singular values and modes of ``(rows[:, columns] - centre) * scale``.

    There are ``size`` of them, or as many as the rank if that is less. The fast route is taken
    unless a square is below ``faintest`` of the largest.
    """
    blocks = _Blocks(rows, centre, scale, columns)
    size = min(size, *blocks.shape)
    iterated = _by_lanczos(blocks, size) if min(blocks.shape) >= _LEAST_LENGTH * size else None
    values, vectors = iterated or _by_gram(blocks, size, faintest) or _by_triangle(blocks)
    # Centring leaves round-off of the centre's own size behind.
    offset = 0.0 if centre is None else linalg.norm(centre if scale is None else centre * scale)
    round_off = (values[0] + np.sqrt(len(rows)) * offset) * max(blocks.shape) * np.finfo(float).eps
    rank = int(np.sum(values > round_off))
    kept = slice(max(1, min(size, rank)))
    values, vectors = values[kept], vectors[kept]
    if blocks.is_wide and not iterated:
        vectors = _right_vectors(blocks, values, vectors)
    for vector in vectors:
        vector *= np.sign(vector[np.abs(vector).argmax()])
    return Modes(values, np.ascontiguousarray(vectors))


def _by_lanczos(blocks: _Blocks, size: int) -> Modes | None:
    """Work as SciPy's ``svds`` does, but in blocks. Return None unless the result is exact."""
    width = blocks.shape[1]
    starts = np.random.default_rng(0).standard_normal((2, width))
    with np.errstate(all="ignore"):
        first = blocks.gram_times(starts[0])
    if not _SAFE_SQUARES[0] < np.abs(first).max() < _SAFE_SQUARES[1]:
        return None
    gram = LinearOperator((width, width), blocks.gram_times, dtype=np.float64)
    with suppress(ArpackError, np.linalg.LinAlgError):
        squares, vectors = _eigsh(gram, size, v0=first, tol=_DIGITS / 10, maxiter=_RESTARTS)
        # Lanczos can miss a repeated eigenvalue, which is then the largest of the rest.
        rest = gram - aslinearoperator(vectors * squares) @ aslinearoperator(vectors.T)
        missed = _eigsh(rest, 1, v0=starts[1], ncv=_ROUGH_BASIS, tol=_ROUGH, maxiter=_RESTARTS)[0]
        if missed[0] > squares.min() + _TIE * squares.max():
            return None
        # An SVD within their span restores what squaring has lost of faint modes.
        left = np.linalg.qr(blocks.times(vectors)).Q
        right, values, mixes = np.linalg.svd(blocks.times(left, transposed=True), False)
        misses = (blocks.times(right) - left @ (mixes.T * values)) / values[0]
        if np.all(np.linalg.norm(misses, axis=0) <= _DIGITS * values / values[0] + _ROUND_OFF):
            return Modes(values, right.T.copy())
    return None


def _by_gram(blocks: _Blocks, size: int, faintest: float) -> Modes | None:
    """Return None if the last mode that is wanted is too faint for this route."""
    short = min(blocks.shape)
    gram = np.zeros((short, short))
    with np.errstate(all="ignore"):
        for _, block in blocks:
            gram += by_size(block.size * short / 2, np.matmul, block.T, block)
    if not _SAFE_SQUARES[0] < np.trace(gram) < _SAFE_SQUARES[1]:
        return None
    squares, vectors = _leading_eigenpairs(gram, size)
    if squares[0] < faintest * squares[-1]:
        return None
    return Modes(np.sqrt(squares[::-1]), vectors.T[::-1].copy())


def _leading_eigenpairs(gram: Array, size: int) -> tuple[Array, Array]:
    """Return them in rising order, by solvers that let Ctrl-C through, unlike SciPy's ``eigh``."""
    if size <= _FEW * len(gram):
        start = np.random.default_rng(0).standard_normal(len(gram))
        with suppress(ArpackError, np.linalg.LinAlgError):
            squares, vectors = _eigsh(gram, size, which="LA", v0=start, maxiter=_RESTARTS)
            # ARPACK can miss a repeated eigenvalue. Then this matrix is not definite.
            rest = (vectors * squares) @ vectors.T - gram
            rest.flat[:: len(gram) + 1] += squares[0] * (1 + _TIE)
            by_size(len(gram) ** 3 / 6, np.linalg.cholesky, rest.T)
            return squares, vectors
    squares, vectors = by_size(2 * len(gram) ** 3, np.linalg.eigh, gram)
    return squares[-size:], vectors[:, -size:]


def _by_triangle(blocks: _Blocks) -> Modes:
    short = min(blocks.shape)
    triangle = np.empty((0, short))
    for _, block in blocks:
        stacked = np.vstack([triangle, block])
        triangle = by_size(stacked.size * short, triangle_of, stacked)
    return by_size(4 * short**3, _svd, triangle)


def _svd(matrix: Array) -> Modes:
    try:
        _, values, vectors = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the fast driver fails on rare matrices
        _, values, vectors = linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return Modes(values, vectors)


def _right_vectors(blocks: _Blocks, values: Array, left: Array) -> Array:
    """Return the modes of a wide matrix, given its left singular vectors."""
    modes = np.empty((len(left), blocks.shape[1]))
    for piece, block in blocks:
        modes[:, piece] = by_size(block.size * len(left), np.matmul, left, block.T)
    if values[-1] > np.sqrt(_GRAM_RATIO) * values[0]:
        modes /= values[:, None]
        return modes
    # Faint modes have picked up round-off of the strong ones.
    return np.asarray(by_size(modes.size * len(modes), np.linalg.qr, modes.T).Q.T)
