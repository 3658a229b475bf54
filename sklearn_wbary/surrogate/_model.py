"""A reducer and a regressor, joined into a map from parameters to snapshots."""

from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.utils import Tags, get_tags

from .._utils.reporting import collected
from ..design._folds import run_folds
from ..reducers import WassersteinBarycenterReducer
from ..reducers._contract import grid_of
from ..reducers._lineup import inferred_background
from ._base import Surrogate
from ._training import Training
from .selection._reducers import compare


class ReducedOrderModel(Surrogate):
    """Predict snapshots from parameters: reduce them, then regress their codes.

    Parameters
    ----------
    reducer : transformer with ``inverse_transform``, optional
        By default ``WassersteinBarycenterReducer()``, on a background that is inferred from the
        data if that predicts better. A reducer's ``n_jobs`` also serves `predict`, and its ``grid``
        reads the snapshots. A ``FrozenEstimator`` is not fitted again.
    regressor : "auto", "linear" or scikit-learn regressor, default="auto"
        "auto" chooses scales, schemes and a representation by cross-validation. "linear" is
        piecewise-linear interpolation of the codes, the online phase of Battisti et al.
        (arXiv 2205.02721). A regressor for one output is fitted once per column of the code.
    error_coverage : float, optional
        Calibrate `predict_error` to cover this share of errors, such as 0.9.
    limits : "auto", None or (low, high), default="auto"
        Predictions are clipped to these, in the units of ``X``, also in validation. Either may be
        None. "auto" infers them: an end of the data on which many snapshots sit is a limit, and any
        other end is left loose, the more so outside the training range.
    keep_integral : "auto" or bool, default="auto"
        Interpolate each snapshot's integral over the cells' volumes, and move a prediction's fronts
        until it has that integral. "auto" does so if, on held-out runs, that halves the error of
        the integral and adds under a tenth to that of the snapshots.
    random_state : int, generator or None, default=0
        Controls the folds, the sample of rows on which errors are measured, and the networks.
    time : str, int, None or "auto", default="auto"
        The name or index of the column of ``Z`` that is the time, or None for steady runs. "auto"
        takes a column named "time" or "t", or else the one along which rows repeat; ``design_``
        shows the result.
    cv : int or scikit-learn splitter, optional
        A number of folds of whole runs, or a splitter, which gets the runs as ``groups``. By
        default ten folds, or on a grid the inner levels of each parameter.
    horizon : float, date or duration, optional
        The last time that will be asked for, in the unit of ``Z``. Any model with a time continues
        its runs past the last report. With this, that is tested on more runs and as far ahead, and
        gives no warning up to the horizon.

    Attributes
    ----------
    reducer_ : transformer
        The fitted reducer.
    regressor_ : regressor
        Its ``predict`` maps parameters to codes. With "auto" or "linear", print it or read
        its ``scales``, ``schemes`` and ``representation`` to see what was chosen.
    design_ : DesignSummary
        How the columns and rows of ``Z`` were interpreted. It prints as a table, and has ``time``
        (a column's index, or None), ``n_runs``, ``report_times``, ``runs``, ``roles`` and
        ``scales``.
    candidates_ : Table
        Each ``interpolant`` that was validated, with its ``representation``, its ``error`` and
        ``time_error`` as below, the ``score`` that decided, and its ``outcome``.
    cv_errors_ : ndarray of shape (n_runs,)
        Each run's mean held-out error, or NaN if it was never held out. ``design_.runs`` gives the
        run of each row.
    cv_error_ : float
        The mean relative L1 error of runs, or levels of a grid, that the regressor had not seen, at
        their report times. NaN if there is none to leave out. If the time of a grid was guessed, it
        is the root of the sum of the squares of that and ``time_error_``.
    time_error_ : float
        The same for a report time that was left out; NaN if there is none to leave out.
    forecast_error_ : float
        The mean error of held-out runs at held-out last reports, which were continued from the
        earlier ones. NaN without a time, or with fewer than three reports.
    baseline_error_ : float
        Like ``cv_error_``, for predicting the mean of the other runs at that time.
    reduction_error_ : float
        Mean relative L1 error of the reducer alone, on the training snapshots.
    interpolation_error_ : float
        Like ``cv_error_``, but against the reducer's reconstructions.
    limits_ : (low, high)
        The limits within the training range. Each is None if there is none.
    keeps_integral_ : bool
        Whether predictions keep their integral.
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

    def __init__(
        self,
        reducer: Any = None,
        *,
        regressor: Any = "auto",
        error_coverage: float | None = None,
        limits: Any = "auto",
        keep_integral: bool | str = "auto",
        random_state: Any = 0,
        time: Any = "auto",
        cv: Any = None,
        horizon: Any = None,
    ) -> None:
        self.reducer = reducer
        self.regressor = regressor
        self.error_coverage = error_coverage
        self.limits = limits
        self.keep_integral = keep_integral
        self.random_state = random_state
        self.time = time
        self.cv = cv
        self.horizon = horizon

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Nested ones such as ``reducer__tol`` reach the default reducer too."""
        nested = any(name.startswith("reducer__") for name in params)
        if nested and params.get("reducer", self.reducer) is None:
            params["reducer"] = WassersteinBarycenterReducer()
        return super().set_params(**params)

    def _fit_to(self, Z: Any, y: Any, X: Any, groups: Any) -> None:
        if self.reducer is not None and not hasattr(self.reducer, "inverse_transform"):
            raise ValueError(
                "reducer must be a transformer with inverse_transform, such as "
                f"WassersteinBarycenterReducer(), got {self.reducer!r}."
            )
        data = self._read(Z, y, X, groups, grid_of(self.reducer))
        self._fit(self._default_reducer(data) if self.reducer is None else self.reducer, data)

    def _default_reducer(self, data: Training) -> Any:
        plain = WassersteinBarycenterReducer()
        if not (background := inferred_background(data.X, data.sample_of_rows(), data.cells)):
            return plain
        on_background = WassersteinBarycenterReducer(**background)
        if not run_folds(data.design, data.seed):
            return on_background
        with collected():  # too few runs are reported once, by the fit itself
            reducers = {"on none": plain, "on a background": on_background}
            return compare(reducers, data, self.regressor, False, None, False).winner.reducer

    @property
    def _has_default_reducer(self) -> bool:
        return self.reducer is None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.reducer is None or (
            isinstance(self.reducer, BaseEstimator)
            and get_tags(self.reducer).input_tags.positive_only
        )
        return tags
