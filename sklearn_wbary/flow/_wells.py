"""Wells, and the cells that they act on."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._utils.checks import SINGLE_ROUND_OFF, check_number
from .._utils.compiling import Array

_LEAST_SHARE = 1e-9  # of a well; less is round-off in the position of one at a centre


@dataclass(frozen=True)
class Well:
    """A vertical well, for a `TwoPhaseSimulator` on a plane or in 3-D.

    On a plane it has a rate, and is shared bilinearly between the nearest cell centres, so its
    position acts continuously. In 3-D it lies in one column of cells, with Peaceman's indices.

    Parameters
    ----------
    x, y : float
        Position in m, from the corner of the first cell.
    rate : float, optional
        Volume in m³/s, on a plane per metre of thickness. Positive injects the wetting phase,
        negative produces what is there, and 0 shuts the well.
    pressure : float, optional
        In 3-D, in place of a rate: the bottom-hole pressure in Pa, at the centre of its top open
        cell. The well produces if that is below the rock's, and else injects the wetting phase.
    layers : sequence of int, optional
        In 3-D, the layers in whose active cells it is open, from 0 at the top. By default all.
    radius : float, default=0.1
        In m.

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
    rate: float | None = None
    pressure: float | None = None
    layers: Any = None
    radius: float = 0.1

    def __post_init__(self) -> None:
        if (self.rate is None) == (self.pressure is None):
            raise ValueError(
                f"A well needs either a rate or a pressure, got rate={self.rate!r} and "
                f"pressure={self.pressure!r}. Pass exactly one."
            )
        for name in ("x", "y", "pressure" if self.rate is None else "rate"):
            check_number(f"A well's {name}", getattr(self, name))
        check_number("A well's radius", self.radius, 0, strict=True)
        if self.layers is not None:
            layers = np.atleast_1d(self.layers)
            if layers.ndim > 1 or layers.dtype.kind not in "iu" or not layers.size:
                raise ValueError(f"layers must be indices such as [0, 1], got {self.layers!r}.")
            object.__setattr__(self, "layers", tuple(layers.tolist()))  # so that it cannot change


def check_wells(wells: Any, length: tuple[float, ...]) -> list[Well]:
    """Return wells that lie in the domain and balance."""
    listed = isinstance(wells, list | tuple | np.ndarray)
    if not (listed and all(isinstance(well, Well) for well in wells)):
        raise ValueError(f"wells must be a list of Well(x, y, rate=...), got {wells!r}.")
    for number, well in enumerate(wells):
        places = zip((well.x, well.y), length[:2], strict=True)
        if not all(abs(place / side - 0.5) <= 0.5 + SINGLE_ROUND_OFF for place, side in places):
            raise ValueError(
                f"wells[{number}] at ({well.x:g}, {well.y:g}) lies outside the domain, from (0, 0) "
                f"to length=({length[0]:g}, {length[1]:g}). Give its position in metres."
            )
        if len(length) == 2 and (well.rate is None or well.layers is not None):
            raise ValueError(
                f"wells[{number}] has a pressure or layers, which need a third axis. Pass "
                "n_cells=(nx, ny, 1) and a thickness in length."
            )
    rates = np.array([well.rate for well in wells], dtype=float)
    if len(length) == 3 and (np.isnan(rates).any() or not rates.any()):
        return list(wells)  # a pressure balances any rates, and gravity needs none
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
