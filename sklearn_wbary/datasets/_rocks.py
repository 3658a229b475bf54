"""Random rocks."""

from typing import Any

import numpy as np
from scipy import ndimage

from .._utils.checks import check_choice, check_integer, check_seed
from .._utils.compiling import Array
from .._utils.memory import check_memory

_MEDIAN = 1e-13  # m²
_CORRELATION = 0.05, 0.05, 0.2  # the blur along each axis, as a share of its length
_N_CHANNELS, _CHANNEL_WIDTH, _CONTRAST = 4, 0.04, 20


def make_random_rocks(
    n_rocks: int = 10,
    *,
    n_cells: int | tuple[int, ...] = 64,
    kind: str = "lognormal",
    random_state: Any = 0,
) -> Array:
    """Draw permeability fields, for a `TwoPhaseSimulator` on a plane or in 3-D.

    Parameters
    ----------
    n_rocks : int, default=10
        How many. With one seed, more rocks begin with the same ones.
    n_cells : int, or two or three ints, default=64
        Cells along each axis. A number is a square.
    kind : {"lognormal", "channels"}, default="lognormal"
        Smooth noise whose logarithm has a standard deviation of 1; or half that noise, with four
        winding channels along x that are 20 times as permeable.
    random_state : int, generator or None, default=0
        The seed.

    Returns
    -------
    ndarray of shape (n_rocks, *n_cells)
        In m², about 1e-13.

    Examples
    --------
    >>> from sklearn_wbary import datasets
    >>> datasets.make_random_rocks(2, n_cells=(20, 16, 3), kind="channels").shape
    (2, 20, 16, 3)
    """
    check_integer("n_rocks", n_rocks, 1)
    check_choice("kind", kind, ("lognormal", "channels"))
    counts: Any = n_cells if np.ndim(n_cells) else (n_cells, n_cells)
    if len(counts) not in (2, 3):
        raise ValueError(f"n_cells must be a number, a pair or a triple, got {n_cells!r}.")
    shape = tuple(check_integer("n_cells", n, 1) for n in counts)
    size = np.prod(shape, dtype=float)
    check_memory(8 * size * (n_rocks + 8), f"{n_rocks:,} rocks of {size:,.0f} cells", "Use fewer.")
    random, rocks = np.random.default_rng(check_seed(random_state)), np.empty((n_rocks, *shape))
    for rock in rocks:
        widths = np.multiply(shape, _CORRELATION[: len(shape)])
        noise = ndimage.gaussian_filter(random.standard_normal(shape), widths, mode="wrap")
        logs = (noise - noise.mean()) / (noise.std() or 1)
        if kind == "channels":
            logs = logs / 2 + np.log(_CONTRAST) * _channels(shape, random)
        rock[:] = _MEDIAN * np.exp(logs)
    return rocks


def _channels(shape: tuple[int, ...], random: np.random.Generator) -> Array:
    """Mark the cells near sine waves along x, whose phase drifts with depth."""
    x, y, *depth = np.meshgrid(*((np.arange(n) + 0.5) / n for n in shape), indexing="ij")
    inside = np.zeros(shape, bool)
    for _ in range(_N_CHANNELS):
        middle, swing, waves, phase = random.uniform([0, 0.05, 1, 0], [1, 0.15, 2.5, 2 * np.pi])
        path = middle + swing * np.sin(2 * np.pi * waves * x + phase + sum(depth))
        inside |= np.abs(y - path) < _CHANNEL_WIDTH
    return inside
