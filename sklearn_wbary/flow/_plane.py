"""Flow on a plane: a pressure solve, then many explicit saturation steps along its fluxes."""

import math
from collections.abc import Iterator

import numpy as np
from sklearn.utils import Bunch

from .._utils.compiling import Array
from ._mobility import write_mobility
from ._pressure import Flow, PressureSolver
from ._problem import Problem
from ._state import UPDATES_PER_CALL, Reports, State
from ._upwind import FrozenFlow, Inflows, advance, mixed

# The flow changes as the flooded region grows. A young one may grow by a tenth between pressure
# solves; an old one by a fiftieth, and a hundredth of the pore volume.
_YOUNG_GROWTH, _OLD_GROWTH, _OLD_INTERVAL = 0.1, 0.02, 0.01


def pressure_interval(injected: float) -> float:
    """Return the pore volumes to inject before the next pressure solve, given those so far."""
    return min(_YOUNG_GROWTH * injected, _OLD_INTERVAL + _OLD_GROWTH * injected)


def integrate(problem: Problem, times: Array) -> Reports:
    """Run to each of the times."""
    solver, end = PressureSolver(problem), float(times.max())
    # The wells or the inlet bound the step, so a far too long run is refused without a solve.
    through_wells = np.max(np.maximum(solver.sources, solver.sinks) / problem.pore)
    throughput = through_wells or 1 / problem.pore[0].sum()
    _check_reach(problem, end, solver.rate, problem.cfl / problem.slope / throughput)
    state, landed = State.start(problem.initial), State.start(problem.initial)
    reports, spans = Reports.empty(len(times), problem.shape), _spans(solver, state, end)
    steps_left = 0
    for row in np.argsort(times):
        while True:
            if not steps_left:
                flow, steps_left = next(spans)
                continue
            max_steps = min(steps_left, UPDATES_PER_CALL // problem.pore.size)
            n_steps = advance(state, times[row], max_steps, flow, problem.fluids, landed)
            steps_left -= n_steps
            if n_steps < max_steps:
                break
        reports.record(row, landed)
    return reports


def _spans(solver: PressureSolver, state: State, end: float) -> Iterator[tuple[FrozenFlow, int]]:
    """Yield flows, each with the number of steps to take along it before asking for the next.

    A pressure solve falls within a step, which then mixes both flows. Rounding it to a whole step
    would make the run jump as its parameters change.
    """
    problem, pore_volume = solver.problem, solver.problem.pore.sum()
    flow, steps = _frozen_flow(solver, state.saturation, end), 1.0
    while True:
        yield flow, int(steps)
        share, at_solve = steps % 1, State.start(state.saturation)
        partly = flow._replace(step_volume=share * flow.step_volume)
        advance(at_solve, np.inf, 1, partly, problem.fluids, at_solve)
        new = _frozen_flow(solver, at_solve.saturation, end)
        injected = (state.totals.injected + partly.step_volume) / pore_volume
        yield mixed(flow, new, share), 1
        flow, steps = new, share + pressure_interval(injected) * pore_volume / new.step_volume


def solve(problem: Problem, times: Array) -> Bunch:
    """Return what `TwoPhaseSimulator.solve` does."""
    reports = integrate(problem, times)
    solver = PressureSolver(problem)
    fraction, mobility = problem.flow_functions(reports.saturation)
    pressure, outflow, rates = np.empty_like(mobility), [], np.empty(len(times))
    for row, flow in enumerate(map(solver, mobility)):
        resistance = np.sum(_resistances(solver, flow) / mobility[row])
        rates[row] = solver.rate or problem.drop / resistance
        pressure[row] = rates[row] * (flow.pressure - np.sum(flow.pressure * solver.sinks))
        outflow.append(flow.across_x[-1])
    pressure = np.where(solver.flowing, pressure + problem.outlet_pressure, np.nan)
    run = Bunch(pressure=pressure, **reports._asdict())
    if problem.wells:
        flat = fraction.reshape(len(times), -1)
        wells = zip(problem.wells, solver.footprints, strict=True)
        cuts = [flat[:, cells] @ shares for well, (cells, shares) in wells if well.rate < 0]
        run.water_cut = np.column_stack(cuts)
    else:
        run.water_cut = np.sum(fraction[:, -1] * outflow, axis=1)
        run.velocity = rates / problem.length[1]
    return run


def _frozen_flow(solver: PressureSolver, saturation: Array, end: float) -> FrozenFlow:
    """Solve for the pressure, and return its flow."""
    problem = solver.problem
    mobility = np.empty(saturation.size)
    write_mobility(saturation, problem.fluids, mobility)
    flow = solver(mobility.reshape(problem.shape))
    x, y = flow.across_x, flow.across_y
    stacked = np.array([x[:-1], -x[1:], y[:, :-1], -y[:, 1:], solver.sources])
    np.maximum(stacked, 0, out=stacked)
    stacked /= problem.pore
    sides = Inflows(*stacked)
    sides.outside[0] += sides.west[0]
    sides.west[0] = sides.east[-1] = 0
    inflows = Inflows(*stacked.reshape(len(sides), -1))
    step_volume = float(problem.cfl / problem.slope / stacked.sum(axis=0).max())
    outflow = solver.sinks.copy()
    outflow[-1] += flow.across_x[-1]
    resistance = np.zeros(problem.shape) if solver.rate else _resistances(solver, flow)
    fastest = solver.rate or problem.drop * problem.mobility / resistance.sum()
    _check_reach(problem, end, fastest, step_volume)
    return FrozenFlow(
        inflows=inflows,
        outflow=outflow.ravel(),
        resistance=resistance.ravel(),
        height=problem.shape[1],
        drop=problem.drop,
        rate=solver.rate,
        step_volume=step_volume,
    )


def _resistances(solver: PressureSolver, flow: Flow) -> Array:
    """Return each cell's dissipation at unit mobility.

    Over the mobilities these sum to the pressure drop of a unit rate, so the rate can follow the
    saturation between pressure solves. On a strip that is exact.
    """
    x, y = flow.across_x**2 * solver.aspect, flow.across_y**2 / solver.aspect
    squares = x[1:] + x[:-1] + y[:, 1:] + y[:, :-1]
    return squares / (2 * np.where(solver.flowing, solver.permeability, np.inf))


def _check_reach(problem: Problem, end: float, rate: float, volume: float) -> None:
    porosity = problem.pore.min() / math.prod(problem.widths)
    flow = f"the rate up to {rate:.1e} m³/s per metre, with a porosity down to {porosity:g}"
    problem.check_reach(end, end * rate / volume, flow)
