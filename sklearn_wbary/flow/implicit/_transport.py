"""One step of the saturation: an implicit sweep along the flow, then gravity between layers."""

from typing import NamedTuple

from ..._utils.compiling import Array, inline, kernel
from ._ordering import Streams


class Curves(NamedTuple):
    """The wetting fraction and both mobilities, linear between even steps from low to high."""

    low: float
    high: float
    per_step: float
    fraction: Array
    wetting: Array
    non_wetting: Array


class Layers(NamedTuple):
    """Faces through which the wetting phase sinks, with ``pull`` in m³ Pa, and all pore volumes."""

    givers: Array
    takers: Array
    pull: Array
    pore: Array


@kernel
def sweep(streams: Streams, curves: Curves, saturation: Array, step: float) -> float:
    """Advance the saturation of all nodes by ``step`` seconds, and return the water produced."""
    water_in, produced = streams.sources.copy(), 0.0  # in m³/s
    for face in range(len(streams.lagged_fluxes)):
        donor = streams.lagged_donors[face]
        fraction = _value_and_slope(curves, curves.fraction, saturation[streams.order[donor]])[0]
        water_in[donor] -= fraction * streams.lagged_fluxes[face]
        water_in[streams.lagged_receivers[face]] += fraction * streams.lagged_fluxes[face]
    for k in range(len(streams.order)):
        node, pore = streams.order[k], streams.pore[k]
        if pore > 0:
            undrained = saturation[node] + step / pore * water_in[k]
            turnover = step / pore * streams.outflow[k]
            saturation[node], fraction = _drained(curves, undrained, turnover, saturation[node])
        else:  # a well mixes what enters it
            fraction = water_in[k] / streams.outflow[k] if streams.outflow[k] > 0 else 0.0
        if fraction > 0:
            produced += fraction * streams.sinks[k]
            for face in range(streams.starts[k], streams.starts[k + 1]):
                water_in[streams.receivers[face]] += fraction * streams.fluxes[face]
    return step * produced


@inline
def _drained(
    curves: Curves, undrained: float, turnover: float, guess: float
) -> tuple[float, float]:
    """Return s and f(s), where ``s + turnover * f(s) = undrained``.

    Newton's method is exact once it has found the right step of the table.
    """
    if undrained <= curves.low:
        return undrained, 0.0
    if undrained - turnover >= curves.high:
        return undrained - turnover, 1.0
    table, least, most = curves.fraction, 0, len(curves.fraction) - 2
    target, weight = (undrained - curves.low) * curves.per_step, turnover * curves.per_step
    j = min(max(int((guess - curves.low) * curves.per_step), least), most)
    while True:
        rise = table[j + 1] - table[j]
        share = (target - j - weight * table[j]) / (1 + weight * rise)
        if share > 1 and j < most:
            least = j + 1
        elif share < 0 and j > least:
            most = j - 1
        else:
            share = min(max(share, 0.0), 1.0)
            return curves.low + (j + share) / curves.per_step, table[j] + share * rise
        j = int(j + share) if least <= j + share < most + 1 else (least + most) // 2


@kernel
def segregate(layers: Layers, curves: Curves, saturation: Array, step: float) -> None:
    """Swap the phases across each face in turn, by one Newton step of its implicit equation."""
    for face in range(len(layers.pull)):
        giver, taker = layers.givers[face], layers.takers[face]
        giver_pore, taker_pore = layers.pore[giver], layers.pore[taker]
        water = (saturation[giver] - curves.low) * giver_pore
        room = (curves.high - saturation[taker]) * taker_pore
        if water <= 0 or room <= 0:
            continue
        wetting, rise = _value_and_slope(curves, curves.wetting, saturation[giver])
        other, fall = _value_and_slope(curves, curves.non_wetting, saturation[taker])
        if wetting * other > 0:
            total, pull = wetting + other, step * layers.pull[face]
            slowing = other**2 * rise / giver_pore - wetting**2 * fall / taker_pore
            volume = min(pull * wetting * other * total / (total**2 + pull * slowing), water, room)
            saturation[giver] -= volume / giver_pore
            saturation[taker] += volume / taker_pore


@inline
def _value_and_slope(curves: Curves, table: Array, saturation: float) -> tuple[float, float]:
    place = (min(max(saturation, curves.low), curves.high) - curves.low) * curves.per_step
    j = min(int(place), len(table) - 2)
    rise = table[j + 1] - table[j]
    return table[j] + (place - j) * rise, rise * curves.per_step
