"""Principal directions of a tall or wide matrix."""

import numpy as np
from scipy import linalg

from .._utils.blocks import interruptible
from .._utils.compiling import Array


def triangle_of(matrix: Array) -> Array:
    """Return R of the QR factorisation, which has the same singular values and modes."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def principal_modes(rows: Array, centre: Array, scale: Array | float = 1.0) -> tuple[Array, Array]:
    """Return singular values and modes of ``(rows - centre) * scale``, up to its rank.

    Rows are folded into a triangle block by block, so a tall matrix is never copied.
    """
    step = max(4 * rows.shape[1], 4096)
    folded: Array = (rows[:step] - centre) * scale
    for start in range(step, len(rows), step):
        block = (rows[start : start + step] - centre) * scale
        folded = interruptible(triangle_of, np.vstack([folded, block]))
    values, modes = interruptible(_svd, folded)
    # Centring leaves round-off of the centre's own size behind.
    size = values[0] + np.sqrt(len(rows)) * linalg.norm(centre * scale)
    rank = max(1, int(np.sum(values > size * max(rows.shape) * np.finfo(float).eps)))
    signs = np.sign(modes[np.arange(rank), np.abs(modes[:rank]).argmax(axis=1)])
    return values[:rank], modes[:rank] * signs[:, None]


def _svd(matrix: Array) -> tuple[Array, Array]:
    try:
        _, values, modes = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the fast driver fails on rare matrices
        _, values, modes = linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return values, modes
