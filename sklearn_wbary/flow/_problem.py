"""A simulator's settings, checked and turned into what the numerics need."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import as_vector, check_integer, check_number, per_cell
from .._utils.compiling import Array
from ._relperm import EXPONENT_HINT, Corey, RelPermTable
from ._stepping import extremes

MAX_CELLS = 1_000_000
MAX_STEPS = 1e8
MAX_CELL_UPDATES = 1e12
MAX_PERMEABILITY = 1e-5  # m², a hundred times that of clean gravel
_UNITS = "Units are SI: permeability in m² (1 millidarcy is 9.87e-16 m²) and times in seconds."


def check_times(times: ArrayLike) -> Array:
    """Return times as a vector, none of them negative."""
    vector = as_vector("times", times)
    check_number("times", vector.min(), 0, hint="A run starts at time 0.")
    return vector


class Problem:
    """One flow problem. Volumes are per unit of cross-section, so in metres."""

    def __init__(self, simulator: Any) -> None:
        def positive(name: str) -> float:
            return check_number(name, getattr(simulator, name), 0, strict=True)

        def field(name: str, value: Any, high: float, strict: bool = True) -> Array:
            values = per_cell(name, value, n_cells)
            for extreme in (values.min(), values.max()) if np.ndim(value) else values[:1]:
                check_number(name, extreme, 0, high, strict=strict)
            return values

        n_cells = check_integer("n_cells", simulator.n_cells, 1, MAX_CELLS)
        self.width = positive("length") / n_cells
        self.pore = self.width * field("porosity", simulator.porosity, 1)
        self.permeability = field("permeability", simulator.permeability, np.inf)
        self.resistance = self.width / self.permeability
        self.viscosities = positive("viscosity_w"), positive("viscosity_nw")
        self.cfl = check_number("cfl", simulator.cfl, 0, 1, strict=True)
        self.curves = _curves(simulator.relperm)
        self.law, self.table = self.curves._for_kernel(*self.viscosities)
        initial = simulator.initial_saturation
        initial = self.curves._nodes()[0] if initial is None else initial
        self.initial = field("initial_saturation", initial, 1, strict=False)
        self.outlet_pressure = check_number("outlet_pressure", simulator.outlet_pressure)
        self.drop = self.velocity = 0.0
        if simulator.velocity is not None:
            self.velocity = positive("velocity")
        else:
            self.drop = _pressure_drop(simulator.inlet_pressure, self.outlet_pressure)

    def flow_functions(self, saturation: Array) -> tuple[Array, Array]:
        """Return the wetting fraction of the flow, and the total mobility in 1/(Pa s)."""
        kr_w, kr_nw = self.curves(saturation)
        wetting = kr_w / self.viscosities[0]
        total = wetting + kr_nw / self.viscosities[1]
        return wetting / total, total

    def samples(self, n: int) -> Array:
        """Return about ``n`` mobile saturations, dense next to the bends of the curves."""
        return _samples(tuple(self.curves._nodes()), n)

    def step_volume(self, end: float) -> float:
        """Return the volume that one stable step injects, unless ``end`` is out of reach."""
        slope, mobility = extremes(self.samples(2000), self.law, self.table)
        volume = self.cfl * self.pore.min() / slope
        fastest = self.velocity or self.drop * mobility / self.resistance.sum()
        steps, limit = end * fastest / volume, min(MAX_STEPS, MAX_CELL_UPDATES / len(self.pore))
        if not steps <= limit:
            raise ValueError(
                f"Reaching t={end:g} s would take up to {steps:.1e} time steps; the limit for "
                f"n_cells={len(self.pore)} is {limit:.1e}. The permeability is up to "
                f"{self.permeability.max():g} and the velocity up to {fastest:.1e} m/s. "
                f"{_UNITS} If these are right, use fewer cells or earlier times."
            )
        check_number("permeability", self.permeability.max(), 0, MAX_PERMEABILITY, hint=_UNITS)
        return float(volume)


@lru_cache(maxsize=8)  # the runs of a sweep share them, and this part holds the GIL
def _samples(nodes: tuple[float, ...], n: int) -> Array:
    steps = max(n // (len(nodes) - 1), 64)
    near = np.geomspace(1e-9, 0.5 / steps, 16)
    inside = np.concatenate([[0], near, np.arange(1, steps) / steps, 1 - near[::-1]])
    between = np.array(nodes)[:-1, None] + np.diff(nodes)[:, None] * inside
    return np.unique(np.append(between, nodes[-1]))


def _curves(relperm: Any) -> Corey | RelPermTable:
    if isinstance(relperm, Corey | RelPermTable):
        return relperm
    exponent = check_number(
        "relperm, unless a Corey or a RelPermTable,", relperm, 1, 100, hint=EXPONENT_HINT
    )
    return Corey(exponent, exponent)


def _pressure_drop(inlet: Any, outlet: float) -> float:
    hint = f"It must exceed outlet_pressure={outlet:g}: the flow enters at x = 0."
    return check_number("inlet_pressure", inlet, outlet, strict=True, hint=hint) - outlet
