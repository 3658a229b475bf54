"""How many quantile levels a grid gets."""

import math
from typing import Any

import numpy as np

from .._utils.checks import check_integer
from .mass._plane import MAX_PLANE_QUANTILES

# "auto" starts with a level for each cell of a line, and takes more for the mass on a plane,
# whose cosine spacing is coarse in the middle. Coarse grids get more, as each cell is a corner.
_LINE = 1000, 4000
_PLANE = {"mass": (1.4, 88), "variation": (1.0, 72)}  # for each cell, and at least
_SOLID = 1.5, 48  # for each cell, until there are so many: a point grows with their cube


def read_levels(n_quantiles: Any, shape: tuple[int, ...], transport: str) -> Any:
    """Return the number of levels on a line, or those along each axis of a box."""
    is_auto = isinstance(n_quantiles, str) and n_quantiles == "auto"
    if len(shape) == 1:
        if (
            is_auto
        ):  # an even count has no level at 1/2, where two equal peaks make the quantile jump
            return int(np.clip(shape[0] + shape[0] % 2, *_LINE))
        return check_integer("n_quantiles", n_quantiles, 3, hint='Or pass "auto".')
    if is_auto:
        per_cell, least = _PLANE[transport]
        in_plane = (max(2 * round(per_cell / 2 * n), least) for n in shape)
        in_solid = (max(n, min(math.ceil(_SOLID[0] * n), _SOLID[1]), 3) for n in shape)
        return tuple(
            min(n, MAX_PLANE_QUANTILES) for n in (in_plane if len(shape) == 2 else in_solid)
        )
    is_each = isinstance(n_quantiles, list | tuple) and len(n_quantiles) == len(shape)
    hint = 'For fields it counts the levels along each axis. Or pass one for each, or "auto".'
    counts = n_quantiles if is_each else [n_quantiles] * len(shape)
    return tuple(check_integer("n_quantiles", n, 3, MAX_PLANE_QUANTILES, hint) for n in counts)
