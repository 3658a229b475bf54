"""The two-phase flow simulator."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from .._utils.compiling import Array
from .._utils.state import Upgradable
from ._problem import Problem, check_times
from ._relperm import Corey, RelPermTable
from ._stepping import advance

YEAR = 365.25 * 24 * 3600.0
"""Seconds in a Julian year."""

_UPDATES_PER_CALL = 2_000_000  # Python sees Ctrl-C only between calls of the kernel


class TwoPhaseSimulator(Upgradable, BaseEstimator):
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
    relperm : float, Corey or RelPermTable, default=2.0
        Relative permeabilities. A number, from 1 to 100, is the exponent of a power law.
    inlet_pressure, outlet_pressure : float, default=4.137e7 and 2.758e7
        Pressures at the two ends in Pa.
    velocity : float, optional
        A fixed Darcy velocity in m/s, in place of the two pressures.
    initial_saturation : float or array-like of shape (n_cells,), optional
        Wetting saturation at time 0, by default the residual.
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
        relperm: float | Corey | RelPermTable = 2.0,
        inlet_pressure: float = 4.137e7,
        outlet_pressure: float = 2.758e7,
        velocity: float | None = None,
        initial_saturation: ArrayLike | None = None,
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
        self.velocity = velocity
        self.initial_saturation = initial_saturation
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

    def solve(self, times: ArrayLike) -> Bunch:
        """Like `simulate`, but return pressures and production as well.

        Parameters
        ----------
        times : array-like of shape (n_times,)
            Seconds since the start, in any order.

        Returns
        -------
        Bunch
            Of shape (n_times, n_cells): ``saturation``, and ``pressure`` in Pa at the cell
            centres, down to ``outlet_pressure``. Of shape (n_times,): ``water_cut``, the
            wetting fraction of the outflow; the Darcy ``velocity`` in m/s; and the wetting
            volumes ``injected`` and ``produced`` so far, in m³ per m² of cross-section.

        Examples
        --------
        >>> from sklearn_wbary import YEAR, TwoPhaseSimulator
        >>> TwoPhaseSimulator().solve([YEAR, 20 * YEAR]).water_cut.round(1)
        array([0., 1.])
        """
        problem = Problem(self)
        saturation, (injected, produced) = _integrate(problem, check_times(times))
        fraction, mobility = problem.flow_functions(saturation)
        resistance = problem.resistance / mobility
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


def _integrate(problem: Problem, times: Array) -> tuple[Array, Array]:
    """Return saturations, and the volumes injected and produced, at each time."""
    state, totals = problem.initial.copy(), np.zeros(3)
    settings = (
        _UPDATES_PER_CALL // len(state),
        problem.pore,
        problem.resistance,
        problem.law,
        problem.table,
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
