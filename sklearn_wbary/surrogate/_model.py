"""A reducer and a regressor, joined into a map from parameters to profiles."""

import math
import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.exceptions import NotFittedError
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import Tags, _safe_indexing, get_tags
from sklearn.utils.metadata_routing import UNUSED

from .._utils.checks import finite_matrix
from .._utils.compiling import Array
from .._utils.state import Saveable, Tree, not_saveable, stored_array
from ..grid._grid import Grid, GridLike
from ..grid._norms import relative_l1
from ..grid._snapshots import read_snapshots
from ..reducers import WassersteinBarycenterReducer
from ..reducers._contract import codec_of, grid_of
from ._design import Design
from ._interpolator import Interpolator
from ._representation import Codes, borrow_shapes
from ._search import fit_interpolator
from ._validation import HeldOut, Validator


class ReducedOrderModel(RegressorMixin, Saveable):
    """Predict profiles from parameters: reduce the snapshots, then regress their codes.

    Parameters
    ----------
    reducer : transformer with ``inverse_transform``, optional
        By default ``WassersteinBarycenterReducer()``. Its ``n_jobs`` also serves `predict`.
    regressor : "auto", "linear" or scikit-learn regressor, default="auto"
        "auto" chooses scales, schemes and a representation by cross-validation. "linear" is
        piecewise-linear interpolation of the codes, the online phase of Battisti et al.
        (arXiv 2205.02721). A regressor for one output is fitted once per column of the code.

    Attributes
    ----------
    reducer_ : transformer
        The fitted reducer.
    regressor_ : regressor
        Its ``predict`` maps parameters to codes. With "auto" or "linear", print it or read
        its ``scales``, ``schemes`` and ``representation`` to see what was chosen.
    cv_error_ : float
        Mean relative L1 error on runs or grid planes that the regressor had not seen.
        NaN if there are too few to leave one out.
    reduction_error_ : float
        Mean relative L1 error of the reducer alone, on the training profiles.
    interpolation_error_ : float
        Like ``cv_error_``, but against the reducer's reconstructions.
    parameter_range_ : ndarray of shape (2, n_parameters)
        Least and greatest training value of each parameter.
    n_features_in_ : int
        Number of parameters.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if ``Z`` had any.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import ReducedOrderModel
    >>> model = ReducedOrderModel().fit([[1], [3], [5]], np.tri(6)[[0, 2, 4]])
    >>> model.predict([[4]]).round(3)  # the front is sharp between the snapshots too
    array([[1., 1., 1., 1., 0., 0.]])
    """

    # Z and X are data, not metadata to be routed.
    __metadata_request__fit = {"Z": UNUSED}  # noqa: RUF012
    __metadata_request__predict = {"Z": UNUSED}  # noqa: RUF012
    __metadata_request__score = {"Z": UNUSED}  # noqa: RUF012

    regressor_: Any

    def __init__(self, reducer: Any = None, *, regressor: Any = "auto") -> None:
        self.reducer = reducer
        self.regressor = regressor

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Nested ones such as ``reducer__tol`` reach the default reducer too."""
        nested = any(name.startswith("reducer__") for name in params)
        if nested and params.get("reducer", self.reducer) is None:
            params["reducer"] = WassersteinBarycenterReducer()
        return super().set_params(**params)

    def fit(self, Z: ArrayLike, y: ArrayLike | None = None, *, X: ArrayLike | None = None) -> Self:
        """Fit the reducer to the profiles, and the regressor to their codes.

        Parameters
        ----------
        Z : array-like of shape (n_snapshots, n_parameters)
            Parameters, time among them, in any units and any order of rows.
        y, X : array-like of shape (n_snapshots, n_cells)
            The profiles: scikit-learn's name for a target, or ours. Pass one of the two.

        Returns
        -------
        self
        """
        self._check_settings()
        if self.__sklearn_is_fitted__():  # a refit that fails must not leave half a model
            del self.regressor_
        parameters = finite_matrix("Z", Z, self, reset=True).astype(np.float64)
        given, profiles, form = _profiles_for(parameters, y, X, grid_of(self.reducer))
        reducer = WassersteinBarycenterReducer() if self.reducer is None else clone(self.reducer)
        codes = np.asarray(reducer.fit_transform(given), dtype=np.float64)
        codec = codec_of(reducer)
        if codec.transport:
            codes = borrow_shapes(parameters, codes, codec.transport.is_empty(codes))
        regressor: Any
        if isinstance(self.regressor, str):
            regressor, validator, held_out = fit_interpolator(
                parameters, profiles, codes, codec, self._names(), self.regressor == "auto"
            )
        else:
            table = Z if hasattr(Z, "columns") else parameters
            regressor = _fit_regressor(self.regressor, table, codes)
            design = Design(parameters, codes, np.arange(len(codes)))
            validator = Validator(design, profiles, codec.cells(profiles.shape[1]), Codes(codec))
            held_out = _validate_regressor(regressor, table, codes, validator)
        self.cv_error_, self.interpolation_error_ = validator.worst(held_out)
        self.reduction_error_ = validator.reduction_error()
        self.parameter_range_ = np.array([parameters.min(axis=0), parameters.max(axis=0)])
        self._form = form
        self.reducer_, self.regressor_ = reducer, regressor
        return self

    def predict(self, Z: ArrayLike) -> Array:
        """Predict profiles. Outside the training range this warns, and names the parameter.

        Parameters
        ----------
        Z : array-like of shape (n_rows, n_parameters)
            Parameters, in the columns and units of `fit`.

        Returns
        -------
        ndarray of shape (n_rows, n_cells)
            Cell averages, in the units and order of the training profiles.
        """
        if not self.__sklearn_is_fitted__():
            raise NotFittedError("This ReducedOrderModel is not fitted yet. Call fit first.")
        parameters = finite_matrix("Z", Z, self)
        self._warn_outside(parameters)
        codec, n_rows = codec_of(self.reducer_), len(parameters)
        if not isinstance(self.regressor_, Interpolator):
            codes = self.regressor_.predict(Z if hasattr(Z, "columns") else parameters)
            return codec.decode(np.reshape(codes, (n_rows, -1))).reshape(n_rows, *self._form)
        rows = np.empty((n_rows, math.prod(self._form)))
        self.regressor_._write(parameters, rows, codec)
        return rows.reshape(n_rows, *self._form)

    def score(  # type: ignore[override]
        self, Z: ArrayLike, y: ArrayLike | None = None, *, X: ArrayLike | None = None
    ) -> float:
        """Return minus the mean relative L1 error of the predictions.

        Parameters
        ----------
        Z : array-like of shape (n_rows, n_parameters)
            Parameters.
        y, X : array-like of shape (n_rows, n_cells)
            The true profiles, under either name.

        Returns
        -------
        float
            At most 0; higher is better.
        """
        predicted = self.predict(Z)
        predicted = predicted.reshape(len(predicted), -1)
        grid = codec_of(self.reducer_).cells(predicted.shape[1])
        profiles = _profiles_for(predicted, y, X, grid.given)[1]
        if profiles.shape != predicted.shape:
            raise ValueError(
                f"X has {profiles.shape[1]} cells, but the model predicts {grid.size}. "
                "Pass profiles on the grid of the training set."
            )
        return -float(relative_l1(profiles, predicted, grid).mean())

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "regressor_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        tags.regressor_tags.poor_score = True  # the score is an error, not R²
        tags.target_tags.positive_only = self.reducer is None or (
            isinstance(self.reducer, BaseEstimator)
            and get_tags(self.reducer).input_tags.positive_only
        )
        return tags

    def _state(self) -> Tree:
        if not isinstance(self.regressor_, Interpolator):
            raise not_saveable(self.regressor_)
        return {
            "reducer": self.reducer_,
            "parameter_range": self.parameter_range_,
            "errors": np.array([self.cv_error_, self.interpolation_error_, self.reduction_error_]),
            **self.regressor_._state(),
        }

    def _restore(self, state: Tree) -> None:
        n_parameters, reducer = self.n_features_in_, state["reducer"]
        self.parameter_range_ = stored_array(state, "parameter_range", 2, n_parameters)
        errors = map(float, state["errors"])
        self.cv_error_, self.interpolation_error_, self.reduction_error_ = errors
        self.regressor_ = Interpolator._restore(state, n_parameters, codec_of(reducer))
        self.reducer_, self._form = reducer, codec_of(reducer).cells(reducer.n_features_in_).form

    def _check_settings(self) -> None:
        if isinstance(self.regressor, str):
            known = self.regressor in ("auto", "linear")
        else:
            known = hasattr(self.regressor, "fit") and hasattr(self.regressor, "predict")
        if not known:
            raise ValueError(
                "regressor must be 'auto', 'linear' or a scikit-learn regressor, "
                f"got {self.regressor!r}."
            )
        if self.reducer is not None and not hasattr(self.reducer, "inverse_transform"):
            raise ValueError(
                "reducer must be a transformer with inverse_transform, such as "
                f"WassersteinBarycenterReducer(), got {self.reducer!r}."
            )

    def _names(self) -> list[str]:
        numbered = (f"column {j}" for j in range(self.n_features_in_))
        return list(getattr(self, "feature_names_in_", numbered))

    def _warn_outside(self, Z: Array) -> None:
        low, high = self.parameter_range_
        # Single precision moves a value that was on the boundary.
        slack = (2e-7 if Z.dtype == np.float32 else 1e-12) * np.maximum(-low, high)
        least, greatest = Z.min(axis=0), Z.max(axis=0)
        below, above = least < low - slack, greatest > high + slack
        for j in np.flatnonzero(below | above):
            warnings.warn(
                f"Z is outside the training range: {self._names()[j]} reaches "
                f"{least[j] if below[j] else greatest[j]:g}, but was trained from {low[j]:g} to "
                f"{high[j]:g}. Such predictions are unreliable; add snapshots there.",
                UserWarning,
                stacklevel=3,
            )


def _profiles_for(Z: Array, y: Any, X: Any, grid: GridLike) -> tuple[Any, Array, tuple[int, ...]]:
    """Return the profiles with their column names if they have any, and as an array."""
    if y is None and X is None:
        raise ValueError(
            "ReducedOrderModel requires y to be passed, but the target y is None. "
            "Pass the parameters and the profiles: (Z, X)."
        )
    if y is not None and X is not None:
        raise ValueError("y and X are two names for the profiles. Pass only one of them.")
    given = X if y is None else y
    profiles, cells = read_snapshots("X", given, grid if isinstance(grid, Grid) else None)
    if len(profiles) != len(Z):
        mend = "Transpose X (X.T)" if profiles.shape[1] == len(Z) else "Check for a transposed Z"
        raise ValueError(
            f"Z has {len(Z)} rows but X has shape {profiles.shape}: inconsistent numbers of "
            f"samples. {mend}; both need one row per snapshot."
        )
    return given if hasattr(given, "columns") else cells.as_given(profiles), profiles, cells.form


def _fit_regressor(regressor: Any, Z: Any, codes: Array) -> Any:
    try:
        return clone(regressor).fit(Z, codes)
    except ValueError:  # tags alone would also split searches and other wrappers
        if get_tags(regressor).target_tags.multi_output:
            raise
    return MultiOutputRegressor(regressor).fit(Z, codes)


def _validate_regressor(
    regressor: Any, Z: Any, codes: Array, validator: Validator
) -> list[HeldOut]:
    design = validator.design

    def predict(kept: Array, held: Array) -> Array:
        rows = np.flatnonzero(kept[design.point_of_row])
        fitted = clone(regressor).fit(_safe_indexing(Z, rows), codes[rows])
        return np.reshape(fitted.predict(_safe_indexing(Z, design.rows[held])), (held.sum(), -1))

    try:
        return validator.without_runs(predict)
    except ValueError as error:
        message = f"cv_error_ is NaN: the regressor failed on part of the runs ({error})."
        warnings.warn(message, UserWarning, stacklevel=3)
        return []
