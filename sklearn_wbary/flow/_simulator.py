"""The two-phase flow simulator."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._compile import Array
from ._problem import Problem, check_times
from ._stepping import advance

YEAR = 365.25 * 24 * 3600.0
"""Seconds in a Julian year."""

_UPDATES_PER_CALL = 2_000_000  # Python sees Ctrl-C only between calls of the kernel


class TwoPhaseSimulator(BaseEstimator):
    """Incompressible two-phase flow in one dimension, without gravity or capillarity.

    The wetting phase enters at x = 0. The scheme is upwind finite volumes with IMPES
    time steps, limited by the CFL condition. A shorter step lands on each requested time
    without entering the run, so a profile does not depend on which others are asked for.

    Parameters
    ----------
    length : float, default=1000.0
        Length of the domain in m.
    n_cells : int, default=1000
        Number of equal cells, at most 1,000,000.
    porosity : float or array-like of shape (n_cells,), default=0.1
        Pore fraction of the rock, in (0, 1].
    permeability : float or array-like of shape (n_cells,), default=1e-13
        Absolute permeability in m². One millidarcy is 9.87e-16 m².
    viscosity_w, viscosity_nw : float, default=3e-3
        Viscosity of the injected (wetting) and of the displaced phase in Pa s.
    relperm : float, default=2.0
        Relative permeabilities. A number, from 1 to 100, is the exponent of a power law.
    inlet_pressure, outlet_pressure : float, default=4.137e7 and 2.758e7
        Pressures at the two ends in Pa.
    cfl : float, default=0.9
        Time step as a fraction of the largest stable one, in (0, 1].

    Examples
    --------
    >>> from sklearn_wbary import YEAR, TwoPhaseSimulator
    >>> TwoPhaseSimulator(n_cells=5).simulate([0, 2 * YEAR]).round(1)
    array([[0. , 0. , 0. , 0. , 0. ],
           [0.8, 0.5, 0. , 0. , 0. ]])
    """

    def __init__(
        self,
        *,
        length: float = 1000.0,
        n_cells: int = 1000,
        porosity: ArrayLike = 0.1,
        permeability: ArrayLike = 1e-13,
        viscosity_w: float = 3e-3,
        viscosity_nw: float = 3e-3,
        relperm: float = 2.0,
        inlet_pressure: float = 4.137e7,
        outlet_pressure: float = 2.758e7,
        cfl: float = 0.9,
    ) -> None:
        self.length = length
        self.n_cells = n_cells
        self.porosity = porosity
        self.permeability = permeability
        self.viscosity_w = viscosity_w
        self.viscosity_nw = viscosity_nw
        self.relperm = relperm
        self.inlet_pressure = inlet_pressure
        self.outlet_pressure = outlet_pressure
        self.cfl = cfl

    def simulate(self, times: ArrayLike) -> Array:
        """Return the wetting saturation at the given times.

        Parameters
        ----------
        times : array-like of shape (n_times,)
            Seconds since the start, in any order.

        Returns
        -------
        ndarray of shape (n_times, n_cells)
            Cell averages in [0, 1].
        """
        return _integrate(Problem(self), check_times(times))[0]


def _integrate(problem: Problem, times: Array) -> tuple[Array, Array]:
    """Return saturations, and the volumes injected and produced, at each time."""
    state, totals = problem.initial.copy(), np.zeros(3)
    settings = (
        _UPDATES_PER_CALL // len(state),
        problem.pore,
        problem.resistance,
        *problem.curves._for_kernel(*problem.viscosities),
        problem.drop,
        problem.velocity,
        problem.step_volume(times.max()),
    )
    saturation, volumes = np.empty((len(times), len(state))), np.empty((2, len(times)))
    landed = np.empty(len(state) + 2)
    for row in np.argsort(times):
        while not advance(state, totals, landed, times[row], *settings):
            pass
        saturation[row], volumes[:, row] = landed[:-2], landed[-2:]
    return saturation, volumes
