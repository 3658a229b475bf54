"""All that `inspection` may ask of a fitted model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._utils.compiling import Array
from ..design._roles import ONE_HOT, TWO_VALUED
from ..grid._cells import Cells
from ..inputs._parameters import Query
from ..inputs._times import Clocks
from ..inputs._variables import ONLY
from ._base import Surrogate
from ._multi import MultiVariableModel, unwrapped
from .diagnostics._residuals import Residuals
from .interpolants._regression import Interpolation


@dataclass(frozen=True, eq=False)
class Columns:
    """What is known of a model's columns. Not every model holds its training ``values``.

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
    time_is_guessed: bool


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
        model, regression = self._model, self._model._predictor.regression
        design, is_read = model.design_, np.ones(model.n_features_in_, bool)
        if isinstance(regression, Interpolation):
            is_read = np.isin(np.arange(len(is_read)), regression.scaling.columns)
        if regression.onset:
            is_read[regression.onset.column] = True
        ends = model.parameter_range_.copy()
        if ahead := model._predictor.ahead:
            ends[1, ahead.timeline.column] += ahead.reach
        leaders = design._leaders[design._leaders]  # a twin of a one-hot column joins its set
        return Columns(
            names=design._names,
            range=ends,
            clocks=model._format.clocks or [None] * len(is_read),
            values=design._Z,
            runs=design.runs,
            of_runs=design._Z[np.unique(design.runs, return_index=True)[1]],
            leaders=leaders,
            is_discrete=np.isin(design._roles, [TWO_VALUED, ONE_HOT])[leaders],
            is_one_hot=np.equal(design._roles, ONE_HOT),
            is_log=design._logs,
            is_idle=design._idle,
            is_read=is_read,
            moves_in_time=design._moves_in_time,
            time=design.time,
            time_is_guessed=design._source == "guessed",
        )

    @property
    def frame_labels(self) -> list[Any] | None:
        """The labels of the parameters, if the model was fitted on a DataFrame."""
        model, has_names = self._model, hasattr(self._model, "feature_names_in_")
        return model.design_._names if has_names else model._format.column_numbers

    @property
    def has_bound(self) -> bool:
        return self._model._assessment.bound is not None

    @property
    def errors(self) -> tuple[float, float, float]:
        """Those of a new run, of the reducer alone, and of the interpolation alone."""
        errors = self._model._assessment.errors
        return errors.cv, errors.reduction, errors.interpolation

    @property
    def run_residuals(self) -> Residuals | None:
        return self._model._assessment.run_residuals

    @property
    def time_residuals(self) -> Residuals | None:
        return self._model._assessment.time_residuals

    @property
    def forecast_residuals(self) -> Residuals | None:
        return self._model._assessment.forecast_residuals

    def share_of_forecast_error(self, Z: Array) -> Array:
        """Return how much of the error at the last held-out report each row has."""
        ahead = self._model._predictor.ahead
        if not (ahead and ahead.errors[-1]):
            return np.zeros(len(Z))
        return np.asarray(ahead.expected_error(Z) / ahead.errors[-1])

    def share_of_time_error(self, Z: Array) -> Array:
        """Return how much of a left-out time's error each row has: none at a report time."""
        if not (self.time_residuals and (reports := self.time_residuals.reports)):
            return np.zeros(len(Z))
        return reports.remoteness(Z) / 2  # leaving one out doubles the gap

    def at(self, chosen: Array) -> Callable[[Array], Array]:
        """Return the map from parameters to the values in some cells. It gives no warning."""
        predict = self._model._predictor.of_cells(chosen)
        return lambda Z: predict(self._query(Z))

    def error_bound(self, Z: Array) -> Array:
        bound = self._model._fitted_bound()
        return bound(self._query(Z), self._model._predictor)

    def _query(self, Z: Array) -> Query:
        if isinstance(self._model._predictor.regression, Interpolation) or not self.frame_labels:
            return Query(Z, Z)
        import pandas as pd  # a regressor of the user's may pick its columns by name

        return Query(pd.DataFrame(Z, columns=self.frame_labels), Z)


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
    if model._format.categories:
        raise ValueError("model has text among its parameters. Fit one for each category.")
    return {ONLY: Response(model)}
