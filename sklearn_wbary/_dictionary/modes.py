"""Principal directions of a tall or wide matrix, which is read in blocks and never copied.

There are three routes to the same result. Subspace iteration is the fastest for a few modes of a
large matrix, if their singular values fall quickly. The eigenvectors of the Gram matrix come next,
but squaring loses faint modes. A QR factorisation and its SVD cost the most, and always work.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, eigsh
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
_SPARE = 10  # vectors that are iterated beyond twice those wanted, for a wide gap to the rest
_READING = 64  # multiplications that take as long as bringing a value from memory and centring it
_LEAST_STEPS = 4  # hardly any iteration ends sooner
_DEARER = 4  # the route by QR, over that by the Gram matrix
_DIGITS, _ROUND_OFF = 1e-9, 1e-13  # a mode may miss by these shares of its value and of the largest
_FEW = 0.1  # of all eigenpairs. ARPACK's cost grows with their square, and a full solve's does not.
_RESTARTS = 20  # after which a full solve would have been quicker
_TIE = 1e-9  # eigenvalues that differ by less, relative to the largest, are one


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
        """Multiply a thin matrix. Whole rows of the data are the quickest to read, either way."""
        n_rows, width = self.shape
        pieces = gen_batches(n_rows, max(thin.shape[1], _BLOCK_VALUES // width))
        if transposed == self.is_wide:
            return np.vstack([self._part(down, _ALL) @ thin for down in pieces])
        return np.transpose(sum(thin[down].T @ self._part(down, _ALL) for down in pieces))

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
    values, vectors = (
        _by_iteration(blocks, size, faintest)
        or _by_gram(blocks, size, faintest)
        or _by_triangle(blocks)
    )
    # Centring leaves round-off of the centre's own size behind.
    offset = 0.0 if centre is None else linalg.norm(centre if scale is None else centre * scale)
    round_off = (values[0] + np.sqrt(len(rows)) * offset) * max(blocks.shape) * np.finfo(float).eps
    rank = int(np.sum(values > round_off))
    kept = slice(max(1, min(size, rank)))
    values, vectors = values[kept], vectors[kept]
    if blocks.is_wide:
        vectors = _right_vectors(blocks, values, vectors)
    for vector in vectors:
        vector *= np.sign(vector[np.abs(vector).argmax()])
    return Modes(values, np.ascontiguousarray(vectors))


def _by_iteration(blocks: _Blocks, size: int, faintest: float) -> Modes | None:
    """Multiply random vectors by the matrix and its transpose in turn, until they hold the modes.

    Return None as soon as another route looks quicker.
    """
    short, width = min(blocks.shape), 2 * size + _SPARE
    steps_of_gram = short / (width + _READING) / 2  # that cost as much as that route
    if steps_of_gram < _LEAST_STEPS:
        return None
    start = np.random.default_rng(0).standard_normal((short, width))
    images = blocks.times(start / short)
    for done in range(1, int(_DEARER * steps_of_gram)):
        basis = np.linalg.qr(images).Q
        projected = blocks.times(basis, transposed=True)
        vectors, values, mixes = np.linalg.svd(projected, full_matrices=False)
        if not values[0] > 0:
            return None
        images, ratios = blocks.times(vectors), values / values[0]
        misses = (images[:, :size] - basis @ (mixes[:size].T * values[:size])) / values[0]
        excess = np.linalg.norm(misses, axis=0) / (_DIGITS * ratios[:size] + _ROUND_OFF)
        if excess.max() <= 1:
            return Modes(values[:size], vectors.T[:size].copy())
        rate = (ratios[-1] / ratios[np.flatnonzero(excess > 1)[-1]]) ** 2  # of a step's misses
        affordable = steps_of_gram * (_DEARER if ratios[size - 1] ** 2 < faintest else 1)
        if excess.max() * rate ** max(affordable - done, 0) > 1:
            break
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
            squares, vectors = eigsh(gram, size, which="LA", v0=start, maxiter=_RESTARTS)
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
