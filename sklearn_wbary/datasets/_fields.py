"""Families of fields on the unit square, with time in pore volumes injected."""

import itertools
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from sklearn.utils import Bunch

from .._utils.checks import check_choice, check_integer, check_number
from .._utils.compiling import Array
from ..flow import TwoPhaseSimulator, Well
from ._sweep import simulate_sweep
from ._tables import product

POROSITY = 0.2  # and the rate, so that a second injects one pore volume
MAX_SIDE = 1000


def make_five_spot(
    parameters: ArrayLike | None = None,
    *,
    heterogeneous: bool = False,
    n_cells: int = 64,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    """Simulate a quarter five-spot: a flood from one corner of the unit square to the other.

    Parameters
    ----------
    parameters : array-like of shape (n_snapshots, 3), optional
        Pore volumes injected, viscosity ratio (displaced over injected) and exponent of the
        relative permeabilities. By default 20 times from 0.03 to 0.6, 6 ratios from 1 to 25
        and 5 exponents from 2 to 4.
    heterogeneous : bool, default=False
        Use one fixed log-normal rock, whose log-permeability has a standard deviation of 1.5.
    n_cells : int, default=64
        Number of cells along each side.
    n_jobs, verbose
        As in `simulate_sweep`.

    Returns
    -------
    Bunch
        As from `simulate_sweep`: ``data`` has the shape (n_snapshots, n_cells, n_cells).

    Examples
    --------
    >>> from sklearn_wbary import datasets
    >>> datasets.make_five_spot([[0.25, 4, 2]], n_cells=16).data.mean().round(6).item()
    0.25
    """
    check_choice("heterogeneous", heterogeneous, (False, True))
    check_integer("n_cells", n_cells, 1, MAX_SIDE)
    if parameters is None:
        times, ratios = np.linspace(0.03, 0.6, 20), np.geomspace(1, 25, 6)
        parameters = product(times, ratios, np.linspace(2, 4, 5))
    return simulate_sweep(
        partial(_five_spot, n_cells, rough_rock(n_cells) if heterogeneous else 1e-13),
        parameters,
        parameter_names=["t", "viscosity_ratio", "exponent"],
        time_unit=1,
        n_jobs=n_jobs,
        verbose=verbose,
    )


def make_moving_well(
    parameters: ArrayLike | None = None,
    *,
    n_cells: int = 64,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    """Simulate the plume of an injector that moves from run to run, amid four corner producers.

    The viscosity ratio is 3, and the exponent of the relative permeabilities is 2.

    Parameters
    ----------
    parameters : array-like of shape (n_snapshots, 3), optional
        Pore volumes injected, and the injector's x and y in the unit square. By default 20 times
        from 0.015 to 0.3, and 6 x by 5 y from 0.3 to 0.7.
    n_cells : int, default=64
        Number of cells along each side.
    n_jobs, verbose
        As in `simulate_sweep`.

    Returns
    -------
    Bunch
        As from `simulate_sweep`: ``data`` has the shape (n_snapshots, n_cells, n_cells).

    Examples
    --------
    >>> from sklearn_wbary import datasets
    >>> datasets.make_moving_well([[0.1, 0.4, 0.6]], n_cells=16).grid.shape
    (16, 16)
    """
    check_integer("n_cells", n_cells, 1, MAX_SIDE)
    if parameters is None:
        places = (np.linspace(0.3, 0.7, n) for n in (6, 5))
        parameters = product(np.linspace(0.015, 0.3, 20), *places)
    return simulate_sweep(
        partial(_moving_well, n_cells),
        parameters,
        parameter_names=["t", "x", "y"],
        time_unit=1,
        n_jobs=n_jobs,
        verbose=verbose,
    )


def square(n_cells: int, wells: list[Well], ratio: float, exponent: float) -> TwoPhaseSimulator:
    check_number("viscosity_ratio", ratio, 0, strict=True)
    return TwoPhaseSimulator(
        length=(1.0, 1.0),
        n_cells=(n_cells, n_cells),
        porosity=POROSITY,
        viscosity_nw=3e-3 * ratio,
        relperm=exponent,
        wells=wells,
    )


def _five_spot(n: int, rock: Array | float, ratio: float, exponent: float) -> TwoPhaseSimulator:
    wells = [Well(0, 0, rate=POROSITY), Well(1, 1, rate=-POROSITY)]
    return square(n, wells, ratio, exponent).set_params(permeability=rock)


def _moving_well(n_cells: int, x: float, y: float) -> TwoPhaseSimulator:
    corners = [Well(*at, rate=-POROSITY / 4) for at in itertools.product((0, 1), repeat=2)]
    return square(n_cells, [Well(x, y, rate=POROSITY), *corners], 3, 2)


def rough_rock(n_cells: int) -> Array:
    """Return the same permeability at any resolution: noise smoothed over 1/32 and 3/64."""
    smooth = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((64, 64)), (2, 3))
    logs = 1.5 * (smooth - smooth.mean()) / smooth.std()
    return 1e-13 * np.exp(ndimage.zoom(logs, n_cells / 64, mode="reflect", grid_mode=True))
