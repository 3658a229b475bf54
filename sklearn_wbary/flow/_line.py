"""Flow along a line, where the velocity is the pressure drop over a sum of resistances."""

from typing import NamedTuple

import numpy as np
from sklearn.utils import Bunch

from .._utils.compiling import Array, helper, kernel
from ._mobility import Fluids, write_curves
from ._problem import Problem
from ._state import UPDATES_PER_CALL, Reports, State, copy_state, count


class _Line(NamedTuple):
    """The rock and the drive. A positive ``velocity`` replaces the pressure ``drop``."""

    per_pore: Array  # one over each cell's pore volume
    resistance: Array  # of each cell, at unit mobility
    downstream: Array  # the resistance from each edge to the outlet
    drop: float
    velocity: float
    step_volume: float  # the most that a stable step injects


def integrate(problem: Problem, times: Array) -> Reports:
    """Run to each of the times."""
    resistance = problem.widths[0] / problem.permeability
    downstream = np.append(np.cumsum(resistance[::-1])[::-1], 0.0)
    step_volume = float(problem.cfl * problem.pore.min() / problem.slope)
    line = _Line(
        1 / problem.pore, resistance, downstream, problem.drop, problem.velocity, step_volume
    )
    fastest = problem.velocity or problem.drop * problem.mobility / resistance.sum()
    flow = f"the velocity up to {fastest:.1e} m/s"
    problem.check_reach(times.max(), times.max() * fastest / step_volume, flow)
    state, landed = State.start(problem.initial), State.start(problem.initial)
    reports = Reports.empty(len(times), problem.shape)
    max_steps = UPDATES_PER_CALL // problem.pore.size
    for row in np.argsort(times):
        while _advance(state, times[row], max_steps, line, problem.fluids, landed) == max_steps:
            pass
        reports.record(row, landed)
    return reports


def solve(problem: Problem, times: Array) -> Bunch:
    """Return what `TwoPhaseSimulator.solve` does."""
    reports = integrate(problem, times)
    fraction, mobility = problem.flow_functions(reports.saturation)
    resistance = problem.widths[0] / problem.permeability / mobility
    to_outlet = np.cumsum(resistance[:, ::-1], axis=1)[:, ::-1]
    velocity = problem.velocity + problem.drop / to_outlet[:, 0]  # one of the two is zero
    return Bunch(
        pressure=problem.outlet_pressure + velocity[:, None] * (to_outlet - resistance / 2),
        water_cut=fraction[:, -1].copy(),
        velocity=velocity,
        **reports._asdict(),
    )


@kernel
def _advance(
    state: State, end: float, max_steps: int, line: _Line, fluids: Fluids, landed: State
) -> int:
    """Take full steps towards the time ``end``, and count them.

    The last, shorter step is taken in ``landed``, so that a report time changes no later one.
    """
    saturation, totals = state
    n_cells = len(saturation)
    kr_w, kr_nw, spare = np.empty(n_cells), np.empty(n_cells), np.empty(n_cells)
    fraction = np.ones(n_cells + 1)  # of the flow through each edge that is wetting
    # Cells from `front` on are all alike, so only the first of them can change in a step.
    ahead, front = saturation[-1], n_cells - 1
    while front > 0 and saturation[front - 1] == ahead:
        front -= 1
    for step in range(max_steps):
        n = min(front + 1, n_cells)
        write_curves(saturation[:n], fluids, kr_w, kr_nw, spare)
        mobility_ahead = fluids.factor_w * kr_w[n - 1] + fluids.factor_nw * kr_nw[n - 1]
        resistance = line.downstream[n] / mobility_ahead
        for i in range(n):
            per_mobility = 1.0 / (fluids.factor_w * kr_w[i] + fluids.factor_nw * kr_nw[i])
            fraction[i + 1] = fluids.factor_w * kr_w[i] * per_mobility
            resistance += line.resistance[i] * per_mobility
        velocity = line.velocity if line.velocity > 0.0 else line.drop / resistance
        volume = velocity * max(end - totals.time, 0.0)
        if volume <= line.step_volume:
            copy_state(state, landed)
            _inject(landed.saturation[:n], volume, line.per_pore, fraction)
            count(landed.totals, volume, velocity, fraction[n])
            return step
        _inject(saturation[:n], line.step_volume, line.per_pore, fraction)
        count(totals, line.step_volume, velocity, fraction[n])
        if front < n_cells and saturation[front] != ahead:
            front += 1
    return max_steps


@helper
def _inject(saturation: Array, volume: float, per_pore: Array, fraction: Array) -> None:
    for i in range(len(saturation)):
        gain = volume * per_pore[i] * (fraction[i] - fraction[i + 1])
        saturation[i] = min(max(saturation[i] + gain, 0.0), 1.0)
