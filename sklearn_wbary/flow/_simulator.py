"""The two-phase flow simulator."""

from collections.abc import Sequence
from types import ModuleType

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from .._utils.compiling import Array
from .._utils.entry import entry_point
from .._utils.state import Storable
from . import _line, _plane, implicit
from ._problem import Problem, check_times
from ._relperm import Corey, RelPermTable
from ._wells import Well

YEAR = 365.25 * 24 * 3600.0
"""Seconds in a Julian year."""


class TwoPhaseSimulator(Storable, BaseEstimator):
    """Incompressible two-phase flow on a line, on a plane or in 3-D, without capillarity.

    The wetting phase enters at x = 0, or by wells. The scheme is upwind finite volumes. On a line
    or a plane its steps are explicit, and a profile does not depend on which others are asked
    for. In 3-D, or with ``active``, ``anisotropy`` or ``n_pressure_solves``, they are implicit,
    and are laid out up to the last requested time.

    Parameters
    ----------
    length : float, or two or three floats, default=1000.0
        Sides of the domain in m. The third is depth, along which gravity acts.
    n_cells : int, or two or three ints, default=1000
        Equal cells along each side; on a line or a plane at most 1,000,000 in all.
    porosity : float or array-like of shape n_cells, default=0.1
        Pore fraction of the rock, in (0, 1].
    permeability : float or array-like of shape n_cells, default=1e-13
        In m²; one millidarcy is 9.87e-16 m². Except on a line, 0 seals a cell.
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
        Not on a line. They close the boundary, so their rates sum to zero unless one has a
        pressure.
    active : array-like of bool, of shape n_cells, optional
        The cells that count. The others may hold anything, and come back as NaN.
    anisotropy : float, or one for each axis, default=1.0
        Multiplies the permeability along each axis, such as (1, 1, 0.1).
    density_w, density_nw : float, default=1000.0
        In kg/m³. They act in 3-D.
    n_pressure_solves : int, optional
        Pressures in an implicit run, each followed by eight or more steps. Few are quick, and
        more converge. By default 64, or more if the first time is far before the last.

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
        length: float | tuple[float, ...] = 1000.0,
        n_cells: int | tuple[int, ...] = 1000,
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
        active: ArrayLike | None = None,
        anisotropy: ArrayLike = 1.0,
        density_w: float = 1000.0,
        density_nw: float = 1000.0,
        n_pressure_solves: int | None = None,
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
        self.active = active
        self.anisotropy = anisotropy
        self.density_w = density_w
        self.density_nw = density_nw
        self.n_pressure_solves = n_pressure_solves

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
        return _scheme(problem).integrate(problem, check_times(times)).saturation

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
            In 3-D volumes are in m³. An implicit run with wells adds each one's ``well_rate``
            and ``well_pressure``, of shape (n_times, n_wells); its producers are the wells whose
            rate is negative at the earliest time.

        Examples
        --------
        >>> from sklearn_wbary import YEAR, TwoPhaseSimulator
        >>> TwoPhaseSimulator().solve([YEAR, 20 * YEAR]).water_cut.round(1)
        array([0., 1.])
        """
        problem = Problem(self)
        return _scheme(problem).solve(problem, check_times(times))


def _scheme(problem: Problem) -> ModuleType:
    if not problem.is_explicit:
        return implicit
    return _line if problem.is_line else _plane
