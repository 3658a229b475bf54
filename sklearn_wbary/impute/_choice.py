"""The default reducer of a variable."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._utils.compiling import Array
from .._utils.reporting import collected
from ..design._folds import Fold
from ..grid._cells import Cells
from ..grid._grid import Grid
from ..grid._norms import l1_norm
from ..inputs._limits import Limits
from ..reducers._lineup import candidates, inferred_background, on_background, rejection_of
from ._neighbors import FEWEST, MOST_CELLS
from ._posterior import Observation, draw
from ._smoother import N_MEMBERS
from ._variable import Variable, residuals_of

_SAMPLE = 300  # rows that suggest a background
_N_TRIALS = 12


def choose_reducer(X: Array, cells: Cells, noise: Array, folds: list[Fold], seed: int) -> Any:
    """Return the reducer that fills in held-out rows best, of those that rebuild them well.

    Those are the best two, and all within the noise. A narrow wave can be rebuilt exactly, and
    yet the smoother cannot find it between sensors.
    """
    fold, lineup = folds[0], _lineup(X, cells, folds)
    with collected():  # the fit to all rows gives the warnings that matter
        fitted = {name: clone(each).fit(X[fold.kept]) for name, each in lineup.items()}
        residuals = {name: residuals_of(each, X[fold.held], cells) for name, each in fitted.items()}
        losses = {name: l1_norm(each, cells).mean() for name, each in residuals.items()}
        ranked = sorted(losses, key=losses.__getitem__)
        some = np.sort(np.random.default_rng(seed).permutation(len(noise))[:MOST_CELLS])
        in_trial = _only(some, cells)
        errors = {}
        for name in ranked[: max(2, sum(loss < noise.mean() for loss in losses.values()))]:
            variable = Variable(
                fitted[name],
                in_trial,
                in_trial.pack(X[fold.kept]),
                np.array(fitted[name].transform(X[fold.kept]), dtype=np.float64),
                np.resize(residuals[name][:, some], (fold.kept.sum(), len(some))),
                noise[some],
                Limits(),
            )
            errors[name] = _filling_error(variable, in_trial.pack(X[fold.held]), seed)
    return fitted[min(errors, key=errors.__getitem__)]


def _lineup(X: Array, cells: Cells, folds: list[Fold]) -> dict[str, Any]:
    settings: dict[str, Any] = {"grid": cells.grid, "background": 0.0, "noise_floor": 0.0}
    sample = cells.pack(X[:: max(len(X) // _SAMPLE, 1)])
    reducers = candidates(None, cells.size, **settings)
    if inferred := inferred_background(X, sample, cells):
        reducers |= on_background(inferred, cells.size, settings)
    return {
        name: reducer
        for name, reducer in reducers.items()
        # The weights of a barycenter jump from atom to atom, so no Gaussian describes them.
        if not name.startswith("barycenter")
        and not any(rejection_of(reducer, X[fold.kept]) for fold in folds)
    }


def _only(some: Array, cells: Cells) -> Cells:
    """Return the cells with only some of the active ones left active."""
    places = cells.pack(np.arange(cells.size))[some]
    return Cells(Grid(cells.size, active=np.isin(np.arange(cells.size), places)))


def _filling_error(variable: Variable, truths: Array, seed: int) -> float:
    """Return the mean error of rows that are filled in from random sensors, few to many."""
    rng, n_cells = np.random.default_rng(seed), truths.shape[1]
    errors = []
    for n_sensors in np.geomspace(1, max(n_cells // 2, 1), _N_TRIALS + 1)[1:].astype(int):
        truth, sensors = rng.choice(truths), rng.permutation(n_cells)[:n_sensors]
        values = rng.normal(truth[sensors], variable.noise[sensors])
        (samples,) = draw([Observation(variable, sensors, values)], N_MEMBERS, FEWEST, seed)
        errors.append(np.abs(samples.median() - truth).mean())
    return float(np.mean(errors))
