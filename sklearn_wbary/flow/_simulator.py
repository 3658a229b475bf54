"""The two-phase flow simulator."""

from collections.abc import Sequence

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from .._utils.compiling import Array
from .._utils.entry import entry_point
from .._utils.state import Upgradable
from . import _line, _plane
from ._problem import Problem, check_times
from ._relperm import Corey, RelPermTable
from ._wells import Well

YEAR = 365.25 * 24 * 3600.0
"""Seconds in a Julian year."""


class TwoPhaseSimulator(Upgradable, BaseEstimator):
    """Incompressible two-phase flow on a line or a plane, without gravity or capillarity.

    The wetting phase enters at x = 0, or by wells. The scheme is upwind finite volumes with
    IMPES steps, limited by the CFL condition. A shorter step lands on each requested time
    without entering the run, so a profile does not depend on which others are asked for.

    Parameters
    ----------
    length : float or pair of float, default=1000.0
        Length of the domain in m, or its two sides.
    n_cells : int or pair of int, default=1000
        Number of equal cells, or those along x and y; at most 1,000,000 in all.
    porosity : float or array-like of shape n_cells, default=0.1
        Pore fraction of the rock, in (0, 1].
    permeability : float or array-like of shape n_cells, default=1e-13
        Absolute permeability in m². One millidarcy is 9.87e-16 m². On a plane, 0 seals a cell.
    viscosity_w, viscosity_nw : float, default=3e-3
        Viscosity of the injected (wetting) and of the displaced phase in Pa s.
    relperm : float, Corey or RelPermTable, default=2.0
        Relative permeabilities. A number, from 1 to 100, is the exponent of a power law.
    inlet_pressure, outlet_pressure : float, default=4.137e7 and 2.758e7
        Pressures at x = 0 and x = length in Pa. With wells, ``outlet_pressure`` is the
        producers' mean pressure, and ``inlet_pressure`` is not used.
    velocity : float, optional
        A fixed Darcy velocity in m/s, in place of the two pressures. On a plane it is the mean
        over the inlet, which is at one pressure.
    initial_saturation : float or array-like of shape n_cells, optional
        Wetting saturation at time 0, by default the residual.
    cfl : float, default=0.9
        Time step as a fraction of the largest stable one, in (0, 1].
    wells : list of Well, optional
        On a plane only. They close the boundary, and their rates sum to zero.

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
        length: float | tuple[float, float] = 1000.0,
        n_cells: int | tuple[int, int] = 1000,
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
        wells: Sequence[Well] | None = None,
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
        self.wells = wells

    @entry_point
    def simulate(self, times: ArrayLike) -> Array:
        """Return the wetting saturation at the given times.

        Parameters
        ----------
        times : array-like of shape (n_times,)
            Seconds since the start, in any order.

        Returns
        -------
        ndarray of shape (n_times, n_cells) or (n_times, *n_cells)
            Cell averages in [0, 1].
        """
        problem = Problem(self)
        scheme = _plane if problem.is_plane else _line
        return scheme.integrate(problem, check_times(times)).saturation

    @entry_point
    def solve(self, times: ArrayLike) -> Bunch:
        """Like `simulate`, but return pressures and production as well.

        Parameters
        ----------
        times : array-like of shape (n_times,)
            Seconds since the start, in any order.

        Returns
        -------
        Bunch
            Shaped as from `simulate`: ``saturation``, and ``pressure`` in Pa at the cell
            centres, down to ``outlet_pressure``. Of shape (n_times,): ``water_cut``, the
            wetting fraction of the outflow; the Darcy ``velocity`` in m/s; and the wetting
            volumes ``injected`` and ``produced`` so far, in m³ per m² of cross-section.
            On a plane volumes are per metre of thickness, and sealed cells have pressure NaN.
            With wells there is no ``velocity``, and ``water_cut`` has a column per producer.

        Examples
        --------
        >>> from sklearn_wbary import YEAR, TwoPhaseSimulator
        >>> TwoPhaseSimulator().solve([YEAR, 20 * YEAR]).water_cut.round(1)
        array([0., 1.])
        """
        problem = Problem(self)
        scheme = _plane if problem.is_plane else _line
        return scheme.solve(problem, check_times(times))
