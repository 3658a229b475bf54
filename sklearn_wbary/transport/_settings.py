"""From the user's settings to the embedding for their geometry."""

from typing import Any

import numpy as np

from .._utils.checks import check_choice, check_integer, check_number
from .._utils.compiling import Array
from .._utils.state import stored_array
from ..grid._cells import Cells
from ..grid._grid import is_mesh
from ._base import Embedding
from ._cutting import n_outline_levels
from ._line import LineEmbedding
from ._mass_ring import MassRing
from ._plane import MAX_PLANE_QUANTILES, PlaneEmbedding
from ._variation_line import VariationLine
from ._variation_plane import VariationPlane
from ._variation_ring import VariationRing

TRANSPORTS = ("mass", "variation")
# "auto" starts with a level for each cell of a line, and takes more for the mass on a plane,
# whose cosine spacing is coarse in the middle. Coarse grids get more, as each cell is a corner.
_LINE_LEVELS = 1000, 4000
_PLANE_LEVELS = {"mass": (1.4, 88), "variation": (1.0, 72)}  # for each cell, and at least
_LEAST_SHARE = 1e-6  # with less, round-off would decide where a flat stretch is sampled
# The settings that only one kind of transport has, with the values that leave them unset.
_OF_MASS = {"capacity": None, "side": "above", "noise_floor": 0.0}
_OF_VARIATION = {"power": None, "share": None, "noise": None}
SETTINGS = ("transport", "n_quantiles", "background", "cell_shape", *_OF_MASS, *_OF_VARIATION)


def make_embedding(
    cells: Cells,
    *,
    n_quantiles: Any,
    transport: Any = "mass",
    background: Any = 0.0,
    for_modes: bool = False,
    **settings: Any,
) -> Embedding:
    """Check the user's settings, or an embedding's state, and return their embedding.

    Points ``for_modes`` need not be good atoms.
    """
    check_geometry(cells)
    check_choice("transport", transport, TRANSPORTS)
    background = cells.per_cell("background", background)
    ring = _ring_state(cells, for_modes, settings) if cells.grid.periodic else {}
    settings = {name: value for name, value in settings.items() if name not in ring}
    if transport == "mass":
        own = _without(_OF_VARIATION, settings, transport)
        return _of_mass(cells, n_quantiles, background, ring, for_modes, **own)
    own = _without(_OF_MASS | {"cell_shape": "smooth"}, settings, transport)
    return _of_variation(cells, n_quantiles, background, ring, **own)


def _ring_state(cells: Cells, for_modes: bool, settings: dict[str, Any]) -> dict[str, Any]:
    if "reference" not in settings:
        return {"angular": for_modes}
    check_choice("angular", settings["angular"], (False, True))
    return {
        "reference": stored_array(settings, "reference", 2, n_outline_levels(cells.size)),
        "home": check_number("home", settings["home"], 0, 1),
        "angular": settings["angular"],
    }


def _without(foreign: dict[str, Any], settings: dict[str, Any], transport: str) -> dict[str, Any]:
    """Return the settings but for the ``foreign`` ones, which must be unset."""
    for name, unset in foreign.items():
        value = settings.get(name, unset)
        if np.ndim(value) or value != unset:
            raise ValueError(
                f"{name}={value!r} has no meaning with transport={transport!r}. Leave {name} at "
                f"{unset!r}, or change transport."
            )
    return {name: value for name, value in settings.items() if name not in foreign}


def _of_mass(
    cells: Cells,
    n_quantiles: Any,
    background: Array,
    ring: dict[str, Any],
    for_modes: bool,
    *,
    capacity: Any = None,
    side: Any = "above",
    noise_floor: Any = 0.0,
    cell_shape: Any = "smooth",
    first_axis: Any = 0,
) -> Embedding:
    check_choice("side", side, ("above", "below"))
    check_choice("cell_shape", cell_shape, ("smooth", "flat"))
    if capacity is not None:
        capacity = check_number("capacity", capacity, 0, strict=True)
    shared: dict[str, Any] = {
        "capacity": capacity,
        "background": background,
        "side": side,
        "cell_shape": cell_shape,
        "noise_floor": check_number("noise_floor", noise_floor, 0),
    }
    if len(cells.shape) == 1:
        kind = MassRing if ring else LineEmbedding
        return kind(cells, _line_levels(n_quantiles, cells.size), **shared, **ring)
    return PlaneEmbedding(
        cells,
        _plane_levels(n_quantiles, cells.shape, "mass"),
        first_axis=check_integer("first_axis", first_axis, 0, 1),
        lean=for_modes and isinstance(n_quantiles, str),
        **shared,
    )


def _of_variation(
    cells: Cells,
    n_quantiles: Any,
    background: Array,
    ring: dict[str, Any],
    *,
    power: Any = None,
    share: Any = None,
    noise: Any = None,
    centre: Any = 0.0,
    span: Any = 1.0,
    first_axis: Any = 0,
) -> Embedding:
    hint = "Or leave it to the fit, with None."
    if power is not None:
        power = check_number("power", power, 0, 1, strict=True, hint=hint)
    if share is not None:
        share = check_number("share", share, _LEAST_SHARE, 1 / _LEAST_SHARE, hint=hint)
    if noise is not None:
        noise = check_number("noise", noise, 0, hint=hint)
    unit = check_number("centre", centre), check_number("span", span, 0, strict=True)
    shared = background, power, share, noise, *unit
    if len(cells.shape) == 1:
        kind = VariationRing if ring else VariationLine
        return kind(cells, _line_levels(n_quantiles, cells.size), *shared, **ring)
    first_axis = check_integer("first_axis", first_axis, 0, 1)
    counts = _plane_levels(n_quantiles, cells.shape, "variation")
    return VariationPlane(cells, counts, *shared, first_axis)


def is_one_sided(transport: Any) -> bool:
    """Tell whether a kind of transport takes departures to one side of the background only."""
    return bool(transport == "mass")


def check_geometry(cells: Cells) -> None:
    """Refuse cells along which nothing can be transported."""
    if len(cells.shape) > 2:
        cause = f"is 3-D, of shape {cells.shape}"
    elif cells.active is not None:
        cause = f"has {cells.size - len(cells.active)} inactive cells"
    elif is_mesh(cells.grid):
        cause = "is a mesh (if its cells do lie on a line, give their edges)"
    else:
        return
    raise ValueError(
        f"Transport needs a full line or rectangle of cells, but grid {cause}. "
        "Use FrontReducer or PODReducer, which take any grid."
    )


def _line_levels(n_quantiles: Any, n_cells: int) -> int:
    if isinstance(n_quantiles, str) and n_quantiles == "auto":
        # An even count has no level at 1/2, where two equal peaks make the quantile jump.
        return int(np.clip(n_cells + n_cells % 2, *_LINE_LEVELS))
    return check_integer("n_quantiles", n_quantiles, 3, hint='Or pass "auto".')


def _plane_levels(n_quantiles: Any, shape: tuple[int, ...], transport: str) -> tuple[int, ...]:
    if isinstance(n_quantiles, str) and n_quantiles == "auto":
        per_cell, least = _PLANE_LEVELS[transport]
        even = (2 * round(per_cell / 2 * n) for n in shape)
        return tuple(min(max(n, least), MAX_PLANE_QUANTILES) for n in even)
    pair = isinstance(n_quantiles, list | tuple) and len(n_quantiles) == 2
    hint = 'On a plane it counts the levels along each axis. Or pass a pair, or "auto".'
    counts = n_quantiles if pair else [n_quantiles] * 2
    return tuple(check_integer("n_quantiles", n, 3, MAX_PLANE_QUANTILES, hint) for n in counts)
