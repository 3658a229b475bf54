"""L1 norms and errors of rows, weighted by the cells."""

import numpy as np

from .._utils.blocks import for_blocks
from .._utils.compiling import Array
from ._cells import Cells

_NEARLY_EMPTY = 1e-3  # of a full row: the error of such a row is mostly that of its noise


def relative_l1(reference: Array, approximation: Array, cells: Cells) -> Array:
    """Return each row's L1 error over its L1 norm; empty rows borrow the others' mean norm."""
    return error_ratio(*l1_errors(reference, approximation, cells))


def l1_errors(reference: Array, approximation: Array, cells: Cells) -> tuple[Array, Array]:
    """Return the L1 norms of each row's error, and of the row itself."""
    error, norm = np.empty((2, len(reference)))

    def work(rows: slice) -> None:
        block = np.asarray(cells.pack(reference[rows]), dtype=np.float64)
        error[rows] = l1_norm(block - cells.pack(approximation[rows]), cells)
        norm[rows] = l1_norm(block, cells)

    for_blocks(work, *reference.shape)
    return error, norm


def l1_norm(rows: Array, cells: Cells) -> Array:
    """Return the mean absolute value over the domain, of rows of active cells."""
    return np.einsum("ij,j->i", np.abs(rows), cells.shares)


def row_norms(rows: Array, cells: Cells) -> Array:
    """Return the L1 norm of each of any number of flat rows."""
    norms = np.empty(len(rows))

    def work(at: slice) -> None:
        norms[at] = l1_norm(cells.pack(rows[at]), cells)

    for_blocks(work, *rows.shape)
    return norms


def row_means(rows: Array, cells: Cells) -> Array:
    """Return the integral of each flat row, over the volume of the domain."""
    means = np.empty(len(rows))

    def work(at: slice) -> None:
        means[at] = np.einsum("ij,j->i", cells.pack(rows[at]), cells.shares)

    for_blocks(work, *rows.shape)
    return means


def error_ratio(error: Array, norm: Array) -> Array:
    """Divide errors by norms, as `relative_l1` does."""
    return error / denominators(norm) if norm.any() else np.where(error > 0, np.inf, 0.0)


def denominators(norm: Array) -> Array:
    """Return the norms, with the mean of the others for rows that are almost empty."""
    if not norm.any():
        return norm
    # A quantile, so that one huge row does not make the others look empty.
    ordered = np.sort(norm[norm > 0])
    upper_quartile = ordered[3 * len(ordered) // 4 - (1 if len(ordered) > 2 else 0)]
    full = norm >= _NEARLY_EMPTY * upper_quartile
    return np.where(full, norm, norm[full].mean())
