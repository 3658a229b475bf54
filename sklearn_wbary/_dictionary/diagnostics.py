"""How close a dictionary is to degenerate, for each of its leading parts."""

import numpy as np

from .._utils.compiling import Array
from .modes import triangle_of

_SINGULAR = 1e-14  # a singular value or a height that is this much smaller is round-off


def condition_numbers(atoms: Array) -> Array:
    """Return cond(AᵀA) for the first 1, 2, ... atoms; infinity where it is singular.

    It comes from the singular values of A, so it stays accurate far beyond 1e16.
    """
    triangle = triangle_of(atoms.T)
    numbers = np.full(len(atoms), np.inf)
    for n in range(1, len(triangle) + 1):
        values = np.linalg.svd(triangle[:n, :n], compute_uv=False)
        if values[-1] <= _SINGULAR * values[0]:
            break
        numbers[n - 1] = (values[0] / values[-1]) ** 2
    return numbers


def log10_simplex_volumes(atoms: Array) -> Array:
    """Return log10 of each simplex's volume over that of a regular one with unit edges.

    A product of heights has none of the cancellation of the Cayley-Menger determinant.
    """
    heights = np.zeros(len(atoms) - 1)
    found = np.abs(np.diag(triangle_of((atoms[1:] - atoms[0]).T)))
    heights[: len(found)] = np.where(found > _SINGULAR * np.linalg.norm(atoms[0]), found, 0)
    dimension = np.arange(1, len(atoms))
    with np.errstate(divide="ignore"):
        steps = np.log10(heights / np.sqrt((dimension + 1) / (2 * dimension)))
    return np.append(0.0, np.cumsum(steps))
