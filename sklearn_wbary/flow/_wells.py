"""Wells, and the cells that they act on."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._utils.checks import SINGLE_ROUND_OFF, check_number
from .._utils.compiling import Array

_LEAST_SHARE = 1e-9  # of a well; less is round-off in the position of one at a centre


@dataclass(frozen=True)
class Well:
    """A vertical well at a fixed rate, for a 2-D `TwoPhaseSimulator`.

    It is shared bilinearly between the nearest cell centres, so its position acts continuously.

    Parameters
    ----------
    x, y : float
        Position in m, from the corner of the first cell.
    rate : float
        Volume in m³/s per metre of thickness. Positive injects the wetting phase, and negative
        produces what is there.

    Examples
    --------
    >>> from sklearn_wbary import TwoPhaseSimulator, Well
    >>> wells = [Well(5, 5, rate=1e-5), Well(95, 95, rate=-1e-5)]
    >>> TwoPhaseSimulator(length=(100, 100), n_cells=(10, 10), wells=wells).simulate([1e7]).shape
    (1, 10, 10)
    """

    x: float
    y: float
    _: KW_ONLY
    rate: float

    def __post_init__(self) -> None:
        for name in ("x", "y", "rate"):
            check_number(f"A well's {name}", getattr(self, name))


def check_wells(wells: Any, length: tuple[float, ...]) -> list[Well]:
    """Return wells that lie in the domain and balance."""
    listed = isinstance(wells, list | tuple | np.ndarray)
    if not (listed and all(isinstance(well, Well) for well in wells)):
        raise ValueError(f"wells must be a list of Well(x, y, rate=...), got {wells!r}.")
    for number, well in enumerate(wells):
        places = zip((well.x, well.y), length, strict=True)
        if not all(abs(place / side - 0.5) <= 0.5 + SINGLE_ROUND_OFF for place, side in places):
            raise ValueError(
                f"wells[{number}] at ({well.x:g}, {well.y:g}) lies outside the domain, from (0, 0) "
                f"to length=({length[0]:g}, {length[1]:g}). Give its position in metres."
            )
    rates = np.array([well.rate for well in wells], dtype=float)
    if len(rates) and not abs(rates.sum()) < SINGLE_ROUND_OFF * np.abs(rates).sum():
        raise ValueError(
            f"The rates of wells must sum to zero, and not all be zero: the boundary is closed. "
            f"Got {rates[rates > 0].sum():g} in and {abs(rates[rates < 0].sum()):g} out. Give the "
            "producers negative rates that match the injectors'."
        )
    return list(wells)


def footprint(well: Well, length: tuple[float, ...], shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the flat numbers of the cells that a well acts on, and their shares of its rate."""
    hats = []
    for place, side, n in zip((well.x, well.y), length, shape, strict=True):
        at = np.clip(place / side * n - 0.5, 0, n - 1)
        hat = np.maximum(1 - np.abs(np.arange(n) - at), 0)
        hats.append(np.where(hat > _LEAST_SHARE, hat, 0))
    shares = np.outer(*hats).ravel()
    cells = np.flatnonzero(shares)
    return cells, shares[cells] / shares.sum()
