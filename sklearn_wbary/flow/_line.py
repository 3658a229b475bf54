"""Flow along a line, where the velocity is the pressure drop over a sum of resistances."""

import numpy as np
from sklearn.utils import Bunch

from .._utils.compiling import Array
from ._problem import Problem
from ._stepping import UPDATES_PER_CALL, advance


def integrate(problem: Problem, times: Array) -> tuple[Array, Array]:
    """Return saturations, and the volumes injected and produced, at each time."""
    state, totals = problem.initial.copy(), np.zeros(3)
    resistance = problem.widths[0] / problem.permeability
    volume = float(problem.cfl * problem.pore.min() / problem.slope)
    fastest = problem.velocity or problem.drop * problem.mobility / resistance.sum()
    flow = f"the velocity up to {fastest:.1e} m/s"
    problem.check_reach(times.max(), times.max() * fastest / volume, flow)
    settings = (
        UPDATES_PER_CALL // len(state),
        problem.pore,
        resistance,
        problem.law,
        problem.table,
        problem.drop,
        problem.velocity,
        volume,
    )
    saturation, volumes = np.empty((len(times), len(state))), np.empty((2, len(times)))
    landed = np.empty(len(state) + 2)
    for row in np.argsort(times):
        while not advance(state, totals, landed, times[row], *settings):
            pass
        saturation[row], volumes[:, row] = landed[:-2], landed[-2:]
    return saturation, volumes


def solve(problem: Problem, times: Array) -> Bunch:
    """Return what `TwoPhaseSimulator.solve` does."""
    saturation, (injected, produced) = integrate(problem, times)
    fraction, mobility = problem.flow_functions(saturation)
    resistance = problem.widths[0] / problem.permeability / mobility
    to_outlet = np.cumsum(resistance[:, ::-1], axis=1)[:, ::-1]
    velocity = problem.velocity + problem.drop / to_outlet[:, 0]  # one of the two is zero
    return Bunch(
        saturation=saturation,
        pressure=problem.outlet_pressure + velocity[:, None] * (to_outlet - resistance / 2),
        water_cut=fraction[:, -1].copy(),
        velocity=velocity,
        injected=injected,
        produced=produced,
    )
