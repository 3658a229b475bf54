"""The exact solution of the Buckley-Leverett problem."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from .._utils.compiling import Array
from .._utils.entry import entry_point
from ._problem import Problem, check_times
from ._simulator import TwoPhaseSimulator

_LAYERS = 50_000  # of saturation: so many that their error is far below any grid's


@entry_point
def buckley_leverett(simulator: TwoPhaseSimulator, times: ArrayLike) -> Array:
    """Return the saturation that a simulator converges to, by Welge's construction.

    It holds for any relative permeabilities, before and after breakthrough. The concave hull
    of the fractional flow is taken on about 50,000 saturations.

    Parameters
    ----------
    simulator : TwoPhaseSimulator
        With a ``velocity``, and the same porosity and initial saturation in every cell.
    times : array-like of shape (n_times,)
        Seconds since the start.

    Returns
    -------
    ndarray of shape (n_times, n_cells)
        Cell averages of the wetting saturation.

    Examples
    --------
    >>> from sklearn_wbary import TwoPhaseSimulator, buckley_leverett
    >>> piston = TwoPhaseSimulator(n_cells=4, velocity=1e-6, relperm=1)
    >>> buckley_leverett(piston, [3e7]).round(3)
    array([[1. , 0.2, 0. , 0. ]])
    """
    problem, times = Problem(simulator), check_times(times)
    if not (problem.is_line and problem.active.all()):
        raise ValueError(
            f"The exact solution is for a line, got n_cells={problem.shape}. Pass a number, "
            "and no inactive cells."
        )
    if not problem.velocity:
        raise ValueError(
            "The exact solution needs a fixed velocity, got None. Set velocity in m/s."
        )
    for name, values in (("porosity", problem.pore), ("initial_saturation", problem.initial)):
        if np.ptp(values):
            raise ValueError(f"The exact solution needs one {name} for all cells. Pass a number.")
    samples, initial = problem.samples(_LAYERS), problem.initial[0]
    s = np.append(initial, samples[samples > initial])
    if len(s) == 1:  # nothing is left to displace
        return np.tile(problem.initial, (len(times), 1))
    # The hull's slopes are the speeds of the thin layers between neighbouring saturations.
    layers = np.diff(s)
    slopes = np.diff(problem.flow_functions(s)[0]) / layers
    speeds = isotonic_regression(slopes, weights=layers, increasing=False).x
    n_cells, profiles = len(problem.pore), []
    for injected in problem.velocity * times:
        reach = np.clip(speeds * injected / problem.pore[0], 0, n_cells)  # in cells
        cell = reach.astype(np.intp)
        ending = np.bincount(cell, layers, n_cells + 1)
        partly = np.bincount(cell, layers * (reach - cell), n_cells + 1)
        profiles.append(initial + np.cumsum(ending[:0:-1])[::-1] + partly[:-1])
    return np.minimum(profiles, s[-1])
