"""From the user's settings to the embedding for their geometry."""

from typing import Any

import numpy as np

from .._utils.checks import check_choice, check_integer, check_number
from .._utils.compiling import Array
from ..grid._cells import Cells
from ..grid._grid import is_mesh
from ._base import Embedding
from ._cutting import restore_seams
from ._levels import read_levels
from ._resampling import box_shape
from ._scattered import PER_POINT, PeriodicScattered, Scattered
from .mass._line import LineEmbedding
from .mass._plane import PlaneEmbedding
from .mass._ring import MassRing
from .variation._box import SHARPENING, VariationBox
from .variation._line import VariationLine
from .variation._periodic import PeriodicBox, VariationRing

TRANSPORTS = ("mass", "variation")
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
    check_choice("transport", transport, TRANSPORTS)
    check_geometry(cells, transport)
    background = cells.per_cell("background", background)
    periodic = _periodic_state(cells, for_modes, settings) if cells.grid.periodic else {}
    settings = {name: value for name, value in settings.items() if name not in periodic}
    if transport == "mass":
        own = _without(_OF_VARIATION, settings, transport)
        return _of_mass(cells, n_quantiles, background, periodic, for_modes, **own)
    own = _without(_OF_MASS | {"cell_shape": "smooth"}, settings, transport)
    return _of_variation(cells, n_quantiles, background, periodic, **own)


def _periodic_state(cells: Cells, for_modes: bool, settings: dict[str, Any]) -> dict[str, Any]:
    if "seams" not in settings:
        return {"angular": for_modes}
    check_choice("angular", settings["angular"], (False, True))
    return {
        "seams": restore_seams([*settings["seams"].values()], cells),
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
    periodic: dict[str, Any],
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
        kind = MassRing if periodic else LineEmbedding
        return kind(cells, read_levels(n_quantiles, cells.shape, "mass"), **shared, **periodic)
    return PlaneEmbedding(
        cells,
        read_levels(n_quantiles, cells.shape, "mass"),
        first_axis=check_integer("first_axis", first_axis, 0, 1),
        lean=for_modes and isinstance(n_quantiles, str),
        **shared,
    )


def _of_variation(
    cells: Cells,
    n_quantiles: Any,
    background: Array,
    periodic: dict[str, Any],
    *,
    power: Any = None,
    share: Any = None,
    noise: Any = None,
    centre: Any = 0.0,
    span: Any = 1.0,
    box: Any = None,
    sharpening: Any = SHARPENING,
    first_axis: Any = 0,
) -> Embedding:
    hint = "Or leave it to the fit, with None."
    if power is not None:
        power = check_number("power", power, 0, 1, strict=True, hint=hint)
    if share is not None:
        share = check_number("share", share, _LEAST_SHARE, 1 / _LEAST_SHARE, hint=hint)
    if noise is not None:
        noise = check_number("noise", noise, 0, hint=hint)
    own = periodic | {"background": background, "power": power, "share": share, "noise": noise}
    own |= {
        "centre": check_number("centre", centre),
        "span": check_number("span", span, 0, strict=True),
    }
    shape = box_shape(cells.grid, PER_POINT[0])
    if box is not None and cells.grid.points is not None:
        most = 2 * np.array(box_shape(cells.grid, PER_POINT[-1]))
        shape = tuple(check_integer("box", n, 2, m) for n, m in zip(box, most, strict=True))
    of_box = {
        "first_axis": check_integer("first_axis", first_axis, 0, len(shape) - 1),
        "sharpening": check_number("sharpening", sharpening, 0, 1),
    }
    kind: type[Embedding] = VariationRing if periodic else VariationLine
    if cells.active is not None or is_mesh(cells.grid):
        kind = PeriodicScattered if periodic else Scattered
        own |= of_box | {"box": shape, "has_auto_levels": isinstance(n_quantiles, str)}
    elif len(shape) > 1:
        kind, own = PeriodicBox if periodic else VariationBox, own | of_box
    return kind(cells, read_levels(n_quantiles, shape, "variation"), **own)


def is_one_sided(transport: Any) -> bool:
    """Tell whether a kind of transport takes departures to one side of the background only."""
    return bool(transport == "mass")


def check_geometry(cells: Cells, transport: str) -> None:
    """Refuse cells along which this kind of transport is impossible."""
    grid, fix = cells.grid, "Use FrontReducer or PODReducer, which take any grid."
    if is_mesh(grid) and grid.points is None:
        raise ValueError(
            "Transport needs to know where the cells lie, but grid is a mesh with only volumes. "
            f"Pass Grid.from_points(points, volumes=...), or the edges of a line. {fix}"
        )
    if len(cells.shape) > 2:
        cause = f"is 3-D, of shape {cells.shape}"
    elif cells.active is not None:
        cause = f"has {cells.size - len(cells.active)} inactive cells"
    elif len(cells.shape) == 2 and grid.periodic:
        cause = "is a periodic plane"
    else:
        cause = "is a mesh" * is_mesh(grid)
    if cause and transport == "mass":
        raise ValueError(
            f"Transport of the mass needs a full line, ring or rectangle, but grid {cause}. "
            'Set transport="variation", or use FrontReducer or PODReducer.'
        )
