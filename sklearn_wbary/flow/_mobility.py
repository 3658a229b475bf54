"""Both phases' relative permeabilities, for the compiled time loops."""

from typing import NamedTuple

import numpy as np

from .._utils.compiling import Array, helper, kernel, spliced

_NODES = 1024  # steps in a table of powers, which then fits the fastest cache
_FIRST_NODE = 32.0  # from here on a step is so small that the binomial series reaches round-off
_MAX_FACTORS = 8  # more products than these cost as much as the series


class Power(NamedTuple):
    """An exponent, with its powers at the nodes."""

    exponent: float
    at_nodes: Array


class Fluids(NamedTuple):
    """A phase's mobility is its factor times its curve: a power law, or else the ``table``."""

    factor_w: float
    factor_nw: float
    low: float  # the saturations between which a power law varies
    high: float
    power_w: Power
    power_nw: Power
    table: Array  # rows of saturation, kr_w and kr_nw; empty for a power law


def power_of(exponent: float) -> Power:
    return Power(float(exponent), np.linspace(0, 1, _NODES + 1) ** exponent)


@kernel
def write_mobility(saturation: Array, fluids: Fluids, total: Array) -> None:
    n_cells = len(saturation)
    kr_w, kr_nw = np.empty(n_cells), np.empty(n_cells)
    write_curves(saturation, fluids, kr_w, kr_nw, total)
    for i in range(n_cells):
        total[i] = fluids.factor_w * kr_w[i] + fluids.factor_nw * kr_nw[i]


@spliced
def write_curves(
    saturation: Array, fluids: Fluids, kr_w: Array, kr_nw: Array, spare: Array
) -> None:
    """Write the start of both curves, before their factors."""
    low, per_range = fluids.low, 1.0 / (fluids.high - fluids.low)
    if fluids.table.size:
        _interpolate(saturation, fluids.table, kr_w, kr_nw)
    elif fluids.power_w.exponent == fluids.power_nw.exponent == 2.0:  # the usual law, in one pass
        for i in range(len(saturation)):
            mobile = min(max((saturation[i] - low) * per_range, 0.0), 1.0)
            kr_w[i], kr_nw[i] = mobile * mobile, (1.0 - mobile) * (1.0 - mobile)
    else:
        bases = spare[: len(saturation)]
        for i in range(len(bases)):
            bases[i] = min(max((saturation[i] - low) * per_range, 0.0), 1.0)
        _write_powers(bases, fluids.power_w, kr_w)
        for i in range(len(bases)):
            bases[i] = 1.0 - bases[i]
        _write_powers(bases, fluids.power_nw, kr_nw)


@spliced
def _write_powers(bases: Array, power: Power, out: Array) -> None:
    """Write ``bases ** exponent`` for bases in [0, 1]. ``**`` would take most of a run's time."""
    exponent = power.exponent
    if exponent <= _MAX_FACTORS and exponent % 0.5 == 0.0:
        has_half = exponent % 1.0 > 0.0
        for i in range(len(bases)):
            out[i] = bases[i] * np.sqrt(bases[i]) if has_half else bases[i]
        for _ in range(int(exponent) - 1):
            for i in range(len(bases)):
                out[i] *= bases[i]
    else:
        _write_by_series(bases, power, out)


@helper
def _write_by_series(bases: Array, power: Power, out: Array) -> None:
    """Write ``node**p * (1 + step)**p`` from the nearest node, by seven terms of the series."""
    p = power.exponent
    for i in range(len(bases)):
        node = max(np.floor(bases[i] * _NODES + 0.5), _FIRST_NODE)
        step = (bases[i] * _NODES - node) / node
        tail = 1 + (p - 3) / 4 * step * (1 + (p - 4) / 5 * step * (1 + (p - 5) / 6 * step))
        out[i] = 1 + p * step * (1 + (p - 1) / 2 * step * (1 + (p - 2) / 3 * step * tail))
    for i in range(len(bases)):
        nearest = int(bases[i] * _NODES + 0.5)
        if nearest >= _FIRST_NODE:
            out[i] *= power.at_nodes[nearest]
        else:
            out[i] = bases[i] ** p if bases[i] > 0.0 else 0.0


@helper
def _interpolate(saturation: Array, table: Array, kr_w: Array, kr_nw: Array) -> None:
    nodes, wetting, non_wetting = table[0], table[1], table[2]
    j = 0
    for i in range(len(saturation)):
        value = min(max(saturation[i], nodes[0]), nodes[-1])
        while value > nodes[j + 1]:  # neighbouring cells share a row of the table
            j += 1
        while value < nodes[j]:
            j -= 1
        share = (value - nodes[j]) / (nodes[j + 1] - nodes[j])
        kr_w[i] = (1.0 - share) * wetting[j] + share * wetting[j + 1]
        kr_nw[i] = (1.0 - share) * non_wetting[j] + share * non_wetting[j + 1]
