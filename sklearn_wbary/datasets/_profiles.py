"""Families of profiles: the paper's two examples, and Burgers' equation."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._utils.checks import check_integer, check_number
from ..flow import TwoPhaseSimulator
from ..flow._problem import MAX_CELLS
from ._sweep import simulate_sweep
from ._tables import make_bunch, parameter_table, product


def make_homogeneous(
    parameters: ArrayLike | None = None,
    *,
    n_cells: int = 1000,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    """Simulate Example 1 of Battisti et al. (arXiv 2205.02721): one rock, varying fluids.

    Parameters
    ----------
    parameters : array-like of shape (n_snapshots, 3), optional
        Time in years, viscosity ratio (displaced over injected) and exponent of the
        relative permeabilities. By default the paper's grid of 750 snapshots.
    n_cells : int, default=1000
        Number of cells.
    n_jobs, verbose
        As in `simulate_sweep`.

    Returns
    -------
    Bunch
        As from `simulate_sweep`.

    Examples
    --------
    >>> from sklearn_wbary import datasets
    >>> datasets.make_homogeneous([[2.5, 4.0, 3.5]]).data.shape
    (1, 1000)
    """
    if parameters is None:
        parameters = product(np.arange(1, 26) / 5, [1, 2, 3, 6, 12, 25], [2, 3, 4, 5, 6])
    return simulate_sweep(
        partial(_homogeneous, n_cells),
        parameters,
        parameter_names=["t", "viscosity_ratio", "exponent"],
        n_jobs=n_jobs,
        verbose=verbose,
    )


def make_two_rock(
    parameters: ArrayLike | None = None,
    *,
    n_cells: int = 1000,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    """Simulate Example 2 of Battisti et al. (arXiv 2205.02721): a tighter rock downstream.

    Parameters
    ----------
    parameters : array-like of shape (n_snapshots, 3), optional
        Time in years, permeability of the second rock in m², and position of the
        interface in [0, 1]. By default the paper's grid of 700 snapshots.
    n_cells : int, default=1000
        Number of cells. Each takes the rock at its centre.
    n_jobs, verbose
        As in `simulate_sweep`.

    Returns
    -------
    Bunch
        As from `simulate_sweep`.

    Examples
    --------
    >>> from sklearn_wbary import datasets
    >>> datasets.make_two_rock([[4.0, 7e-14, 0.1]]).parameter_names
    ['t', 'low_permeability', 'interface']
    """
    if parameters is None:
        permeabilities = [5e-14, 6e-14, 7e-14, 8e-14, 9e-14]
        interfaces = [0, 0.05, 0.1, 0.15, 0.2, 0.4, 0.6]
        parameters = product(np.arange(1, 21) / 2, permeabilities, interfaces)
    return simulate_sweep(
        partial(_two_rock, check_integer("n_cells", n_cells, 1, MAX_CELLS)),
        parameters,
        parameter_names=["t", "low_permeability", "interface"],
        n_jobs=n_jobs,
        verbose=verbose,
    )


def make_burgers(parameters: ArrayLike | None = None, *, n_cells: int = 1000) -> Bunch:
    """Return exact cell averages of the inviscid Burgers equation on [-1, 4].

    The equation is ``u_t + (u**2 / 2)_x = 0``, from ``u = y`` on ``[0, 1 / y]`` and 0
    elsewhere: a fan that catches up with a shock. It has no units.

    Parameters
    ----------
    parameters : array-like of shape (n_snapshots, 2), optional
        Time ``t`` and height ``y``. By default 26 times in [0, 5] by 21 heights in [0.5, 3].
    n_cells : int, default=1000
        Number of cells.

    Returns
    -------
    Bunch
        As from `simulate_sweep`, with ``grid`` from -1 to 4.

    Examples
    --------
    >>> from sklearn_wbary import datasets
    >>> datasets.make_burgers([[0, 0.5], [2, 1]], n_cells=5).data
    array([[0.  , 0.5 , 0.5 , 0.  , 0.  ],
           [0.  , 0.25, 0.75, 0.  , 0.  ]])
    """
    if parameters is None:
        parameters = product(np.arange(26) / 5, np.linspace(0.5, 3, 21))
    table = parameter_table(parameters, ["t", "y"])
    check_number("y", table[:, 1].min(), 0, strict=True)
    edges = np.linspace(-1, 4, check_integer("n_cells", n_cells, 1, MAX_CELLS) + 1)
    t, y, x = table[:, :1], table[:, 1:], np.maximum(edges, 0)
    fan = np.minimum(x, y * t)
    # The shock stands where the mass behind it is 1.
    behind = np.minimum(fan**2 / (2 * np.where(t > 0, t, 1)) + y * (x - fan), 1)
    return make_bunch(np.diff(behind) / np.diff(edges), table, ["t", "y"], edges)


def _homogeneous(n_cells: int, ratio: float, exponent: float) -> TwoPhaseSimulator:
    check_number("viscosity_ratio", ratio, 0, strict=True)
    return TwoPhaseSimulator(n_cells=n_cells, viscosity_nw=3e-3 * ratio, relperm=exponent)


def _two_rock(n_cells: int, permeability: float, interface: float) -> TwoPhaseSimulator:
    check_number("interface", interface, 0, 1, hint="It is a fraction of the length.")
    upstream = (np.arange(n_cells) + 0.5) / n_cells < interface
    return TwoPhaseSimulator(
        n_cells=n_cells,
        porosity=np.where(upstream, 0.1, 0.01),
        permeability=np.where(upstream, 1e-13, permeability),
        viscosity_nw=0.03,
    )
