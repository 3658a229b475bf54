"""All that `inspection` may ask of a fitted model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._utils.compiling import Array
from ..design._roles import ONE_HOT, TWO_VALUED
from ..grid._cells import Cells
from ..inputs._times import Clocks
from ..inputs._variables import ONLY
from ._base import Surrogate
from ._multi import MultiVariableModel, unwrapped
from .diagnostics._residuals import Residuals
from .interpolants._interpolator import Interpolator


@dataclass(frozen=True, eq=False)
class Columns:
    """What is known of a model's columns. A model from an old file has no training ``values``.

    ``runs`` labels their rows, and ``of_runs`` has one row for each run. Columns with one of the
    ``leaders`` determine each other. One that ``is_idle`` showed no effect, and the model may then
    not read it at all.
    """

    names: list[str]
    range: Array
    clocks: Clocks
    values: Array
    runs: Array
    of_runs: Array
    leaders: Array
    is_discrete: Array
    is_one_hot: Array
    is_log: Array
    is_idle: Array
    is_read: Array
    moves_in_time: Array
    time: int | None
    time_is_guessed: bool = False


@dataclass(frozen=True, eq=False)
class Response:
    """The model of one variable, as a function of parameters that are plain numbers."""

    _model: Surrogate

    @property
    def cells(self) -> Cells:
        return self._model._cells

    @property
    def positions(self) -> tuple[Array, Array]:
        """Where the cells of a 1-D model lie, and the ends. Without a grid, labels may tell."""
        axis, labels = self.cells.axes[0], self.cells.labels
        has_numbers = isinstance(labels, list) and isinstance(labels[0], float)
        if has_numbers and axis.edges[[0, -1]].tolist() == [0, 1]:
            return np.array(labels), np.quantile(np.array(labels), [0, 1])
        return axis.positions, np.sort(axis.edges[[0, -1]])

    @property
    def columns(self) -> Columns:
        model, n = self._model, self._model.n_features_in_
        design, is_read = model.design_, np.ones(n, bool)
        if isinstance(model.regressor_, Interpolator):
            is_read = np.isin(np.arange(n), model.regressor_._scaling.columns)
            if onset := model.regressor_._onset:
                is_read[onset.column] = True
        never = np.zeros(n, bool)
        without_design = Columns(
            names=model._names(),
            range=model.parameter_range_,
            clocks=model._clocks or [None] * n,
            values=np.empty((0, n)),
            runs=np.empty(0),
            of_runs=np.empty((0, n)),
            leaders=np.arange(n),
            is_discrete=never,
            is_one_hot=never,
            is_log=never,
            is_idle=never,
            is_read=is_read,
            moves_in_time=never,
            time=None,
        )
        if design is None:
            return without_design
        leaders = design._leaders[design._leaders]  # a twin of a one-hot column joins its set
        return replace(
            without_design,
            values=design._Z,
            runs=design.runs,
            of_runs=design._Z[np.unique(design.runs, return_index=True)[1]],
            leaders=leaders,
            is_discrete=np.isin(design._roles, [TWO_VALUED, ONE_HOT])[leaders],
            is_one_hot=np.equal(design._roles, ONE_HOT),
            is_log=design._logs,
            is_idle=design._idle,
            moves_in_time=design._moves_in_time,
            time=design.time,
            time_is_guessed=design._source == "guessed",
        )

    @property
    def frame_labels(self) -> list[Any] | None:
        """The labels of the parameters, if the model was fitted on a DataFrame."""
        model = self._model
        return model._names() if hasattr(model, "feature_names_in_") else model._column_numbers

    @property
    def has_bound(self) -> bool:
        return self._model._bound is not None

    @property
    def errors(self) -> tuple[float, float, float]:
        """Those of a new run, of the reducer alone, and of the interpolation alone."""
        model = self._model
        return model.cv_error_, model.reduction_error_, model.interpolation_error_

    @property
    def run_residuals(self) -> Residuals | None:
        return self._model._run_residuals

    @property
    def time_residuals(self) -> Residuals | None:
        return self._model._time_residuals

    def share_of_time_error(self, Z: Array) -> Array:
        """Return how much of a left-out time's error each row has: none at a report time."""
        model = self._model
        if not model._time_residuals:
            return np.zeros(len(Z))
        if model.design_:
            column, times = model.design_.time, model.design_.report_times
        else:
            assert model._bound and model._bound.between
            column, times = model._bound.between.column, model._bound.between.times
        place = np.interp(Z[:, column], times, np.arange(len(times)))
        return np.sin(np.pi * (place % 1)) / 2  # leaving one out doubles the gap

    def at(self, chosen: Array) -> Callable[[Array], Array]:
        """Return the map from parameters to the values in some cells. It gives no warning."""
        predict = self._model._predictor().of_cells(chosen)
        return lambda Z: predict(self._table(Z), Z)

    def error_bound(self, Z: Array) -> Array:
        return self._model._error_bound(self._table(Z), Z)

    def _table(self, Z: Array) -> Any:
        if isinstance(self._model.regressor_, Interpolator) or not self.frame_labels:
            return Z
        import pandas as pd  # a regressor of the user's may pick its columns by name

        return pd.DataFrame(Z, columns=self.frame_labels)


def columns_of(responses: Iterable[Response]) -> Columns:
    """Return the columns of several variables. One matters if it does to any of them."""
    tables = [response.columns for response in responses]
    return replace(
        tables[0],
        is_idle=np.all([table.is_idle for table in tables], axis=0),
        is_read=np.any([table.is_read for table in tables], axis=0),
    )


def responses_of(model: Any) -> dict[str, Response]:
    """Return a response for each variable by name, or a single one under `ONLY`."""
    model = unwrapped(model)
    if not isinstance(model, Surrogate | MultiVariableModel):
        raise ValueError(
            "model must be a fitted ReducedOrderModel, ReducedOrderModelCV or MultiVariableModel, "
            f"got {type(model).__name__}."
        )
    check_is_fitted(model)
    if isinstance(model, MultiVariableModel):
        return {name: responses_of(each)[ONLY] for name, each in model.models_.items()}
    if model._categories:
        raise ValueError("model has text among its parameters. Fit one for each category.")
    return {ONLY: Response(model)}
