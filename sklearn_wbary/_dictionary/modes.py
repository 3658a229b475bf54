"""Principal directions of a tall or wide matrix, which is read in blocks and never copied."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, eigsh

from .._utils.blocks import interruptible
from .._utils.compiling import Array
from .._utils.memory import check_memory

_BLOCK_VALUES = 2**20
_SPARE = 6
# Squaring loses eps / ratio of an eigenvalue at this ratio to the largest: ten digits remain.
_GRAM_RATIO = 1e-7


def triangle_of(matrix: Array) -> Array:
    """Return R of the QR factorisation, which has the same singular values and modes."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def check_room(n_rows: int, width: int, size: int) -> None:
    """Refuse modes that cannot fit in memory."""
    short = min(n_rows, width)
    size = min(size, short)
    needed = 8 * (3 * size * width + 2 * short * min(short, 40 * size + 1024))
    what = f"A fit of {size} modes to {n_rows:,} snapshots of {width:,} cells"
    check_memory(needed, what, "Lower n_components, or use fewer snapshots or cells.")


def principal_modes(
    rows: Array,
    size: int,
    centre: Array | None = None,
    scale: Array | None = None,
    columns: Array | None = None,
    faintest: float = _GRAM_RATIO,
) -> tuple[Array, Array]:
    """Return singular values and modes of ``(rows[:, columns] - centre) * scale``.

    There are ``size`` of them, or as many as the rank if that is less. The fast way is taken
    unless a square is below ``faintest`` of the largest.
    """
    n_rows, width = len(rows), rows.shape[1] if columns is None else len(columns)
    wide, short = n_rows < width, min(n_rows, width)
    size, step = min(size, short), max(min(short, 1024), _BLOCK_VALUES // short)

    def blocks(step: int = step) -> Iterator[Array]:
        """Yield the matrix in pieces along its long side, each with ``short`` columns."""
        for start in range(0, max(n_rows, width), step):
            piece = slice(start, start + step)
            down, across = (slice(None), piece) if wide else (piece, slice(None))
            block = rows[down, across if columns is None else columns[across]]
            block = np.asarray(block, np.float64) if centre is None else block - centre[across]
            block = block if scale is None else block * scale[across]
            yield block.T if wide else block

    gram = _by_gram(blocks, short, size, faintest)
    values, vectors = gram or _by_triangle(blocks)
    # Centring leaves round-off of the centre's own size behind.
    offset = 0.0 if centre is None else linalg.norm(centre if scale is None else centre * scale)
    noise = (values[0] + np.sqrt(n_rows) * offset) * max(n_rows, width) * np.finfo(float).eps
    size = max(1, min(size, int(np.sum(values > noise))))
    values, modes = values[:size], vectors[:size]
    if wide:  # those are the left vectors
        left, modes = modes, np.empty((size, width))
        for start, block in zip(range(0, width, step), blocks(), strict=True):
            np.matmul(left, block.T, out=modes[:, start : start + step])
        if gram and (values[-1] / values[0]) ** 2 >= _GRAM_RATIO:
            modes /= values[:, None]
        else:  # faint modes have picked up round-off of the strong ones
            modes = interruptible(lambda: linalg.qr(modes.T, True, mode="economic")[0].T)
    for mode in modes:
        mode *= np.sign(mode[np.abs(mode).argmax()])
    return values, np.ascontiguousarray(modes)


def _by_gram(
    blocks: Callable[..., Iterator[Array]], short: int, size: int, faintest: float
) -> tuple[Array, Array] | None:
    """The fast way, unless the last mode that is wanted is too faint for it."""

    def apply(vectors: Array) -> Array:
        pieces = blocks(max(64, 2**18 // short))  # which stay in the cache for both products
        return np.asarray(sum(vectors @ block.T @ block for block in pieces))

    with np.errstate(all="ignore"):
        # Forming the Gram matrix costs the square of the short side; applying it does not.
        found = _krylov(apply, short, size) if short > 36 * (size + _SPARE) else None
        if found is None:
            gram = np.zeros((short, short))
            for block in blocks():
                gram += interruptible(np.matmul, block.T, block)
            if not 1e-250 < np.trace(gram) < 1e250:
                return None
            found = _arpack(gram, size) if short >= max(400, 12 * size) else None
    squares, vectors = found or interruptible(_dense, gram, size)
    if len(squares) < size or squares[-1] < faintest * squares[0]:
        return None
    return np.sqrt(squares), vectors


def _arpack(gram: Array, size: int) -> tuple[Array, Array] | None:
    """Return the leading eigenpairs of a matrix at hand, in half the time of `_dense`."""
    start = np.random.default_rng(0).standard_normal(len(gram))
    try:
        squares, vectors = eigsh(gram, size, which="LA", v0=start, maxiter=20)
        # ARPACK can miss a repeated eigenvalue. Then this matrix is not definite.
        rest = (vectors * squares) @ vectors.T - gram
        rest.flat[:: len(gram) + 1] += squares[0] * (1 + 1e-9)
        linalg.cholesky(rest.T, overwrite_a=True, check_finite=False)
    except (ArpackError, linalg.LinAlgError):
        return None
    return squares[::-1], vectors.T[::-1].copy()


def _dense(gram: Array, size: int) -> tuple[Array, Array]:
    wanted = (len(gram) - size, len(gram) - 1) if 4 * size < len(gram) else None
    squares, vectors = linalg.eigh(
        gram.T, subset_by_index=wanted, overwrite_a=True, check_finite=False
    )
    return squares[::-1][:size], vectors.T[::-1][:size].copy()


def _krylov(apply: Callable[[Array], Array], n: int, size: int) -> tuple[Array, Array] | None:
    """Return the leading eigenpairs by block Lanczos, or None if they do not settle soon.

    Unlike ARPACK it takes a whole block of vectors in each pass over the data.
    """
    images = basis = np.empty((0, n))
    block = np.random.default_rng(0).standard_normal((size + _SPARE, n))
    while len(basis) < min(n // 2, 16 * len(block)):
        for _ in range(2):
            block = block - block @ basis.T @ basis
            block = linalg.qr(block.T, mode="economic", check_finite=False)[0].T
        basis, block = np.vstack([basis, block]), apply(block)
        images = np.vstack([images, block])
        if not 1e-250 < np.abs(images).max() < 1e250:
            break
        if len(basis) >= 4 * len(block):
            squares, mixes = _dense(images @ basis.T, size)
            vectors = mixes @ basis
            gaps = mixes @ images / squares[0] - (squares / squares[0])[:, None] * vectors
            missed = np.linalg.norm(gaps, axis=1)
            if missed.max() < 1e-6 * squares[-1] / squares[0] + 1e-14:
                return squares, vectors
    return None


def _by_triangle(blocks: Callable[[], Iterator[Array]]) -> tuple[Array, Array]:
    pieces = blocks()
    folded = interruptible(triangle_of, next(pieces))
    for block in pieces:
        folded = interruptible(triangle_of, np.vstack([folded, block]))
    return interruptible(_svd, folded)


def _svd(matrix: Array) -> tuple[Array, Array]:
    try:
        _, values, modes = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the fast driver fails on rare matrices
        _, values, modes = linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return values, modes
