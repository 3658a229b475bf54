"""Flow on a plane: a pressure solve, then many explicit saturation steps along its fluxes."""

from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._utils.compiling import Array, In2, Out2, kernel
from ._pressure import Flow, PressureSolver
from ._problem import Problem
from ._stepping import UPDATES_PER_CALL, advance_plane


def pressure_interval(injected: float) -> float:
    """Return the pore volumes to inject before the next pressure solve, given those so far."""
    return min(0.1 * injected, 0.01 + 0.02 * injected)


def integrate(problem: Problem, times: Array) -> tuple[Array, Array]:
    """Return saturations, and the volumes injected and produced, at each time."""
    solver, end = PressureSolver(problem), float(times.max())
    # The wells or the inlet bound the step, so a hopeless run is refused without a solve.
    through = np.maximum(solver.sources, solver.sinks) / problem.pore
    least = through.max() or 1 / problem.pore[0].sum()
    _check_reach(problem, end, solver.rate, problem.cfl / problem.slope / least)
    state, totals = problem.initial.ravel().copy(), np.zeros(3)
    saturation, volumes = np.empty((len(times), state.size)), np.empty((2, len(times)))
    landed, room, steps_left = np.empty(state.size + 2), np.empty((7, state.size)), 0
    for row in np.argsort(times):
        while True:
            if not steps_left:
                flow = solver(problem.flow_functions(state.reshape(problem.shape))[1])
                frozen = _freeze(solver, flow, end, room)
                pore, volume = problem.pore.sum(), frozen[-1]
                steps_left = 1 + int(pressure_interval(totals[1] / pore) * pore / volume)
            allowed = min(steps_left, max(UPDATES_PER_CALL // state.size, 1))
            taken = advance_plane(state, totals, landed, times[row], allowed, *frozen)
            steps_left -= taken
            if taken < allowed:
                break
        saturation[row], volumes[:, row] = landed[:-2], landed[-2:]
    return saturation.reshape(-1, *problem.shape), volumes


def solve(problem: Problem, times: Array) -> Bunch:
    """Return what `TwoPhaseSimulator.solve` does."""
    saturation, (injected, produced) = integrate(problem, times)
    solver = PressureSolver(problem)
    fraction, mobility = problem.flow_functions(saturation)
    pressure, outflow, rates = np.empty_like(saturation), [], np.empty(len(times))
    for row, flow in enumerate(map(solver, mobility)):
        resistance = np.sum(_resistances(solver, flow) / mobility[row])
        rates[row] = solver.rate or problem.drop / resistance
        pressure[row] = rates[row] * (flow.pressure - np.sum(flow.pressure * solver.sinks))
        outflow.append(flow.across_x[-1])
    pressure = np.where(solver.flowing, pressure + problem.outlet_pressure, np.nan)
    run = Bunch(saturation=saturation, pressure=pressure, injected=injected, produced=produced)
    if problem.wells:
        flat = fraction.reshape(len(times), -1)
        wells = zip(problem.wells, solver.footprints, strict=True)
        cuts = [flat[:, cells] @ shares for well, (cells, shares) in wells if well.rate < 0]
        run.water_cut = np.column_stack(cuts)
    else:
        run.water_cut = np.sum(fraction[:, -1] * outflow, axis=1)
        run.velocity = rates / problem.length[1]
    return run


def _freeze(solver: PressureSolver, flow: Flow, end: float, room: Array) -> tuple[Any, ...]:
    """Return the settings of `advance_plane` for a flow, the stable volume of a step last.

    Its arrays are written to ``room``, since new ones would cost their page faults every time.
    """
    problem, x, y = solver.problem, flow.across_x, flow.across_y
    inflows, drains = room[:5], room[5:]
    fastest = _write_inflows(x, y, solver.sources, np.ascontiguousarray(problem.pore), inflows)
    volume, rate = float(problem.cfl / problem.slope / fastest), solver.rate
    drains[0], drains[1] = solver.sinks.ravel(), 0 if rate else _resistances(solver, flow).ravel()
    drains[0, -x.shape[1] :] += x[-1]
    _check_reach(problem, end, rate or problem.drop * problem.mobility / drains[1].sum(), volume)
    return inflows, drains, x.shape[1], problem.law, problem.table, problem.drop, rate, volume


@kernel
def _write_inflows(x: In2, y: In2, sources: In2, pore: In2, inflows: Out2) -> float:
    """Write the inflows of `advance_plane`, and return the largest of a cell in all."""
    (nx, ny), largest = pore.shape, 0.0
    for i in range(nx):
        for j in range(ny):
            west, east = max(x[i, j], 0.0), max(-x[i + 1, j], 0.0) if i < nx - 1 else 0.0
            # The inlet brings the wetting phase alone.
            west, outside = (west, sources[i, j]) if i else (0.0, sources[i, j] + west)
            fluxes = west, east, max(y[i, j], 0.0), max(-y[i, j + 1], 0.0), outside
            total, per_pore = 0.0, 1.0 / pore[i, j]
            for k in range(5):
                inflows[k, i * ny + j] = fluxes[k] * per_pore
                total += fluxes[k] * per_pore
            largest = max(largest, total)
    return largest


def _resistances(solver: PressureSolver, flow: Flow) -> Array:
    """Return each cell's dissipation at unit mobility.

    Over the mobilities these sum to the pressure drop of a unit rate, so the rate can follow the
    saturation between pressure solves. On a strip that is exact.
    """
    x, y = flow.across_x**2 * solver.aspect, flow.across_y**2 / solver.aspect
    squares = x[1:] + x[:-1] + y[:, 1:] + y[:, :-1]
    return squares / (2 * np.where(solver.flowing, solver.permeability, np.inf))


def _check_reach(problem: Problem, end: float, rate: float, volume: float) -> None:
    porosity = problem.pore.min() / np.prod(problem.widths)
    flow = f"the rate up to {rate:.1e} m³/s per metre, with a porosity down to {porosity:g}"
    problem.check_reach(end, end * rate / volume, flow)
