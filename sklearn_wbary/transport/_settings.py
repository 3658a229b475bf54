"""From the user's settings to the embedding for their geometry."""

from typing import Any

from .._utils.checks import check_choice, check_integer, check_number, per_cell
from ..grid._cells import Cells
from ._base import Embedding
from ._line import LineEmbedding

MAX_QUANTILES = 20_000  # beyond it the first level would sink into the kernel's dust
SETTINGS = ("n_quantiles", "capacity", "background", "side", "noise_floor")


def make_embedding(
    cells: Cells,
    *,
    n_quantiles: Any,
    capacity: Any = None,
    background: Any = 0.0,
    side: Any = "above",
    noise_floor: Any = 0.0,
) -> Embedding:
    """Check the user's settings, and return their embedding."""
    check_choice("side", side, ("above", "below"))
    return LineEmbedding(
        cells,
        _count_quantiles(n_quantiles, cells.size),
        None if capacity is None else check_number("capacity", capacity, 0, strict=True),
        per_cell("background", background, cells.size),
        side,
        check_number("noise_floor", noise_floor, 0),
    )


def _count_quantiles(n_quantiles: Any, n_cells: int) -> int:
    """Return the number of levels that ``n_quantiles`` asks for."""
    if isinstance(n_quantiles, str) and n_quantiles == "auto":
        # An even count has no level at 1/2, where two equal peaks make the quantile jump.
        return min(max(n_cells + n_cells % 2, 1000), 4000)
    return check_integer("n_quantiles", n_quantiles, 3, MAX_QUANTILES, hint='Or pass "auto".')
