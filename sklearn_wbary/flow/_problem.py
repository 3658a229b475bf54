"""A simulator's settings, checked and turned into what the numerics need."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import as_vector, check_integer, check_number, per_cell, snapped
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.memory import check_memory
from ..grid._grid import on_shape
from ._relperm import EXPONENT_HINT, MAX_EXPONENT, Corey, RelPermTable
from ._wells import check_wells

GRAVITY = 9.80665  # m/s²
MAX_CELLS = 1_000_000  # on a line or a plane
_BYTES_PER_CELL = 2000  # in 3-D
MAX_STEPS = 1e8  # this and the next would take about an hour, and point to a mistaken unit
MAX_CELL_UPDATES = 1e12
_MAX_SOLVES = 100_000
_SLOPE_SAMPLES = 2000  # saturations at which the steepest slope of the fractional flow is sought
_LEAST_SAMPLES = 64  # between two bends of the curves
_NEAR_BEND = 1e-9  # of that gap: the closest sample to a bend, where a slope may peak
MAX_PERMEABILITY = 1e-5  # m², a hundred times that of clean gravel
_UNITS = "Units are SI: permeability in m² (1 millidarcy is 9.87e-16 m²) and times in seconds."


def check_times(times: ArrayLike) -> Array:
    """Return times as a vector, none of them negative."""
    vector = snapped(as_vector("times", times), 0, np.inf)
    check_number("times", vector.min(), 0, hint="A run starts at time 0.")
    return vector


def domain_of(length: Any, n_cells: Any) -> tuple[tuple[float, ...], tuple[int, ...]]:
    """Return the length and the cells along each axis; a number serves all axes of the other."""
    given = {"length": length, "n_cells": n_cells}
    counts = {
        name: len(v) for name, v in given.items() if isinstance(v, list | tuple) or np.ndim(v) > 0
    }
    n_axes = max(counts.values(), default=1)
    for name, value in given.items():
        if name not in counts:
            given[name] = [value] * n_axes
        elif len(value) not in (2, 3) or len(value) != n_axes:
            raise ValueError(
                "length and n_cells must be a number, or a pair for a plane, or a triple for 3-D, "
                f"both alike; got {length!r} and {n_cells!r}."
            )
    shape = tuple(check_integer("n_cells", n, 1, MAX_CELLS) for n in given["n_cells"])
    if n_axes == 3:
        check_memory(_BYTES_PER_CELL * math.prod(shape), f"n_cells={shape}", "Use fewer.")
    elif math.prod(shape) > MAX_CELLS:
        raise ValueError(f"n_cells={shape} is more than {MAX_CELLS:,} cells in all. Use fewer.")
    return tuple(check_number("length", side, 0, strict=True) for side in given["length"]), shape


class Problem:
    """One flow problem. Volumes are per m² across a line, and per m across a plane."""

    def __init__(self, simulator: Any) -> None:
        def positive(name: str) -> float:
            return check_number(name, getattr(simulator, name), 0, strict=True)

        self.length, self.shape = domain_of(simulator.length, simulator.n_cells)
        self.widths = [side / n for side, n in zip(self.length, self.shape, strict=True)]
        self.is_line = len(self.shape) == 1
        self.active = self._active(simulator.active)
        hint = "Raise it there, as by np.maximum(porosity, 0.01); permeability 0 seals a cell."
        porosity = self._field("porosity", simulator.porosity, 1, strict=True, hint=hint)
        self.pore = math.prod(self.widths) * porosity
        self.permeability = self.active * self._field(
            "permeability", simulator.permeability, np.inf, strict=self.is_line
        )
        self.anisotropy = self._anisotropy(simulator.anisotropy)
        self.densities = positive("density_w"), positive("density_nw")
        self.n_pressure_solves = simulator.n_pressure_solves
        if self.n_pressure_solves is not None:
            check_integer("n_pressure_solves", self.n_pressure_solves, 1, _MAX_SOLVES)
        self.viscosities = positive("viscosity_w"), positive("viscosity_nw")
        self.cfl = check_number("cfl", simulator.cfl, 0, 1, strict=True)
        self.curves = _curves(simulator.relperm)
        self.fluids = self.curves._fluids(*self.viscosities)
        samples = self.samples(_SLOPE_SAMPLES)
        fraction, mobility = self.flow_functions(samples)
        self.slope = np.max(np.diff(fraction) / np.diff(samples))
        self.mobility = mobility.max()
        initial = simulator.initial_saturation
        initial = self.curves._nodes()[0] if initial is None else initial
        self.initial = self._field("initial_saturation", initial, 1, strict=False)
        self.outlet_pressure = check_number("outlet_pressure", simulator.outlet_pressure)
        self.wells = self._wells(simulator)
        self.drop = self.velocity = 0.0
        if simulator.velocity is not None:
            self.velocity = positive("velocity")
        elif not self.wells:
            self.drop = _pressure_drop(simulator.inlet_pressure, self.outlet_pressure)

    @property
    def is_explicit(self) -> bool:
        is_plain = len(self.shape) < 3 and self.active.all() and np.all(self.anisotropy == 1)
        return bool(is_plain) and self.n_pressure_solves is None

    @property
    def excess_weight(self) -> float:
        """That of the wetting phase over the other, in Pa/m."""
        return GRAVITY * (self.densities[0] - self.densities[1])

    def flow_functions(self, saturation: Array) -> tuple[Array, Array]:
        """Return the wetting fraction of the flow, and the total mobility in 1/(Pa s)."""
        kr_w, kr_nw = self.curves(saturation)
        wetting = kr_w / self.viscosities[0]
        total = wetting + kr_nw / self.viscosities[1]
        return wetting / total, total

    def samples(self, n: int) -> Array:
        """Return about ``n`` mobile saturations, dense next to the bends of the curves."""
        return _samples(tuple(self.curves._nodes()), n)

    def check_reach(self, end: float, steps: float, flow: str) -> None:
        """Refuse a run of too many steps; ``flow`` says how fast it is."""
        limit = min(MAX_STEPS, MAX_CELL_UPDATES / self.pore.size)
        if not steps <= limit:
            raise ValueError(
                f"Reaching t={end:g} s would take up to {steps:.1e} time steps; the limit for "
                f"n_cells={self.shape[0] if self.is_line else self.shape} is {limit:.1e}. The "
                f"permeability is up to {self.permeability.max():g} and {flow}. "
                f"{_UNITS} If these are right, use fewer cells or earlier times."
            )
        self.check_permeability()

    def check_permeability(self) -> None:
        check_number("permeability", self.permeability.max(), 0, MAX_PERMEABILITY, hint=_UNITS)

    def _active(self, value: Any) -> Array:
        if value is None:
            return np.ones(self.shape, bool)
        mask = on_shape("active", as_array("active", value), self.shape)
        if not (np.isin(mask, (0, 1)).all() and mask.any()):
            raise ValueError("active must be a mask of True and False, with a cell that is True.")
        return mask.astype(bool)

    def _anisotropy(self, value: Any) -> Array:
        factors = as_vector("anisotropy", value)
        if len(factors) not in (1, len(self.shape)) or factors.min() <= 0:
            raise ValueError(
                f"anisotropy must be a positive factor for each of {len(self.shape)} axes, such as "
                f"(1, 1, 0.1) in 3-D; got {value!r}."
            )
        return np.broadcast_to(factors, len(self.shape))

    def _field(self, name: str, value: Any, high: float, *, strict: bool, hint: str = "") -> Array:
        values = as_array(name, value, masked_as_nan=not self.active.all())
        if values.ndim == 0:
            number = check_number(name, as_vector(name, values)[0], 0, high, strict=strict)
            return np.full(self.shape, number)
        if self.is_line and self.active.all():
            values = per_cell(name, values, self.shape[0])
        else:  # inactive cells may hold anything
            filled = np.where(self.active, on_shape(name, values, self.shape), 1)
            values = as_vector(name, filled.ravel()).reshape(self.shape)
        if values.min() > 0 and values.max() <= high:  # the rest would hold the GIL in a sweep
            return values
        values = snapped(values, 0, 1) if high == 1 else values
        wrong = np.argwhere((values <= 0 if strict else values < 0) | (values > high))
        if len(wrong):
            first = [at[0] if self.is_line else tuple(at) for at in wrong[:3].tolist()]
            where = f"That is in {len(wrong)} cells, starting with {', '.join(map(str, first))}."
            bad = values[first[0]]
            hint = f"{where} {hint}" if bad == 0 else where
            check_number(name, bad, 0, high, strict=strict, hint=hint)
        return values

    def _wells(self, simulator: Any) -> list[Any]:
        if simulator.wells is None:
            return []
        if self.is_line:
            raise ValueError(
                f"wells need a plane, but n_cells={self.shape[0]}. Pass a pair as n_cells."
            )
        wells = check_wells(simulator.wells, self.length)
        if wells and simulator.velocity is not None:
            raise ValueError(
                f"velocity={simulator.velocity!r} cannot act with wells, which close the boundary. "
                "Pass only one of them."
            )
        return wells


@lru_cache(maxsize=8)  # the runs of a sweep share them, and this part holds the GIL
def _samples(nodes: tuple[float, ...], n: int) -> Array:
    steps = max(n // (len(nodes) - 1), _LEAST_SAMPLES)
    near = np.geomspace(_NEAR_BEND, 0.5 / steps, _LEAST_SAMPLES // 4)
    inside = np.concatenate([[0], near, np.arange(1, steps) / steps, 1 - near[::-1]])
    between = np.array(nodes)[:-1, None] + np.diff(nodes)[:, None] * inside
    return np.unique(np.append(between, nodes[-1]))


def _curves(relperm: Any) -> Corey | RelPermTable:
    if isinstance(relperm, Corey | RelPermTable):
        return relperm
    exponent = check_number(
        "relperm, unless a Corey or a RelPermTable,", relperm, 1, MAX_EXPONENT, hint=EXPONENT_HINT
    )
    return Corey(exponent, exponent)


def _pressure_drop(inlet: Any, outlet: float) -> float:
    hint = f"It must exceed outlet_pressure={outlet:g}: the flow enters at x = 0."
    return check_number("inlet_pressure", inlet, outlet, strict=True, hint=hint) - outlet
