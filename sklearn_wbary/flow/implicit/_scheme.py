"""The time loop: spans of one pressure each, in which the saturation takes a few steps."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import Bunch

from ..._utils.compiling import Array
from ..._utils.memory import check_memory
from .._problem import GRAVITY, Problem
from .._state import Reports
from ._network import Network
from ._ordering import Streams, ordered
from ._pressure import Flow, PressureSolver
from ._transport import Curves, Layers, segregate, sweep

_STEPS_PER_SPAN = 8  # which then cost about as much as its pressure
_LEAST_STEPS = 48  # in all: with fewer, their error outweighs that of a single pressure
_ACCURATE_SPANS, _MAX_SPANS = 64, 1024
_SPANS_TO_FIRST = 4  # at least, by default, before the first report
_TABLE_STEPS = 2048
_QUICK, _TIGHT = 1e-3, 1e-9  # tolerances of the pressure: with a single span, and for reports
_BYTES_PER_VALUE = 24  # of the results


class _Moment(NamedTuple):
    """The nodes' saturation at a time, and the wetting volumes up to it.

    ``drawn`` is the saturation in the terminals' cells as they drew it, before gravity's part of
    the step.
    """

    time: float
    saturation: Array
    drawn: Array
    injected: float
    produced: float

    def towards(self, other: Any, share: float) -> "_Moment":
        return _Moment(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


class _Run:
    def __init__(self, problem: Problem, times: Array) -> None:
        size = problem.pore.size
        needed = _BYTES_PER_VALUE * size * len(times)
        check_memory(needed, f"A run of {size:,} cells and {len(times):,} times", "Use fewer.")
        problem.check_permeability()
        self.problem, self.times, self.network = problem, times, Network(problem)
        self.solver, self.curves = PressureSolver(self.network), _curves(problem)
        self.layers = _layers(self.network)
        self.tapped = self.network.number[np.concatenate([t.cells for t in self.network.terminals])]
        self.drawn = np.empty((len(times), len(self.tapped)))  # at each report
        self.slope = float(np.diff(self.curves.fraction).max() * self.curves.per_step)

    def reports(self) -> Reports:
        """Interpolate between steps, which keeps the water and the bounds."""
        problem, cells = self.problem, self.network.cells
        reports, steps = Reports.empty(len(self.times), problem.shape), self._moments()
        initial = np.where(problem.active, problem.initial, np.nan).ravel()
        least, most = np.minimum(initial, self.curves.low), np.maximum(initial, self.curves.high)
        before = after = next(steps)
        for row in np.argsort(self.times):
            while after.time < self.times[row]:
                before, after = after, next(steps)
            share = (self.times[row] - before.time) / (after.time - before.time or 1.0)
            now = before.towards(after, share)
            self.drawn[row] = now.drawn
            field = initial.copy()
            field[cells] = now.saturation[: len(cells)]
            reports.saturation[row].flat = field.clip(least, most)  # from round-off alone
            reports.injected[row], reports.produced[row] = now.injected, now.produced
        return reports

    def _moments(self) -> Iterator[_Moment]:
        network, n_cells = self.network, len(self.network.cells)
        saturation = np.zeros(network.size)
        saturation[:n_cells] = self.problem.initial.flat[network.cells]
        now = _Moment(0.0, saturation, saturation[self.tapped], 0.0, 0.0)
        yield now
        n_spans = self.problem.n_pressure_solves or self._enough_spans()
        n_steps = max(_STEPS_PER_SPAN, math.ceil(_LEAST_STEPS / n_spans))
        # The flow changes fastest while the flooded region is young.
        ends = self.times.max() * np.linspace(0, 1, n_spans * n_steps + 1) ** 2
        streams, stable, tolerance = None, np.inf, _QUICK / n_spans
        for first, last in pairwise(range(0, len(ends), n_steps)):
            middle = (ends[first] + ends[last]) / 2
            rough = now if streams is None else self._advanced(now, middle, streams, stable)
            fraction, mobility = self.problem.flow_functions(rough.saturation[:n_cells])
            reach = (ends[last] - ends[first]) * self.slope
            flow = self.solver(mobility, fraction, tolerance, reach)
            step = ends[last] - ends[last - 1]
            streams, courant = ordered(network, flow, step * self.slope)
            stable = step / courant if courant else np.inf
            self.problem.check_reach(ends[-1], ends[-1] / stable, "buoyancy stirs the fluids")
            for time in ends[first + 1 : last + 1]:
                yield (now := self._advanced(now, time, streams, stable))

    def _enough_spans(self) -> int:
        first = self.times[self.times > 0].min()
        wanted = _SPANS_TO_FIRST * math.sqrt(self.times.max() / first)
        return math.ceil(np.clip(wanted, _ACCURATE_SPANS, _MAX_SPANS))

    def _advanced(self, now: _Moment, time: float, streams: Streams, stable: float) -> _Moment:
        saturation, produced, span = now.saturation.copy(), now.produced, time - now.time
        n_steps = max(math.ceil(span / stable), 1)
        for _ in range(n_steps):
            produced += sweep(streams, self.curves, saturation, span / n_steps)
            drawn = saturation[self.tapped]
            segregate(self.layers, self.curves, saturation, span / n_steps)
        return _Moment(
            time, saturation, drawn, now.injected + span * streams.sources.sum(), produced
        )


def integrate(problem: Problem, times: Array) -> Reports:
    """Run to each of the times."""
    return _Run(problem, times).reports()


def solve(problem: Problem, times: Array) -> Bunch:
    """Return what `TwoPhaseSimulator.solve` does. Each time takes one more pressure."""
    run = _Run(problem, times)
    reports, network = run.reports(), run.network
    pressure = np.full(reports.saturation.shape, np.nan)
    rates, cuts, bottoms = np.empty((3, len(times), len(network.terminals)))
    for row in np.argsort(times):
        saturation = reports.saturation[row].flat[network.cells]
        fraction, mobility = problem.flow_functions(saturation)
        flow = run.solver(mobility, fraction, _TIGHT)
        at_nodes = _pressures(network, flow)
        pressure[row].flat[network.cells] = at_nodes[: len(saturation)]
        fraction[run.tapped] = problem.flow_functions(run.drawn[row])[0]
        fraction = _fractions(network, flow, fraction)
        for j, terminal in enumerate(network.terminals):
            nodes, shares = network.places(terminal)
            supplied = shares @ (flow.sources - flow.sinks)[nodes]
            rates[row, j] = supplied if terminal.rate is None else terminal.rate
            cuts[row, j] = shares @ fraction[nodes]
            bottoms[row, j] = shares @ at_nodes[nodes] if shares.any() else np.nan
    result = Bunch(pressure=pressure, **reports._asdict())
    if problem.wells:
        produces = rates[times.argmin()] < 0
        result.update(water_cut=cuts[:, produces], well_rate=rates, well_pressure=bottoms)
    else:
        result.update(water_cut=cuts[:, 1], velocity=rates[:, 0] / math.prod(problem.length[1:]))
    return result


def _pressures(network: Network, flow: Flow) -> Array:
    """Where no pressure is held, the producers' mean is ``outlet_pressure``."""
    problem, bodies = network.problem, network.bodies
    pressure = flow.potential + problem.densities[1] * GRAVITY * network.depth
    for body in np.setdiff1d(bodies, bodies[network.is_held]):
        inside = bodies == body
        weights = network.sinks[inside] if network.sinks[inside].any() else None
        pressure[inside] += problem.outlet_pressure - np.average(pressure[inside], weights=weights)
    return pressure


def _fractions(network: Network, flow: Flow, in_cells: Array) -> Array:
    """Return the wetting fraction in each node, which in a well is that of what it takes in."""
    faces, size = network.faces, network.size
    taken = np.where(faces.first >= len(in_cells), -flow.flux, 0).clip(0)
    water, total = (
        np.bincount(faces.first, w, size) for w in (taken * in_cells[faces.second], taken)
    )
    return np.append(in_cells, (water / np.where(total > 0, total, 1))[len(in_cells) :])


def _curves(problem: Problem) -> Curves:
    low, high = map(float, problem.curves._nodes()[[0, -1]])
    saturation = np.linspace(low, high, _TABLE_STEPS + 1)
    fraction, mobility = problem.flow_functions(saturation)
    wetting = fraction * mobility
    return Curves(low, high, _TABLE_STEPS / (high - low), fraction, wetting, mobility - wetting)


def _layers(network: Network) -> Layers:
    faces, weight = network.faces, network.problem.excess_weight
    at = np.flatnonzero((faces.descent * weight != 0) & (faces.first < len(network.cells)))
    pull = abs(weight) * faces.descent[at] / (faces.first_resistance + faces.second_resistance)[at]
    upper, lower = faces.first[at], faces.second[at]
    return Layers(*((upper, lower) if weight > 0 else (lower, upper)), pull, network.pore)
