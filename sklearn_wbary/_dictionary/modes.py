"""Principal directions of a tall or wide matrix, which is read in blocks and never copied."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg

from .._utils.blocks import interruptible
from .._utils.compiling import Array

_BLOCK_VALUES = 2**20
# Squaring loses eps / ratio of an eigenvalue at this ratio to the largest: ten digits remain.
_GRAM_RATIO = 1e-7


def triangle_of(matrix: Array) -> Array:
    """Return R of the QR factorisation, which has the same singular values and modes."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def principal_modes(
    rows: Array,
    size: int,
    centre: Array | None = None,
    scale: Array | None = None,
    columns: Array | None = None,
) -> tuple[Array, Array]:
    """Return singular values and modes of ``(rows[:, columns] - centre) * scale``.

    There are ``size`` of them, or as many as the rank if that is less.
    """
    n_rows, width = len(rows), rows.shape[1] if columns is None else len(columns)
    wide, short = n_rows < width, min(n_rows, width)
    size, step = min(size, short), max(short, _BLOCK_VALUES // short)

    def blocks() -> Iterator[Array]:
        """Yield the matrix in pieces along its long side, each with ``short`` columns."""
        for start in range(0, max(n_rows, width), step):
            piece = slice(start, start + step)
            down, across = (slice(None), piece) if wide else (piece, slice(None))
            block = rows[down, across if columns is None else columns[across]]
            block = np.asarray(block, np.float64) if centre is None else block - centre[across]
            block = block if scale is None else block * scale[across]
            yield block.T if wide else block

    gram = _by_gram(blocks, short, size)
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
        if gram:
            modes /= values[:, None]
        else:  # faint modes have picked up round-off of the strong ones
            modes = interruptible(lambda: linalg.qr(modes.T, True, mode="economic")[0].T)
    for mode in modes:
        mode *= np.sign(mode[np.abs(mode).argmax()])
    return values, np.ascontiguousarray(modes)


def _by_gram(
    blocks: Callable[[], Iterator[Array]], short: int, size: int
) -> tuple[Array, Array] | None:
    """The fast way, unless the last mode that is wanted is too faint for it."""
    gram = np.zeros((short, short))
    with np.errstate(all="ignore"):
        for block in blocks():
            gram += interruptible(np.matmul, block.T, block)
    if not 1e-250 < np.trace(gram) < 1e250:
        return None
    wanted = (short - size, short - 1) if 4 * size < short else None
    squares, vectors = interruptible(
        lambda: linalg.eigh(gram.T, subset_by_index=wanted, overwrite_a=True, check_finite=False)
    )
    if len(squares) < size or squares[-size] < _GRAM_RATIO * squares[-1]:
        return None
    return np.sqrt(squares[::-1][:size]), vectors.T[::-1][:size].copy()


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
