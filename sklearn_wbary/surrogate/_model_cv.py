"""A model that picks its own reducer."""

import textwrap
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import SINGLE_ROUND_OFF, check_n_jobs, check_number
from .._utils.compiling import Array
from .._utils.reporting import warn
from .._utils.state import Tree
from .._utils.table import Table, percent, restore_table, table_state
from ..grid._grid import GridLike
from ..inputs._limits import Limits
from ..reducers._contract import check_background, grid_of
from ..reducers._lineup import (
    candidates,
    for_forecasts,
    inferred_background,
    on_background,
    shared_grid,
)
from ._base import Surrogate
from ._training import Training
from .selection._reducers import COMPARISON_COLUMNS, compare

_SETTINGS = "grid", "background", "side", "noise_floor", "capacity"


class ReducedOrderModelCV(Surrogate):
    """A `ReducedOrderModel` whose reducer, and its size, are chosen by cross-validation.

    Each reducer is judged by the error of its predictions on whole runs that it has not seen
    either. Those far behind are dropped early, and large data are sampled. The winner is then
    fitted to all data. Print the fitted model to see the choice.

    Parameters
    ----------
    reducers : list or dict of transformers with ``inverse_transform``, optional
        Used as they are. By default barycenters and tangent PCA of the mass, tangent PCA of the
        variation, `FrontReducer` and POD, with the settings below. The variation is tried with
        each power and share, and the best reducer is also tried smaller and larger.
    regressor, error_coverage, limits, keep_integral, random_state, time, cv
        As in `ReducedOrderModel`.
    horizon : float, date or duration, optional
        Likewise. The reducers are then judged by their forecasts of held-out last reports.
    grid, background, side, noise_floor, capacity
        As in `WassersteinBarycenterReducer`. ``capacity`` applies to any reducer, and
        ``noise_floor`` only to the mass. Without a ``background`` or a ``capacity``, a background
        that is inferred from the data is tried too.
    n_jobs : int, optional
        Number of parallel fits through joblib, and of threads for a default reducer. Results do not
        depend on it.
    verbose : bool, default=False
        Show progress, and print the choice.

    Attributes
    ----------
    comparison_ : Table
        For each candidate: the name of its ``reducer``, ``n_components``, the mean relative L1
        ``error``, the number of ``folds`` that it ran, and its ``outcome``: "chosen", "beaten",
        "dropped early", or "skipped" with the reason. An error is the score that decided, scaled so
        that the winner's is ``cv_error_``, or with a horizon ``forecast_error_``. The winner's size
        is that of ``reducer_``, and any other that in a fold.
    reducer_, regressor_, cv_error_, time_error_, forecast_error_, baseline_error_
        As in `ReducedOrderModel`, after a fit of the chosen reducer to all runs.
    reduction_error_, interpolation_error_, parameter_range_, design_, candidates_, cv_errors_
        Likewise.
    limits_, keeps_integral_, n_features_in_, feature_names_in_
        As in `ReducedOrderModel`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import ReducedOrderModelCV
    >>> t = np.linspace(0, 1, 9)[:, None]
    >>> waves = np.sin(6 * np.linspace(0, 1, 50) - 2 * t)  # of both signs, and without a front
    >>> model = ReducedOrderModelCV().fit(t, waves)
    >>> model.comparison_["outcome"][0][:24], model.cv_error_ < 0.01
    ('skipped: Negative values', True)
    """

    forecast_error_: float
    _learned = ("comparison_",)

    def __init__(
        self,
        reducers: Any = None,
        *,
        regressor: Any = "auto",
        error_coverage: float | None = None,
        grid: GridLike = None,
        background: ArrayLike = 0.0,
        side: str = "above",
        noise_floor: float = 0.0,
        capacity: float | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
        limits: Any = "auto",
        keep_integral: bool | str = "auto",
        random_state: Any = 0,
        time: Any = "auto",
        cv: Any = None,
        horizon: Any = None,
    ) -> None:
        self.reducers = reducers
        self.regressor = regressor
        self.error_coverage = error_coverage
        self.grid = grid
        self.background = background
        self.side = side
        self.noise_floor = noise_floor
        self.capacity = capacity
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.limits = limits
        self.keep_integral = keep_integral
        self.random_state = random_state
        self.time = time
        self.cv = cv
        self.horizon = horizon

    def _fit_to(self, Z: Any, y: Any, X: Any, groups: Any) -> None:
        check_n_jobs(self.n_jobs)
        data = self._read(Z, y, X, groups, shared_grid(self.reducers, self.grid))
        settings = {name: getattr(self, name) for name in _SETTINGS}
        reducers = candidates(self.reducers, data.cells.size, **settings)
        for reducer in reducers.values():
            check_background(reducer, data.cells)
        background = data.cells.per_cell("background", self.background)
        if self.capacity is not None:
            data = data._replace(limits=self._limits_with_capacity(data, background))
        if self._infers_background and (
            inferred := inferred_background(data.X, data.sample_of_rows(), data.cells)
        ):
            reducers = on_background(inferred, data.cells.size, settings) | reducers
        are_defaults = self.reducers is None
        if are_defaults and data.horizon is not None:
            reducers = for_forecasts(reducers)
        comparison = compare(
            reducers, data, self.regressor, are_defaults, self.n_jobs, self.verbose
        )
        best = comparison.winner.reducer
        if self.reducers is None and "n_jobs" in best.get_params():
            best.set_params(n_jobs=self.n_jobs)
        if grid_of(best) is None and data.cells.shaped:  # a foreign one takes flat rows
            data = data._replace(snapshots=data.X)
        self._fit(best, data)
        size = getattr(self.reducer_, "n_components_", comparison.winner.size)
        self.comparison_ = comparison.table(
            size, self.cv_error_ if data.horizon is None else self.forecast_error_
        )
        if self.verbose:
            print(self)

    def _limits_with_capacity(self, data: Training, background: Array) -> Limits:
        capacity = check_number("capacity", self.capacity, 0, strict=True)
        sign = 1 if self.side == "above" else -1
        extremes = data.X.max(axis=0) if sign > 0 else data.X.min(axis=0)
        peak = np.max(sign * (data.cells.pack(extremes) - background))
        if peak > capacity + SINGLE_ROUND_OFF * (capacity + np.abs(background).max()):
            warn(
                f"capacity={capacity:g} is not kept, since X departs from the background by "
                f"{peak:g}. Raise capacity, correct background, or clip the data."
            )
            return data.limits
        return data.limits.with_capacity(capacity, data.cells.unpack(background, 0), self.side)

    def __str__(self) -> str:
        if not self.__sklearn_is_fitted__():
            return repr(self)
        table = self.comparison_
        shown = Table(
            reducer=[*table["reducer"], "baseline"],
            n_components=[*table["n_components"], None],
            error=[*map(percent, [*table["error"], self.baseline_error_])],
            folds=[*table["folds"], None],
            outcome=[*(textwrap.shorten(outcome, 70) for outcome in table["outcome"]), ""],
        )
        return f"{super().__str__()}\n{shown}"

    @property
    def _infers_background(self) -> bool:
        is_given = self.capacity is not None or np.any(np.nan_to_num(self.background))
        return self.reducers is None and not is_given

    def _state(self) -> Tree:
        return super()._state() | {"comparison": table_state(self.comparison_)}

    def _restore(self, state: Tree) -> None:
        super()._restore(state)
        self.comparison_ = restore_table(state["comparison"], COMPARISON_COLUMNS)
