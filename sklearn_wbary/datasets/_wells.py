"""A family of well curves."""

import itertools

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._utils.checks import check_integer, check_n_jobs, check_number, finite_matrix
from .._utils.compiling import Array
from .._utils.jobs import run_jobs
from .._utils.progress import progress
from ..flow import Well
from ..inputs._variables import Variables
from ._fields import MAX_SIDE, POROSITY, rough_rock, square
from ._tables import grid_over

_RANGES = {"viscosity_ratio": (2, 10), "exponent": (2, 3), "split": (0.35, 0.65)}
_TIMES = np.arange(1, 81) / 80  # pore volumes injected


def make_water_cuts(
    parameters: ArrayLike | None = None,
    *,
    n_cells: int = 32,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Bunch:
    """Simulate the water cuts of four corner producers around an injector, in rough rock.

    Parameters
    ----------
    parameters : array-like of shape (n_runs, 3), optional
        Viscosity ratio (displaced over injected), exponent of the relative permeabilities, and the
        share of production that falls to P1 and P2, on the side x = 0. By default 24 Sobol points
        from 2 to 10, 2 to 3, and 0.35 to 0.65.
    n_cells : int, default=32
        Number of cells along each side.
    n_jobs, verbose
        As in `simulate_sweep`.

    Returns
    -------
    Bunch
        As from `load_eclipse_summary`: ``data`` has "WWCT:P1" to "WWCT:P4", each of shape
        (n_runs, 80). The ``days`` are pore volumes injected, up to 1. A well that is shut has 0.

    Examples
    --------
    >>> from sklearn_wbary import datasets
    >>> datasets.make_water_cuts([[5, 2, 0.5]], n_cells=12).data["WWCT:P1"].shape
    (1, 80)
    """
    check_n_jobs(n_jobs)
    check_integer("n_cells", n_cells, 1, MAX_SIDE)
    if parameters is None:
        from scipy.stats import qmc

        parameters = qmc.scale(
            qmc.Sobol(3, seed=0).random(32)[:24], *zip(*_RANGES.values(), strict=True)
        )
    table = finite_matrix("parameters", parameters).astype(np.float64)
    if table.shape[1] != len(_RANGES):
        raise ValueError(
            f"parameters must have the columns {list(_RANGES)}, got shape {table.shape}."
        )
    runs = run_jobs(_water_cuts, ((n_cells, *row) for row in table.tolist()), n_jobs, lazily=True)
    cuts = np.array(
        list(progress("Simulating", runs, total=len(table), unit="run", verbose=verbose))
    )
    return Bunch(
        data=Variables({f"WWCT:P{well + 1}": cuts[:, well] for well in range(cuts.shape[1])}),
        parameters=table,
        parameter_names=list(_RANGES),
        days=_TIMES.copy(),
        grid=grid_over(_TIMES),
        groups=np.arange(len(table)),
    )


def _water_cuts(n_cells: int, ratio: float, exponent: float, split: float) -> Array:
    check_number("split", split, 0, 1)
    shares = np.array([split, split, 1 - split, 1 - split]) / 2
    corners = zip(itertools.product((0, 1), repeat=2), shares, strict=True)
    wells = [
        Well(0.5, 0.5, rate=POROSITY),
        *(Well(*at, rate=-POROSITY * share) for at, share in corners),
    ]
    simulator = square(n_cells, wells, ratio, exponent).set_params(permeability=rough_rock(n_cells))
    cuts = np.zeros((len(shares), len(_TIMES)))
    cuts[shares > 0] = simulator.solve(_TIMES).water_cut.T
    return cuts
