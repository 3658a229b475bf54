"""What the kernels know of one axis."""

from typing import NamedTuple

from ..._utils.compiling import Array


class Sampling(NamedTuple):
    """Cells on [0, 1], and the levels of their quantile functions."""

    edges: Array
    per_width: Array
    is_even: bool
    is_smooth: bool
    edge_weights: Array  # of smooth cells
    levels: Array
    per_step: Array  # from one level to the next
    scale: Array
    per_scale: Array
