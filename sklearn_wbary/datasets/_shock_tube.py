"""Sod's shock tube, from the exact solution of its Riemann problem."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from sklearn.utils import Bunch

from .._utils.checks import check_choice, check_integer, check_number
from .._utils.compiling import Array
from ..flow._problem import MAX_CELLS
from ._tables import make_bunch, parameter_table, product, runs_of

_NAMES = ["t", "left_pressure", "right_density"]
_GAMMA, _RIGHT_PRESSURE = 1.4, 0.1
_MU = (_GAMMA - 1) / (_GAMMA + 1)
_EXPONENT = 2 / (_GAMMA - 1)  # in the fan, the density goes as this power of the speed of sound


def make_shock_tube(
    parameters: ArrayLike | None = None, *, n_cells: int = 500, variable: str = "density"
) -> Bunch:
    """Return exact cell averages of Sod's shock tube on [0, 1]: a fan, a contact and a shock.

    At time 0 an ideal gas with a heat capacity ratio of 1.4 is at rest. Its density is 1 left of
    x = 0.5, and its pressure is 0.1 to the right. The ends are open. It has no units.

    Parameters
    ----------
    parameters : array-like of shape (n_snapshots, 3), optional
        Time, the pressure on the left (above 0.1) and the density on the right. Sod (1978) took 1
        and 0.125. By default 20 times up to 0.2, by 4 pressures in [0.75, 1.5], by 4 densities
        in [0.1, 0.175].
    n_cells : int, default=500
        Number of cells.
    variable : {"density", "velocity", "pressure"}, default="density"
        What the snapshots hold.

    Returns
    -------
    Bunch
        As from `simulate_sweep`, with ``grid`` from 0 to 1.

    Examples
    --------
    >>> from sklearn_wbary import datasets
    >>> datasets.make_shock_tube([[0.2, 1, 0.125]], n_cells=5).data.round(3)
    array([[1.   , 0.855, 0.463, 0.334, 0.16 ]])
    """
    if parameters is None:
        settings = np.linspace(0.75, 1.5, 4), np.linspace(0.1, 0.175, 4)
        parameters = product(np.arange(1, 21) / 100, *settings)
    table = parameter_table(parameters, _NAMES)
    check_choice("variable", variable, ("density", "velocity", "pressure"))
    hint = "That is the pressure on the right."
    check_number("left_pressure", table[:, 1].min(), _RIGHT_PRESSURE, strict=True, hint=hint)
    check_number("right_density", table[:, 2].min(), 0, strict=True)
    edges = np.linspace(0, 1, check_integer("n_cells", n_cells, 1, MAX_CELLS) + 1)
    data, (runs, groups) = np.empty((len(table), n_cells)), runs_of(table)
    for number, (pressure, density) in enumerate(runs):
        rows = groups == number
        data[rows] = _averages(edges - 0.5, table[rows, :1], pressure, density, variable)
    return make_bunch(data, table, _NAMES, edges)


def _averages(x: Array, t: Array, p_left: float, rho_right: float, variable: str) -> Array:
    """Return one run's averages between the edges ``x``, from the diaphragm, at the times ``t``."""
    c_left = np.sqrt(_GAMMA * p_left)

    def behind_fan(p: float) -> float:
        return float(_EXPONENT * c_left * (1 - (p / p_left) ** (1 / (_GAMMA * _EXPONENT))))

    def mass_flux(p: float) -> float:  # through the shock
        return float(np.sqrt(rho_right * (p + _MU * _RIGHT_PRESSURE) / (1 - _MU)))

    # Between the fan and the shock, the pressure and the velocity are the same on both sides.
    p = brentq(
        lambda p: behind_fan(p) - (p - _RIGHT_PRESSURE) / mass_flux(p), _RIGHT_PRESSURE, p_left
    )
    u, shock = behind_fan(p), mass_flux(p) / rho_right
    states = {  # left, on both sides of the contact, and right
        "density": (1, (p / p_left) ** (1 / _GAMMA), mass_flux(p) / (shock - u), rho_right),
        "velocity": (0, u, u, 0),
        "pressure": (p_left, p, p, _RIGHT_PRESSURE),
    }[variable]
    head, tail = -c_left * t, (u / (1 - _MU) - c_left) * t
    parts = (
        np.minimum(x, head),
        np.clip(x, tail, u * t),
        np.clip(x, u * t, shock * t),
        np.maximum(x, shock * t),
    )
    contents = sum(state * np.diff(part) for state, part in zip(states, parts, strict=True))
    # In the fan the speed of sound falls linearly, to this share of that on the left.
    length = c_left * t / _MU
    sound = 1 - (np.clip(x, head, tail) - head) / np.where(t > 0, length, 1)
    integral = {
        "density": -(sound ** (_EXPONENT + 1)) / (_EXPONENT + 1),
        "velocity": _EXPONENT * c_left * (1 - sound) ** 2 / 2,
        "pressure": -p_left * sound ** (_EXPONENT + 3) / (_EXPONENT + 3),
    }[variable]
    return (contents + length * np.diff(integral)) / np.diff(x)
