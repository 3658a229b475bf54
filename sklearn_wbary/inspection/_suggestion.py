"""Where to simulate next."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._utils.checks import check_integer, check_seed
from .._utils.compiling import Array
from .._utils.entry import entry_point
from .._utils.reporting import warn
from .._utils.table import percent
from ._coverage import far_from_runs
from ._run_space import RunSpace

_CANDIDATES, _CANDIDATES_PER_RUN = 512, 8
_MAX_RUNS, _MAX_CANDIDATES = 1000, 8192
_SAME_RUN = 1e-6  # of a column's largest value: single precision
_ROUND_OFF = 1e-6  # a reducer with a smaller relative error needs no more components


@entry_point
def suggest_runs(
    model: Any,
    n_runs: int = 4,
    *,
    bounds: Any = None,
    candidates: Any = None,
    random_state: Any = None,
) -> Any:
    """Propose the runs to simulate next, which should lower the model's error most.

    Each is the candidate with the largest product of its error bound, as a mean over the report
    times, and its distance to the nearest run, counting those already picked. Distances are on each
    column's own scale, and leave out columns without detectable effect. It warns if more components
    would help more than more runs.

    Parameters
    ----------
    model : fitted ReducedOrderModel, ReducedOrderModelCV or MultiVariableModel
        It must have been fitted with ``error_coverage``. Of several variables, the one with the
        largest bound counts at each candidate.
    n_runs : int, default=4
        Runs to propose, at most 1,000.
    bounds : dict of (low, high), or array-like of shape (2, n_columns), optional
        As in `calibrate`, by the name or index of a column of the model, in its units. By default
        the range of training, beyond which they may go.
    candidates : array-like of shape (n_candidates, n_columns), optional
        Runs to pick from, in the form of the result. Those outside ``bounds`` are left out, and of
        more than 8,192 a sample counts. By default Sobol points that respect each column's role.
    random_state : int, generator or None, default=None
        Pass a number to repeat the result.

    Returns
    -------
    ndarray or pandas DataFrame of shape (n_runs, n_columns)
        The most useful run first, without the time and the columns that follow it. It is a
        DataFrame if the model was fitted on one.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import PODReducer, ReducedOrderModel, suggest_runs
    >>> Z = np.r_[0:4:9j, 8:10:5j][:, None]
    >>> model = ReducedOrderModel(PODReducer(), error_coverage=0.9).fit(Z, 2 + np.sin(Z * [1, 0.5]))
    >>> suggest_runs(model, 1, random_state=0).round()
    array([[6.]])
    """
    check_integer("n_runs", n_runs, 1, _MAX_RUNS)
    space, seed = RunSpace(model, bounds), check_seed(random_state)
    if candidates is None:
        runs = space.spread(max(_CANDIDATES, _CANDIDATES_PER_RUN * n_runs), seed)
    else:
        runs = _within_bounds(space, space.read("candidates", candidates))
    runs = _new(space, runs)
    if len(runs) < n_runs:
        raise ValueError(
            f"n_runs is {n_runs}, but only {len(runs)} runs are possible that are new and within "
            "the bounds. Ask for fewer, or pass other candidates or bounds."
        )
    runs = np.random.default_rng(seed).permutation(runs)[:_MAX_CANDIDATES]
    for message in chain(
        _about_time(space),
        _about_reducer(space),
        far_from_runs(space.unknowns, runs) if candidates is None else (),
    ):
        warn(message)
    done = space.places(space.table.of_runs)
    chosen = _greedy(space.places(runs), space.errors(runs), done, n_runs)
    return space.as_given(runs[chosen])


def _greedy(places: Array, errors: Array, done: Array, n_runs: int) -> list[int]:
    """Pick by the error times the distance to the nearest run, counting those already picked."""
    distances = KDTree(done).query(places)[0]
    chosen: list[int] = []
    for _ in range(n_runs):
        scores = errors * distances
        scores[chosen] = -1  # runs may differ only in columns without effect
        chosen.append(int(scores.argmax()))
        nearer = np.minimum(distances, np.linalg.norm(places - places[chosen[-1]], axis=1))
        # An interpolant's error falls about as the square of the distance to the nearest run.
        errors = errors * (nearer / (distances + np.finfo(float).tiny)) ** 2
        distances = nearer
    return chosen


def _within_bounds(space: RunSpace, runs: Array) -> Array:
    """Only bounds that the user gave count, since a candidate may lie beyond the training range."""
    unknowns = space.unknowns
    is_bounded = np.isin(unknowns.columns, list(unknowns.bounded))
    values, (low, high) = runs[:, unknowns.columns[is_bounded]], unknowns.ends[:, is_bounded]
    return np.asarray(runs[np.all((low <= values) & (values <= high), axis=1)])


def _new(space: RunSpace, runs: Array) -> Array:
    """Return the distinct runs that have not been simulated."""
    runs, table = np.unique(runs, axis=0), space.table
    scales = np.abs(table.range).max(axis=0) + np.finfo(float).tiny
    done, places = ((each / scales)[:, space.settings] for each in (table.of_runs, runs))
    return np.asarray(runs[KDTree(done).query(places, p=np.inf)[0] > _SAME_RUN])


def _about_time(space: RunSpace) -> Iterator[str]:
    if space.table.time is not None and space.table.time_is_guessed:
        yield (
            f"The runs have no column for {space.table.names[space.table.time]}, which is guessed "
            "to be the time. Fit the model with time= to confirm it, or time=None for steady runs."
        )


def _about_reducer(space: RunSpace) -> Iterator[str]:
    _, reduction, interpolation = max(each.errors for each in space.responses)
    if reduction > max(interpolation, _ROUND_OFF):
        yield (
            f"More components would help more than more runs: the reducer's own error is "
            f"{percent(reduction)}, and that of interpolating between runs only "
            f"{percent(interpolation)}. Raise the reducer's size, or lower its tol."
        )
