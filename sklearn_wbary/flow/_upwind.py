"""Explicit saturation steps on a plane, along a flow that is frozen between pressure solves."""

from typing import NamedTuple

import numpy as np

from .._utils.compiling import Array, helper, kernel
from ._mobility import Fluids, write_curves
from ._state import State, copy_state, count

_TRACE = 1e-30  # less is dropped, as its powers would be denormal numbers, which are slow


class Inflows(NamedTuple):
    """What a flow of unit rate brings into each cell, over its pore volume. Cells are flat."""

    west: Array
    east: Array
    south: Array
    north: Array
    outside: Array  # by a well or the inlet: the wetting phase alone


class FrozenFlow(NamedTuple):
    """A flow through columns of ``height`` cells. A positive ``rate`` replaces the ``drop``."""

    inflows: Inflows
    outflow: Array  # from each cell out of the domain, at unit rate
    resistance: Array  # each cell's part in it, at unit mobility
    height: int
    drop: float
    rate: float
    step_volume: float  # the most that a stable step injects


def mixed(first: FrozenFlow, second: FrozenFlow, share: float) -> FrozenFlow:
    """Return the flow whose step is a ``share`` of the first's, and the rest of the second's."""
    volume = share * first.step_volume + (1 - share) * second.step_volume
    weight = share * first.step_volume / volume

    def mix(of_first: Array, of_second: Array) -> Array:
        return of_second + weight * (of_first - of_second)

    return second._replace(
        inflows=Inflows(*map(mix, first.inflows, second.inflows)),
        outflow=mix(first.outflow, second.outflow),
        resistance=mix(first.resistance, second.resistance),
        step_volume=volume,
    )


@kernel
def advance(
    state: State, end: float, max_steps: int, flow: FrozenFlow, fluids: Fluids, landed: State
) -> int:
    """Take full steps towards the time ``end``, and count them.

    The last, shorter step is taken in ``landed``, so that a report time changes no later one.
    """
    saturation, totals = state
    n_cells = len(saturation)
    kr_w, kr_nw, spare = np.empty(n_cells), np.empty(n_cells), np.empty(n_cells)
    padded = np.zeros(n_cells + 2 * flow.height)  # so that every cell has four neighbours
    fraction = padded[flow.height :]  # of each cell's flow that is wetting
    for step in range(max_steps):
        write_curves(saturation, fluids, kr_w, kr_nw, spare)
        water_cut = resistance = 0.0
        for i in range(n_cells):
            per_mobility = 1.0 / (fluids.factor_w * kr_w[i] + fluids.factor_nw * kr_nw[i])
            fraction[i] = fluids.factor_w * kr_w[i] * per_mobility
            water_cut += flow.outflow[i] * fraction[i]
            resistance += flow.resistance[i] * per_mobility
        rate = flow.rate if flow.rate > 0.0 else flow.drop / resistance
        volume = rate * max(end - totals.time, 0.0)
        if volume < flow.step_volume:
            copy_state(state, landed)
            _inject(landed.saturation, volume, flow.inflows, padded, flow.height)
            count(landed.totals, volume, rate, water_cut)
            return step
        _inject(saturation, flow.step_volume, flow.inflows, padded, flow.height)
        count(totals, flow.step_volume, rate, water_cut)
    return max_steps


@helper
def _inject(saturation: Array, volume: float, inflows: Inflows, padded: Array, height: int) -> None:
    own, west, east = padded[height:], padded, padded[2 * height :]
    south, north = padded[height - 1 :], padded[height + 1 :]
    for i in range(len(saturation)):
        gain = inflows.west[i] * (west[i] - own[i]) + inflows.east[i] * (east[i] - own[i])
        gain += inflows.south[i] * (south[i] - own[i]) + inflows.north[i] * (north[i] - own[i])
        gain += inflows.outside[i] * (1.0 - own[i])
        value = min(saturation[i] + volume * gain, 1.0)
        saturation[i] = value if value > _TRACE else 0.0
