"""One model for each of several variables."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from .._utils.checks import check_choice, check_n_jobs
from .._utils.compiling import Array
from .._utils.jobs import run_jobs
from .._utils.labels import check_row_labels
from .._utils.progress import progress
from .._utils.reporting import collected
from .._utils.state import Saveable, Tree, stored_names, tree_of
from .._utils.tags import SnapshotRegressorMixin
from ..grid._norms import relative_l1
from ..inputs._limits import Limits
from ..inputs._rows import read_weights
from ..inputs._snapshots import either_name, read_like, read_truth
from ..inputs._variables import about, by_variable, for_each, read_variables, warn_once
from ._base import Surrogate
from ._model_cv import ReducedOrderModelCV
from ._report import about_constraints, about_errors, about_forecasts
from ._sums import FixedSum, MaxSum, find_sums, floor_of, read_sums


class MultiVariableModel(SnapshotRegressorMixin, Saveable):
    """Predict several variables from the same parameters, each by a model of its own.

    So each has its own grid, background, reducer and errors, and none hides another by its units.

    Parameters
    ----------
    models : model or dict of models, optional
        One to clone for each variable, or one for each by name. By default
        ``ReducedOrderModelCV()``. In a search, ``models__limits`` reaches the one, and
        ``models__SWAT__limits`` that of a name.
    max_sums : dict of tuple of str to float, optional
        In each cell the named variables add up to at most that number, as in
        ``{("SWAT", "SGAS"): 0.8}``. Any excess is taken from each in proportion to how far it lies
        above its lower limit, or above 0 without one.
    keep_sums : bool, default=True
        Variables whose sum is the same in every training cell, as three saturations, keep that sum
        in predictions. The least accurate of them gives way most, within its limits.
    n_jobs : int, optional
        Number of variables to fit in parallel, through joblib.
    verbose : bool, default=True
        Show a progress bar in `fit`, on a terminal or in a notebook.

    Attributes
    ----------
    models_ : dict
        The fitted model of each variable.
    sums_ : dict of tuple of str to float
        The sums that were found, and are kept.
    cv_error_, time_error_, baseline_error_, forecast_error_ : dict of float
        Those of each model, as in `ReducedOrderModel`.
    n_features_in_, feature_names_in_
        As in `ReducedOrderModel`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import MultiVariableModel, PODReducer, ReducedOrderModel
    >>> Z = np.linspace(1, 2, 6)[:, None]
    >>> data = {"SWAT": Z * [0.2, 0.4], "PRESSURE": Z * [1e7, 2e7, 3e7]}
    >>> model = MultiVariableModel(ReducedOrderModel(PODReducer())).fit(Z, data)
    >>> model.predict([[1.5]])["SWAT"].round(3)
    array([[0.3, 0.6]])
    """

    __metadata_request__fit = {"Z": UNUSED}  # noqa: RUF012
    __metadata_request__predict = {"Z": UNUSED}  # noqa: RUF012
    __metadata_request__score = {"Z": UNUSED}  # noqa: RUF012

    _learned = ("_sums", "_fixed_sums", "models_")
    models_: dict[str, Any]

    def __init__(
        self,
        models: Any = None,
        *,
        max_sums: Any = None,
        keep_sums: bool = True,
        n_jobs: int | None = None,
        verbose: bool = True,
    ) -> None:
        self.models = models
        self.max_sums = max_sums
        self.keep_sums = keep_sums
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self, Z: ArrayLike, y: Any = None, groups: ArrayLike | None = None, *, X: Any = None
    ) -> Self:
        """Fit a model to each variable.

        Parameters
        ----------
        Z : array-like of shape (n_snapshots, n_parameters)
            Parameters, as for `ReducedOrderModel`.
        y, X : dict of array-like with n_snapshots rows
            The snapshots of each variable, under either name. A search can split only a
            `model_selection.Variables`, as the loaders return, or a structured array.
        groups : array-like of shape (n_snapshots,), optional
            The run of each row.

        Returns
        -------
        self
        """
        check_n_jobs(self.n_jobs)
        check_choice("keep_sums", self.keep_sums, (True, False))
        data = read_variables("X", either_name(y, X))
        sums = read_sums(self.max_sums, data)
        self.__dict__.pop("models_", None)  # a refit that fails must not leave the old models
        jobs = [
            (name, model, Z, data[name], groups) for name, model in self._unfitted(data).items()
        ]
        started = progress("Fitting", jobs, unit="variable", verbose=self.verbose)
        results = run_jobs(_fit_one, started, self.n_jobs, pre_dispatch="n_jobs")
        fitted, messages = zip(*results, strict=True)
        warn_once(dict(zip(data, messages, strict=True)))
        self._set_models(dict(zip(data, fitted, strict=True)), sums)
        for each in self._sums:
            each.warn_if_broken(list(self._training_rows(data, each.names).values()))
        self._fixed_sums = self._find_sums(data) if self.keep_sums else []
        return self

    def predict(self, Z: ArrayLike, cells: Any = None) -> dict[str, Array]:
        """Predict every variable.

        Parameters
        ----------
        Z : array-like of shape (n_rows, n_parameters)
            Parameters, in the columns and units of `fit`.
        cells : array-like, or dict of those, optional
            The only cells to predict, as in `ReducedOrderModel.predict`: of all variables, or of
            some by name.

        Returns
        -------
        dict of ndarrays with n_rows rows
            In the units and the form that `fit` was given.
        """
        check_is_fitted(self)
        chosen = by_variable("cells", cells, self.models_, None)
        sums: list[Any] = [*self._sums, *self._fixed_sums]
        shared = {name: last_step(self.models_[name]) for each in sums for name in each.names}
        # A sum needs all of its variables in each cell that is asked of any.
        own = {n: m._cells.chosen(chosen[n]) for n, m in shared.items() if chosen[n] is not None}
        sizes = {model._cells.size for model in shared.values()}
        union = (
            np.unique(np.concatenate([*own.values()]))
            if len(own) == len(shared) and len(sizes) == 1
            else None
        )

        def predict(name: str, model: Any) -> Array:
            if (wanted := union if name in shared else chosen[name]) is None:
                return model.predict(Z)
            return last_step(model).predict(reaching_last_step(model, Z), cells=wanted)

        predicted = self._each(predict)
        rows = {name: predicted[name].reshape(len(predicted[name]), -1) for name in shared}
        self._keep_sums(rows, {name: _limits_at(self.models_[name], Z, union) for name in shared})
        predicted |= {name: rows[name].reshape(predicted[name].shape) for name in shared}
        for name, places in own.items():
            places = places if union is None else np.searchsorted(union, places)
            predicted[name] = rows[name][:, places]
        return predicted

    def predict_error(self, Z: ArrayLike) -> dict[str, Array]:
        """Bound the relative L1 error of each prediction. Every model needs ``error_coverage``.

        Parameters
        ----------
        Z : array-like of shape (n_rows, n_parameters)
            Parameters, in the columns and units of `fit`.

        Returns
        -------
        dict of ndarrays of shape (n_rows,)
            As from `ReducedOrderModel.predict_error`.
        """
        return self._each(lambda name, m: _bounded(m).predict_error(reaching_last_step(m, Z)))

    def conformalize(self, Z: ArrayLike, X: Any, *, groups: ArrayLike | None = None) -> Self:
        """Rescale each variable's `predict_error` on new runs, so that its coverage is guaranteed.

        Parameters
        ----------
        Z, groups
            As in `ReducedOrderModel.conformalize`.
        X : dict of array-like with n_rows rows
            The true snapshots of every variable.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        data = by_variable("X", read_variables("X", X), self.models_)
        self._each(lambda name, model: _bounded(model))
        errors = self._errors(Z, data, quietly=True, groups=groups)

        def rescaled(name: str, model: Any) -> Any:
            model = deepcopy(model)  # a frozen one is the user's own
            last_step(model)._conformalize(reaching_last_step(model, Z), errors[name], groups)
            return model

        self.models_ = self._each(rescaled)
        return self

    def score(  # type: ignore[override]
        self, Z: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None, *, X: Any = None
    ) -> float:
        """Return the mean of the variables' scores, each minus its mean relative L1 error.

        Parameters
        ----------
        Z : array-like of shape (n_rows, n_parameters)
            Parameters.
        y, X : dict of array-like with n_rows rows
            The true snapshots of every variable, under either name.
        sample_weight : array-like of shape (n_rows,), optional
            Non-negative weights of the rows.

        Returns
        -------
        float
            At most 0; higher is better.
        """
        check_is_fitted(self)
        data = by_variable("X", read_variables("X", either_name(y, X)), self.models_)
        if self._sums or self._fixed_sums:
            errors = self._errors(Z, data, sample_weight=sample_weight).values()
            means = (np.average(e, weights=read_weights(sample_weight, len(e))) for e in errors)
            return -float(np.mean(list(means)))
        scores = self._each(
            lambda name, m: unwrapped(m).score(Z, data[name], sample_weight=sample_weight)
        )
        return float(np.mean(list(scores.values())))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get parameters, with those of a dict's models under ``models__NAME``."""
        params = super().get_params(deep)
        for name, model in self.models.items() if deep and isinstance(self.models, Mapping) else ():
            params[f"models__{name}"] = model
            params |= {f"models__{name}__{key}": value for key, value in model.get_params().items()}
        return dict(params)

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Nested ones reach the default model, and those of a dict, too."""
        nested = {key: params.pop(key) for key in sorted(params) if key.startswith("models__")}
        super().set_params(**params)
        if nested and not isinstance(self.models, Mapping):
            return super().set_params(models=self.models or ReducedOrderModelCV(), **nested)
        for key, value in nested.items():
            name, _, rest = key.removeprefix("models__").partition("__")
            if name not in self.models:
                raise ValueError(f"{key} names no model. They are {list(self.models)}.")
            model = clone(self.models[name]).set_params(**{rest: value}) if rest else value
            self.models = {**self.models, name: model}
        return self

    @property
    def sums_(self) -> dict[tuple[str, ...], float]:
        """The sums that are the same in every training cell, and are kept."""
        check_is_fitted(self)
        return {each.names: each.total for each in self._fixed_sums}

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "models_")

    def __str__(self) -> str:
        if not self.__sklearn_is_fitted__():
            return repr(self)
        lines = []
        for name, model in self.models_.items():
            inner = last_step(model)
            report = (
                about_errors(inner) + about_forecasts(inner) + about_constraints(inner)
                if isinstance(inner, Surrogate)
                else str(inner).splitlines()[:1]
            )
            lines.append(f"{name}: {' '.join(report)}")
        lines += [
            f"{' + '.join(names)} is kept at {total:.6g}." for names, total in self.sums_.items()
        ]
        return "\n".join(lines)

    def _unfitted(self, data: dict[str, Any]) -> dict[str, Any]:
        given = ReducedOrderModelCV() if self.models is None else self.models
        models = by_variable("models", given, data)
        if not all(hasattr(each, "fit") and hasattr(each, "predict") for each in models.values()):
            raise ValueError(
                "models must be a model such as ReducedOrderModel(reducer), or a dict of them; "
                f"got {given!r}."
            )
        return {name: clone(models[name]) for name in data}

    def _set_models(self, models: dict[str, Any], sums: list[MaxSum]) -> None:
        first = next(iter(models.values()))
        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
            if hasattr(first, name):
                setattr(self, name, getattr(first, name))
        for error in ("cv_error_", "time_error_", "baseline_error_", "forecast_error_"):
            values = (getattr(last_step(model), error, np.nan) for model in models.values())
            setattr(self, error, dict(zip(models, values, strict=True)))
        self._sums = sums
        for each in self._sums:
            _check_sum(each, [last_step(models[name]) for name in each.names])
        self.models_ = models

    def _training_rows(self, data: dict[str, Any], names: Sequence[str]) -> dict[str, Array]:
        """Return the active cells of some variables that share their cells."""
        cells = replace(last_step(self.models_[names[0]])._cells, labels=None)
        with collected():  # each model has looked at its own snapshots
            return {name: cells.pack(read_like(name, data[name], cells)) for name in names}

    def _find_sums(self, data: dict[str, Any]) -> list[FixedSum]:
        by_cells: dict[Any, list[str]] = {}
        errors = {}
        for name, model in self.models_.items():
            if isinstance(inner := last_step(model), Surrogate):
                by_cells.setdefault(_cells_key(inner), []).append(name)
                errors[name] = inner.cv_error_
        alike = (self._training_rows(data, names) for names in by_cells.values() if names[1:])
        return [found for rows in alike for found in find_sums(rows, errors)]

    def _keep_sums(self, rows: dict[str, Array], limits: dict[str, Limits]) -> None:
        """Change flat rows in place. What a maximum takes away goes to the other variables."""
        for fixed in self._fixed_sums:
            fixed.keep(rows, limits)
        for most in self._sums:
            most.keep(rows, limits)
            limits = limits | {n: limits[n]._replace(high=rows[n].copy()) for n in most.names}
        for fixed in self._fixed_sums if self._sums else ():
            fixed.keep(rows, limits)

    def _errors(self, Z: Any, data: Any, quietly: bool = False, **by_row: Any) -> dict[str, Array]:
        """Return the relative L1 errors of the predictions, once they keep their sums."""
        with collected() if quietly else nullcontext():
            predicted = self.predict(Z)

        def measure(name: str, model: Any) -> Array:
            check_row_labels(Z=Z, X=data[name], **by_row)
            cells = last_step(model)._cells
            truth = read_truth("X", data[name], cells, "Z", len(predicted[name]))
            return relative_l1(truth, predicted[name].reshape(truth.shape), cells)

        return self._each(measure)

    def _each(self, work: Any) -> dict[str, Any]:
        check_is_fitted(self)
        return for_each(self.models_, lambda name: work(name, self.models_[name]))

    def _state(self) -> Tree:
        models = {f"model{n}": model for n, model in enumerate(self.models_.values())}
        sums = {
            "sums": list(map(tree_of, self._fixed_sums)),
            "max_sums": list(map(list, self._sums)),
        }
        return {"names": list(self.models_), **sums, **models}

    def _restore(self, state: Tree) -> None:
        names = stored_names(state, "names", len(state["names"]))
        models = {name: state[f"model{n}"] for n, name in enumerate(names)}
        if not all(hasattr(model, "predict") for model in models.values()):
            raise ValueError("each variable must have a model")
        max_sums = {tuple(members): most for members, most in state["max_sums"]}
        self._set_models(models, read_sums(max_sums, models))
        self._fixed_sums = [FixedSum.restore(each) for each in state["sums"]]
        for each in self._fixed_sums:
            if len({_cells_key(last_step(models[name])) for name in each.names}) > 1:
                raise ValueError("the variables of a sum must have the same cells")


def unwrapped(model: Any) -> Any:
    """Return the model itself, given it, a frozen one, or a search that has chosen it."""
    if isinstance(model, FrozenEstimator):
        return unwrapped(model.estimator)
    return getattr(model, "best_estimator_", model)


def last_step(model: Any) -> Any:
    """Like `unwrapped`, but of a pipeline return the model at its end."""
    model = unwrapped(model)
    return last_step(model[-1]) if isinstance(model, Pipeline) else model


def reaching_last_step(model: Any, Z: Any) -> Any:
    """Return parameters as the `last_step` of a model gets them."""
    model = unwrapped(model)
    if not isinstance(model, Pipeline):
        return Z
    return reaching_last_step(model[-1], model[:-1].transform(Z) if len(model) > 1 else Z)


def _bounded(model: Any) -> Surrogate:
    if not isinstance(inner := last_step(model), Surrogate):
        raise ValueError(
            f"A bound needs a ReducedOrderModel, but this model ends in {type(inner).__name__}. "
            "Use one with error_coverage, alone or at the end of a pipeline."
        )
    return inner


def _fit_one(name: str, model: Any, Z: Any, X: Any, groups: Any) -> tuple[Any, list[Warning]]:
    with about(name) as messages:
        return model.fit(Z, X) if groups is None else model.fit(Z, X, groups=groups), messages


def _limits_at(model: Any, Z: Any, chosen: Array | None) -> Limits:
    inner = last_step(model)
    with collected():  # the prediction has looked at Z
        parameters = inner._query(reaching_last_step(model, Z)).Z
    return inner._predictor.limits_at(parameters, slice(None) if chosen is None else chosen)


def _cells_key(model: Surrogate) -> tuple[int, bytes]:
    """Return what is equal for models whose cells can be added up."""
    cells = model._cells
    return cells.size, b"" if cells.active is None else cells.active.tobytes()


def _check_sum(each: MaxSum, models: list[Any]) -> None:
    if not all(isinstance(model, Surrogate) for model in models):
        raise ValueError(f"max_sums needs a ReducedOrderModel for each of {each.names}.")
    cells = list(map(_cells_key, models))
    if len(set(cells)) > 1:
        raise ValueError(
            f"max_sums adds up {each.names}, but they have {[size for size, _ in cells]} cells, or "
            "other active ones. Give them one grid."
        )
    if (least := np.max(sum(floor_of(model._predictor.limits) for model in models))) > each.most:
        raise ValueError(
            f"max_sums[{each.names!r}] is {each.most:g}, but the lower limits add up to {least:g}. "
            "Raise it, or lower them."
        )
