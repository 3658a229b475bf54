"""What both models share: fitting around one reducer, predicting, scoring and saving."""

from contextlib import nullcontext
from dataclasses import asdict, replace
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import NotFittedError
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from .._utils.checks import (
    beyond_range,
    check_choice,
    check_columns,
    check_number,
    check_seed,
    finite_matrix,
)
from .._utils.compiling import Array
from .._utils.containers import NotNumbersError
from .._utils.entry import entry_point
from .._utils.labels import check_labels, check_row_labels, restore_labels
from .._utils.memory import check_output
from .._utils.reporting import collected, listing, warn
from .._utils.state import Saveable, Tree, not_saveable, stored_array
from .._utils.table import percent, restore_table, table_state
from .._utils.tags import SnapshotRegressorMixin
from ..design._design import find_design
from ..design._folds import given_folds, has_few_runs
from ..grid._cells import Cells
from ..grid._grid import GridLike
from ..grid._norms import relative_l1
from ..inputs._limits import Limits
from ..inputs._parameters import Categories, find_categories, integer_labels, numbered, with_column
from ..inputs._rows import check_paired, read_groups, read_weights
from ..inputs._snapshots import either_name, read_snapshots, read_truth
from ..inputs._times import Clocks, find_clocks, in_days, restore_clocks
from ..reducers._contract import background_of, codec_of
from ._summary import DesignSummary
from ._training import Training
from .diagnostics._bound import FAR, TINY, ErrorBound
from .diagnostics._bound_fitting import fit_bound
from .diagnostics._conformal import conformal_factor
from .diagnostics._errors import Errors, errors_by_run, measure_errors
from .diagnostics._new_runs import new_runs
from .diagnostics._residuals import Residuals
from .diagnostics._support import Support
from .diagnostics._untested import between_untested, untested_values
from .diagnostics._warnings import fit_warnings, too_few_runs
from .interpolants._integral import Integral
from .interpolants._interpolator import Interpolator
from .interpolants._prediction import Predictor
from .interpolants._representation import Codes
from .selection._fitting import fit_parts
from .selection._interpolants import CANDIDATE_COLUMNS, candidate_table


class Surrogate(SnapshotRegressorMixin, Saveable):
    """Base of the models. `_fit_to` calls `_read`, picks a reducer and calls `_fit`."""

    # Z and X are data, not metadata to be routed.
    __metadata_request__fit = {"Z": UNUSED}  # noqa: RUF012
    __metadata_request__predict = {"Z": UNUSED}  # noqa: RUF012
    __metadata_request__score = {"Z": UNUSED}  # noqa: RUF012

    regressor: Any
    error_coverage: float | None
    limits: Any
    keep_integral: Any
    random_state: Any
    time: Any
    cv: Any
    regressor_: Any
    design_: Any
    cv_errors_: Any
    candidates_: Any
    cv_error_: float
    time_error_: float
    baseline_error_: float
    _cells: Cells
    _clocks: Clocks | None = None
    _categories: Categories | None = None
    _column_numbers: list[int] | None = None  # labels of Z that scikit-learn does not record
    _limits = Limits()
    _support: Support | None = None
    _integral: Integral | None = None
    _untested: Array | None = None
    _bound: ErrorBound | None = None
    _run_residuals: Residuals | None = None
    _time_residuals: Residuals | None = None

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
        """Predict snapshots. Outside the training range, or far from all its runs, this warns.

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
        table, parameters = self._query(Z)
        self._warn_outside(parameters)
        self._warn_untested(parameters)
        chosen = None if cells is None else self._cells.chosen(cells)
        check_output(len(parameters), self._cells.size if chosen is None else len(chosen))
        if chosen is not None:
            return self._predictor().of_cells(chosen)(table, parameters)
        return self._cells.as_given(self._predictor()(table, parameters))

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
        table, parameters = self._query(Z)
        self._warn_outside(parameters)
        self._warn_untested(parameters)
        return self._error_bound(table, parameters)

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

    def _conformalize(self, Z: Any, errors: Array, groups: Any) -> None:
        """Rescale the bound to cover these errors."""
        table, parameters = self._query(Z)
        plain = replace(self._fitted_bound(), conformal=None)
        ratios = errors / self._error_bound(table, parameters, plain)
        values, labels = parameters.astype(np.float64), read_groups(groups, len(errors))
        runs = new_runs(values, self._names(), labels, self.design_)
        coverage = check_number("error_coverage", self.error_coverage, 0, 1, strict=True)
        factor = conformal_factor(ratios, runs, coverage)
        self._bound = replace(plain, conformal=float(np.clip(factor, TINY, FAR / TINY)))

    def _fitted_bound(self) -> ErrorBound:
        if self._bound is None:
            raise ValueError(
                "A bound needs a model that was fitted with error_coverage. Set "
                "error_coverage=0.9, say, and fit again."
            )
        return self._bound

    def _error_bound(self, table: Any, parameters: Array, bound: ErrorBound | None = None) -> Array:
        regressor, bound = self.regressor_, bound or self._fitted_bound()
        if isinstance(regressor, Interpolator):
            started = regressor._started(parameters)
            points = regressor._scaled(bound.at_reports(started))
            interpolant = regressor._interpolant
            predicted = interpolant(points), interpolant.members(points), regressor._representation
            fading = regressor._fading(parameters) * (bound.conformal or 1.0)
            return np.hypot(bound(started, *predicted, self._cells), fading)
        if bound.between:
            column = bound.between.column
            table = with_column(table, column, bound.at_reports(parameters)[:, column])
        codes = np.reshape(regressor.predict(table), (len(parameters), -1))
        return bound(parameters, codes, [], Codes(codec_of(self.reducer_)), self._cells)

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
        return self._limits.ends

    @property
    def keeps_integral_(self) -> bool:
        """Whether each prediction is given its interpolated integral."""
        check_is_fitted(self)
        return self._integral is not None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "regressor_")

    @property
    def _has_default_reducer(self) -> bool:
        """Whether the reducer is neither the user's, nor the winner among several kinds."""
        return False

    @property
    def _infers_background(self) -> bool:
        return self._has_default_reducer

    def _fit_to(self, Z: Any, y: Any, X: Any, groups: Any) -> None:
        raise NotImplementedError

    def _read(self, Z: Any, y: Any, X: Any, groups: Any, grid: GridLike) -> Training:
        """Check the settings and the data, and record the columns."""
        if isinstance(self.regressor, str):
            known = self.regressor in ("auto", "linear")
        else:
            known = hasattr(self.regressor, "fit") and hasattr(self.regressor, "predict")
        if not known:
            raise ValueError(
                "regressor must be 'auto', 'linear' or a scikit-learn regressor, "
                f"got {self.regressor!r}."
            )
        if self.error_coverage is not None:
            hint = "It is a share, such as 0.9."
            check_number("error_coverage", self.error_coverage, 0, 0.999, strict=True, hint=hint)
        check_choice("keep_integral", self.keep_integral, ("auto", True, False))
        if self.__sklearn_is_fitted__():  # a refit that fails must not leave half a model
            del self.regressor_
        given = either_name(y, X)
        check_row_labels(Z=Z, X=given, groups=groups)
        self._column_numbers = integer_labels(Z)
        self._clocks = find_clocks(Z)
        Z = in_days("Z", Z, self._clocks)
        self._categories = None
        try:
            table, parameters = self._numbers(Z, reset=True)
        except NotNumbersError as error:
            self._categories = find_categories(Z)
            if not self._categories:
                raise
            if isinstance(self.regressor, str):
                advice = "Encode categories as one-hot columns first, as pandas.get_dummies does."
                raise NotNumbersError(f"{error} {advice}") from None
            table, parameters = self._numbers(Z, reset=True)
        rows, cells = read_snapshots("X", given, grid)
        check_paired("X", rows, "Z", len(parameters))
        values, seed = parameters.astype(np.float64), check_seed(self.random_state)
        limits = Limits.read(self.limits, rows, cells, values)
        if (clipped := limits.kept_by(rows, cells)) is not rows:
            has_labels = hasattr(given, "iloc") or hasattr(given, "coords")
            rows, given = clipped, given.astype(float).clip(*limits.ends) if has_labels else clipped
        snapshots = given if hasattr(given, "columns") or cells.labels else cells.as_given(rows)
        groups = read_groups(groups, len(rows))
        design = find_design(values, self._names(), self.time, groups)
        self.design_ = DesignSummary._of(design, values, self._names(), groups is not None)
        runs = self.design_.runs if groups is None else groups
        return Training(
            table=table,
            Z=values,
            names=self._names(),
            snapshots=snapshots,
            X=rows,
            cells=cells,
            groups=groups,
            seed=seed,
            limits=limits,
            keep_integral=self.keep_integral,
            design=design,
            folds=given_folds(self.cv, design, table, snapshots, runs, seed),
        )

    def _fit(self, reducer: Any, data: Training) -> None:
        fitted = fit_parts(reducer, self.regressor, data)
        reducer, regressor, self._integral, validator, choice, winner = fitted
        self.candidates_ = candidate_table(choice)
        self.design_ = self.design_._with_idle(choice.idle)
        design = validator.design
        if self.design_._idle.any():
            design = design.along(np.flatnonzero(~self.design_._idle[design.columns]))
        errors = measure_errors(validator, winner)
        self._set_errors(errors)
        self.cv_errors_ = errors_by_run(validator, winner, self.design_.runs)
        self.parameter_range_ = data.parameter_range
        self._cells, self._support = data.cells, Support.of(design, len(data.names))
        self._limits = data.limits
        folds = [*validator.runs.folds, *validator.times.folds]
        self._untested = None if has_few_runs(validator.design) else untested_values(design, folds)
        messages = [
            *too_few_runs(validator.design, self.design_, data),
            *fit_warnings(
                validator, winner.runs.mean, errors, data, reducer, self._has_default_reducer
            ),
        ]
        for message in messages:
            warn(message)
        self._bound = self._time_residuals = None
        if self.error_coverage is not None:
            self._bound = fit_bound(validator, winner, self.error_coverage)
        representation = winner.target.representation
        self._run_residuals = Residuals.of(validator, data.Z, winner.runs, representation)
        if self.design_.report_times is not None:
            self._time_residuals = Residuals.of(validator, data.Z, winner.times, representation)
        self.reducer_, self.regressor_ = reducer, regressor

    def _set_errors(self, errors: Errors) -> None:
        for name, error in errors._asdict().items():
            setattr(self, f"{name}_error_", float(error))

    def _predictor(self) -> Predictor:
        parts = self.reducer_, self.regressor_, self._cells
        return Predictor(*parts, self._limits, self.parameter_range_, self._integral)

    def _query(self, Z: Any) -> tuple[Any, Array]:
        """Return parameters as a scikit-learn regressor gets them, and as an array."""
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        check_labels("Z", Z, self._column_numbers)
        if self._clocks or type(Z) is not np.ndarray or Z.dtype.kind != "f":
            Z = in_days("Z", Z, self._clocks)
        if (
            hasattr(Z, "columns")
            and not hasattr(self, "feature_names_in_")
            and list(Z.columns) == self._names()
        ):
            Z = np.asarray(Z)  # our own names for plain columns, as a posterior's frame has them
        return self._numbers(Z)

    def _numbers(self, Z: Any, reset: bool = False) -> tuple[Any, Array]:
        if not self._categories:
            parameters = finite_matrix("Z", Z, self, reset=reset)
            return Z if hasattr(Z, "columns") else parameters, parameters
        parameters = finite_matrix("Z", numbered(Z, self._categories))
        check_columns(self, Z, reset)
        return Z if hasattr(Z, "columns") else np.asarray(Z, dtype=object), parameters

    def __str__(self) -> str:
        if not self.__sklearn_is_fitted__():
            return repr(self)
        lines = self._about_errors()
        if np.isfinite(self.time_error_) and not self._is_single_run:
            lines.append(f"A report time that was left out is {percent(self.time_error_)} off.")
        lines += self._about_constraints()
        if self.design_ and self.design_._source == "guessed":
            lines.append(self.design_._about_time())
        return "\n".join(lines)

    def _about_constraints(self) -> list[str]:
        kept = ["keep their integral"] * self.keeps_integral_
        if any(end is not None for end in self.limits_):
            inferred = " (inferred limits)" * isinstance(self.limits, str)
            kept.insert(0, f"are {self._limits}{inferred}")
        return [f"Predictions {', and '.join(kept)}."] if kept else []

    @property
    def _is_single_run(self) -> bool:
        return bool(self.design_ and self.design_.n_runs == 1)

    def _about_errors(self) -> list[str]:
        if np.isnan(self.cv_error_):
            return [f"{self._headline()}. The error of a new run could not be estimated."]
        if self._is_single_run:
            between = f"expect it {percent(self.cv_error_)} off at a time that was left out"
            return [f"{self._headline()}, for a single run; {between}."]
        first = f"{self._headline()}; expect a new run {percent(self.cv_error_)} off"
        if np.isfinite(self.baseline_error_):
            baseline = percent(self.baseline_error_)
            first += f", where the baseline, the mean of other runs, is {baseline} off"
        lines = [f"{first}."]
        if self.cv_errors_ is not None and np.isfinite(self.cv_errors_).sum() > 1:
            median = percent(np.nanmedian(self.cv_errors_))
            lines.append(f"That error is a mean; the median run is {median} off.")
        return lines

    def _headline(self) -> str:
        size = getattr(self.reducer_, "n_components_", None)
        name = type(self.reducer_).__name__
        if not getattr(self.reducer_, "has_front_", True):
            name = f"POD ({name} found no front)"
        headline = f"{name} with {size} components" if size else name
        if self._infers_background and np.any(level := background_of(self.reducer_)):
            return f"{headline} on an inferred background of {level:.6g}"
        return headline

    def _state(self) -> Tree:
        if not isinstance(self.regressor_, Interpolator):
            raise not_saveable(self.regressor_)
        return {
            "reducer": self.reducer_,
            "parameter_range": self.parameter_range_,
            "errors": np.array(
                [getattr(self, f"{name}_error_") for name in Errors.__annotations__]
            ),
            "run_errors": self.cv_errors_,
            "candidates": self.candidates_ and table_state(self.candidates_),
            "design": self.design_ and self.design_._state(),
            "cells": self._cells.state(),
            "clocks": self._clocks,
            "labels": self._cells.labels,
            "column_numbers": self._column_numbers,
            "limits": self._limits._asdict(),
            "integral": self._integral and self._integral.state(),
            "untested": self._untested,
            "support": self._support and asdict(self._support),
            "bound": self._bound and self._bound.state(),
            "run_residuals": self._run_residuals and vars(self._run_residuals),
            "time_residuals": self._time_residuals and vars(self._time_residuals),
            **self.regressor_._state(),
        }

    def _restore(self, state: Tree) -> None:
        n, reducer = self.n_features_in_, state["reducer"]
        codec, n_cells = codec_of(reducer), reducer.n_features_in_
        self.parameter_range_ = stored_array(state, "parameter_range", 2, n)
        self._set_errors(Errors(*state["errors"]))
        self._restore_design(state)
        self._cells = codec.cells(n_cells)
        if "cells" in state:
            self._cells = Cells.restore(state["cells"], n_cells, state.get("labels"))
        if "limits" in state:
            self._limits = Limits.restore(state["limits"], self._cells)
        self._clocks = restore_clocks(state.get("clocks"), n)
        self._column_numbers = cast(Any, restore_labels(state.get("column_numbers"), n))
        self._integral = state.get("integral") and Integral.restore(state["integral"], n)
        if state.get("untested") is not None:
            self._untested = stored_array(state, "untested", None, 4)
            check_number("untested", np.abs(self._untested[:, 0]).max(), 0, n - 1)
        self._support = state.get("support") and Support.restore(state["support"], n)
        labels = state["feature_names"] or self._column_numbers
        self.reducer_, self.regressor_ = reducer, Interpolator._restore(state, n, codec, labels)
        n_features = self.regressor_._representation.n_features
        self._bound = state.get("bound") and ErrorBound.restore(state["bound"], n, n_features)
        self._run_residuals, self._time_residuals = (
            state.get(key) and Residuals.restore(state[key], n, self._cells)
            for key in ("run_residuals", "time_residuals")
        )

    def _restore_design(self, state: Tree) -> None:
        """Files before format version 4 hold none of this."""
        self.design_ = self.cv_errors_ = self.candidates_ = None
        if state.get("design"):
            self.design_ = DesignSummary._restore(state["design"], self._names())
            self.cv_errors_ = np.reshape(state["run_errors"], self.design_.n_runs).astype(float)
            self.candidates_ = restore_table(state["candidates"], CANDIDATE_COLUMNS)

    def _names(self) -> list[str]:
        numbers = (f"column {j}" for j in range(self.n_features_in_))
        return list(getattr(self, "feature_names_in_", numbers))

    def _warn_untested(self, Z: Array) -> None:
        if self._untested is not None and not (self._bound and self._bound.conformal):
            for message in between_untested(self._untested, Z, self._names()):
                warn(message)

    def _warn_outside(self, Z: Array) -> None:
        low, high = self.parameter_range_
        if (beyond := beyond_range(Z, low, high)) and self.design_:
            # Among a hundred columns without effect, nearly every new run is a little outside one.
            margin = (high - low) * self.design_._idle
            beyond = beyond_range(Z, low - margin, high + margin)
        outside = [
            f"{self._names()[j]}{' (in days)' if self._clocks and self._clocks[j] else ''} reaches "
            f"{value:g}, but was trained from {low[j]:g} to {high[j]:g}"
            for j, value in beyond
        ]
        if outside:
            warn(
                f"Z is outside the training range: {listing(outside)}. Such predictions are "
                "unreliable; add snapshots there."
            )
        if self._support and not outside and (far := self._support.far(Z)).any():
            warn(
                f"Z is outside the training data: {far.sum()} rows, from row {far.argmax()} on, "
                "are within each range but far from every run, as when parameters moved "
                "together in training. Such predictions are unreliable; add runs there."
            )


def errors_of(model: Surrogate, Z: Any, X: Any, *, quietly: bool = False, **by_row: Any) -> Array:
    """Return the relative L1 error of each prediction, ``quietly`` without its warnings.

    The other arguments have rows, whose labels are compared.
    """
    with collected() if quietly else nullcontext():
        predicted = model.predict(Z)
    check_row_labels(Z=Z, X=X, **by_row)
    rows = read_truth("X", X, model._cells, "Z", len(predicted))
    return relative_l1(rows, predicted.reshape(rows.shape), model._cells)
