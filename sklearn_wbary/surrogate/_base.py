"""The methods that both models share."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import NotFittedError
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from .._utils.checks import check_number
from .._utils.compiling import Array
from .._utils.entry import entry_point
from .._utils.labels import cell_labels, check_row_labels
from .._utils.memory import check_output
from .._utils.reporting import collected, warn
from .._utils.state import Saveable, Tree, stored_array, tree_of
from .._utils.tags import SnapshotRegressorMixin
from ..grid._cells import Cells
from ..grid._grid import GridLike
from ..grid._norms import relative_l1
from ..inputs._limits import Limits
from ..inputs._parameters import Query
from ..inputs._rows import read_groups, read_weights
from ..inputs._snapshots import either_name, read_truth
from ..reducers._contract import codec_of
from ._reading import TableFormat, check_settings, column_names, read_training
from ._report import report
from ._summary import DesignSummary
from ._training import Training
from .diagnostics._assessment import Assessment
from .diagnostics._bound import FAR, TINY, ErrorBound
from .diagnostics._bound_fitting import with_forecast_bounds
from .diagnostics._conformal import conformal_factor
from .diagnostics._errors import Errors
from .diagnostics._new_runs import new_runs
from .diagnostics._support import between_untested, outside_training
from .diagnostics._warnings import fit_warnings, too_few_runs
from .interpolants._forecast import Continuation
from .interpolants._integral import Integral
from .interpolants._interpolator import Interpolator
from .interpolants._prediction import Predictor
from .interpolants._regression import ForeignRegression, Interpolation, Regression
from .interpolants._representation import Codes
from .selection._fitting import fit_parts


class Surrogate(SnapshotRegressorMixin, Saveable):
    """Base of the models. `_fit_to` calls `_read`, picks a reducer and calls `_fit`."""

    # Z and X are data, not metadata to be routed.
    __metadata_request__fit = {"Z": UNUSED}  # noqa: RUF012
    __metadata_request__predict = {"Z": UNUSED}  # noqa: RUF012
    __metadata_request__score = {"Z": UNUSED}  # noqa: RUF012

    _learned = (
        *("_format", "_predictor", "_assessment", "reducer_", "regressor_", "parameter_range_"),
        *("design_", "candidates_", "cv_errors_", *(f"{name}_error_" for name in Errors._fields)),
    )
    regressor: Any
    error_coverage: float | None
    regressor_: Any
    design_: DesignSummary
    cv_error_: float
    _format: TableFormat

    @entry_point
    def fit(
        self,
        Z: ArrayLike,
        y: ArrayLike | None = None,
        *,
        X: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the reducer to the snapshots, and the regressor to their codes.

        Parameters
        ----------
        Z : array-like of shape (n_snapshots, n_parameters)
            Parameters, time among them, in any units and any order of rows. Dates and durations
            count in days.
        y, X : array-like of shape (n_snapshots, n_cells) or (n_snapshots, *grid.shape)
            The snapshots: scikit-learn's name for a target, or ours. Pass one of the two.
        groups : array-like of shape (n_snapshots,), optional
            The run of each row, to leave out as a whole. By default it is found from ``Z``.

        Returns
        -------
        self
        """
        self._fit_to(Z, y, X, groups)
        return self

    @entry_point
    def predict(self, Z: ArrayLike, cells: ArrayLike | None = None) -> Array:
        """Predict snapshots. Outside the training range and the horizon, this warns.

        Parameters
        ----------
        Z : array-like of shape (n_rows, n_parameters)
            Parameters, in the columns and units of `fit`.
        cells : array-like of int, or mask in the shape of a snapshot, optional
            Predict only these cells, counted flat in C order. POD and `FrontReducer` then compute
            no others, unless the model keeps the integral.

        Returns
        -------
        ndarray of shape (n_rows, n_cells), (n_rows, *grid.shape) or (n_rows, n_chosen)
            Cell averages, in the units and the form that `fit` was given.
        """
        query = self._query(Z)
        self._warn_of(query)
        chosen = None if cells is None else self._cells.chosen(cells)
        check_output(len(query.Z), self._cells.size if chosen is None else len(chosen))
        if chosen is not None:
            return self._predictor.of_cells(chosen)(query)
        return self._cells.as_given(self._predictor(query))

    @entry_point
    def predict_error(self, Z: ArrayLike) -> Array:
        """Bound the relative L1 error of each prediction. It needs ``error_coverage``.

        Parameters
        ----------
        Z : array-like of shape (n_rows, n_parameters)
            Parameters, in the columns and units of `fit`.

        Returns
        -------
        ndarray of shape (n_rows,)
            Fractions. The error is below them for about a share ``error_coverage`` of parameters
            like those in training; `conformalize` guarantees that. They grow away from the data,
            but promise nothing there, and warn as `predict` does.
        """
        query, bound = self._query(Z), self._fitted_bound()
        self._warn_of(query)
        return bound(query, self._predictor)

    @entry_point
    def conformalize(self, Z: ArrayLike, X: ArrayLike, *, groups: ArrayLike | None = None) -> Self:
        """Rescale `predict_error` on new runs, so that its coverage is guaranteed.

        This is split conformal prediction. Over the draw of these runs and of a new one, the bound
        holds for at least a share ``error_coverage`` of a run's rows. Predictions do not change. A
        second call replaces the first, and `fit` forgets it.

        Parameters
        ----------
        Z : array-like of shape (n_rows, n_parameters)
            Runs that were not in `fit`, drawn as the queries will be: at least 9 for 90%.
        X : array-like of shape (n_rows, n_cells) or (n_rows, *grid.shape)
            Their true snapshots.
        groups : array-like of shape (n_rows,), optional
            The run of each row. By default it is found from ``Z``, as in `fit`.

        Returns
        -------
        self

        Examples
        --------
        >>> import numpy as np
        >>> from sklearn_wbary import PODReducer, ReducedOrderModel
        >>> Z, new = np.linspace(0, 1, 12)[:, None], np.random.default_rng(0).random((19, 1))
        >>> model = ReducedOrderModel(PODReducer(), error_coverage=0.9).fit(Z, np.exp(Z * [1, 3]))
        >>> bounds = model.conformalize(new, np.exp(new * [1, 3])).predict_error([[0.5]])
        """
        errors = errors_of(self, Z, X, quietly=True, groups=groups)
        self._conformalize(Z, errors, groups)
        return self

    @entry_point
    def score(  # type: ignore[override]
        self,
        Z: ArrayLike,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        X: ArrayLike | None = None,
    ) -> float:
        """Return minus the mean relative L1 error of the predictions.

        Parameters
        ----------
        Z : array-like of shape (n_rows, n_parameters)
            Parameters.
        y, X : array-like of shape (n_rows, n_cells) or (n_rows, *grid.shape)
            The true snapshots, under either name.
        sample_weight : array-like of shape (n_rows,), optional
            Non-negative weights of the rows in the mean.

        Returns
        -------
        float
            At most 0; higher is better.
        """
        errors = errors_of(self, Z, either_name(y, X), sample_weight=sample_weight)
        return -float(np.average(errors, weights=read_weights(sample_weight, len(errors))))

    @property
    def limits_(self) -> tuple[Any, Any]:
        """The least and the greatest value of predictions; each is None if there is no limit."""
        check_is_fitted(self)
        return self._predictor.limits.ends

    @property
    def keeps_integral_(self) -> bool:
        """Whether each prediction is given its interpolated integral."""
        check_is_fitted(self)
        return self._predictor.integral is not None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "regressor_")

    def __str__(self) -> str:
        return report(self) if self.__sklearn_is_fitted__() else repr(self)

    @property
    def _has_default_reducer(self) -> bool:
        """Whether the reducer is neither the user's, nor the winner among several kinds."""
        return False

    @property
    def _infers_background(self) -> bool:
        return self._has_default_reducer

    @property
    def _cells(self) -> Cells:
        return self._predictor.cells

    def _fit_to(self, Z: Any, y: Any, X: Any, groups: Any) -> None:
        raise NotImplementedError

    def _read(self, Z: Any, y: Any, X: Any, groups: Any, grid: GridLike) -> Training:
        check_settings(self)
        self.__dict__.pop("regressor_", None)  # a refit that fails must not leave half a model
        data, self._format, self.design_ = read_training(self, Z, either_name(y, X), groups, grid)
        return data

    def _fit(self, reducer: Any, data: Training) -> None:
        fitted = fit_parts(reducer, self.regressor, data)
        self.design_ = self.design_._with_idle(fitted.choice.idle)
        assessment = Assessment.of(fitted, data, self.design_, self.error_coverage)
        for message in (
            *too_few_runs(fitted.validator.design, self.design_, data),
            *fit_warnings(fitted, assessment.errors, data, self._has_default_reducer),
        ):
            warn(message)
        coverage = self.error_coverage
        predictor = with_forecast_bounds(fitted, coverage) if coverage else fitted.predictor
        self._set(fitted.reducer, predictor, assessment, cell_labels(data.table))

    def _set(self, reducer: Any, predictor: Predictor, assessment: Assessment, labels: Any) -> None:
        self._predictor, self._assessment = predictor, assessment
        for name, error in assessment.errors._asdict().items():
            setattr(self, f"{name}_error_", float(error))
        self.cv_errors_, self.candidates_ = assessment.run_errors, assessment.candidates
        self.reducer_, self.parameter_range_ = reducer, predictor.parameter_range
        if isinstance(predictor.regression, Interpolation):
            self.regressor_ = Interpolator(
                predictor.regression, predictor.continuations, self.n_features_in_, labels
            )
        else:
            self.regressor_ = predictor.regression.regressor

    def _query(self, Z: Any) -> Query:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._format.read(self, Z)

    def _warn_of(self, query: Query) -> None:
        """Warn of rows about which the training data say little."""
        found, names, clocks = self._assessment, self.design_._names, self._format.clocks
        shown = (
            [f"{n} (in days)" if clocks[j] else n for j, n in enumerate(names)] if clocks else names
        )
        for message in outside_training(
            query, self._predictor, self.design_._idle, found.support, shown
        ):
            warn(message)
        if found.untested is not None and not (found.bound and found.bound.conformal):
            for message in between_untested(found.untested, query.Z, names):
                warn(message)

    def _fitted_bound(self) -> ErrorBound:
        if self._assessment.bound is None:
            raise ValueError(
                "A bound needs a model that was fitted with error_coverage. Set "
                "error_coverage=0.9, say, and fit again."
            )
        return self._assessment.bound

    def _conformalize(self, Z: Any, errors: Array, groups: Any) -> None:
        """Rescale the bound to cover these errors."""
        query, plain = self._query(Z), replace(self._fitted_bound(), conformal=None)
        ratios = errors / plain(query, self._predictor)
        runs = new_runs(query.Z.astype(np.float64), read_groups(groups, len(errors)), self.design_)
        coverage = check_number("error_coverage", self.error_coverage, 0, 1, strict=True)
        factor = float(np.clip(conformal_factor(ratios, runs, coverage), TINY, FAR / TINY))
        self._assessment = self._assessment._replace(bound=replace(plain, conformal=factor))

    def _state(self) -> Tree:
        predictor, is_built_in = self._predictor, isinstance(self.regressor_, Interpolator)
        return {
            "reducer": self.reducer_,
            "regressor": None if is_built_in else self.regressor_,
            "design": self.design_._state(),
            "cells": predictor.cells.state(),
            "labels": predictor.cells.labels,
            "limits": tree_of(predictor.limits),
            "parameter_range": predictor.parameter_range,
            "integral": tree_of(predictor.integral),
            "ahead": tree_of(predictor.ahead),
            "behind": tree_of(predictor.behind),
            **(tree_of(predictor.regression) if is_built_in else {}),
            **tree_of(self._format),
            **self._assessment.state(),
        }

    def _restore(self, state: Tree) -> None:
        n, codec = self.n_features_in_, codec_of(state["reducer"])
        self._format = TableFormat.restore(state, n)
        self.design_ = DesignSummary._restore(state["design"], column_names(self))
        cells = Cells.restore(state["cells"], codec.n_cells, state["labels"])
        if state["regressor"] is None:
            regression: Regression = Interpolation.restore(state, n, codec)
        else:
            regression = ForeignRegression(state["regressor"], Codes(codec))
        predictor = Predictor(
            regression,
            cells,
            Limits.restore(state["limits"], cells),
            stored_array(state, "parameter_range", 2, n),
            state["integral"] and Integral.restore(state["integral"], n),
            *(state[key] and Continuation.restore(state[key], n) for key in ("ahead", "behind")),
        )
        assessment = Assessment.restore(state, predictor, self.design_.n_runs)
        labels = state["feature_names"] or state["column_numbers"]
        self._set(state["reducer"], predictor, assessment, labels)


def errors_of(model: Surrogate, Z: Any, X: Any, *, quietly: bool = False, **by_row: Any) -> Array:
    """Return the relative L1 error of each prediction, ``quietly`` without its warnings.

    The other arguments have rows, whose labels are compared.
    """
    with collected() if quietly else nullcontext():
        predicted = model.predict(Z)
    check_row_labels(Z=Z, X=X, **by_row)
    rows = read_truth("X", X, model._cells, "Z", len(predicted))
    return relative_l1(rows, predicted.reshape(rows.shape), model._cells)
