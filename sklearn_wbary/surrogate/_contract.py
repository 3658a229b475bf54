"""All that `inspection` may ask of a fitted model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._utils.compiling import Array
from .._utils.labels import Labels
from .._utils.times import Clocks
from ..grid._cells import Cells
from ._base import Surrogate
from ._multi import MultiVariableModel, unwrapped
from .diagnostics._residuals import Residuals
from .interpolants._interpolator import Interpolator


@dataclass(frozen=True, eq=False)
class Response:
    """The model of one variable, as a function of parameters that are plain numbers."""

    _model: Surrogate

    @property
    def names(self) -> list[str]:
        return self._model._names()

    @property
    def range(self) -> Array:
        return self._model.parameter_range_

    @property
    def clocks(self) -> Clocks:
        return self._model._clocks or [None] * len(self.names)

    @property
    def cells(self) -> Cells:
        return self._model._cells

    @property
    def labels(self) -> Labels:
        return self._model._labels

    @property
    def run_residuals(self) -> Residuals | None:
        return self._model._run_residuals

    @property
    def time_residuals(self) -> Residuals | None:
        return self._model._time_residuals

    def share_of_time_error(self, Z: Array) -> Array:
        """Return how much of a left-out time's error each row has: none at a report time."""
        between = self._model._bound and self._model._bound.between
        if not between:
            return np.zeros(len(Z))
        return np.sin(np.pi * (between.place(Z) % 1)) / 2  # leaving one out doubles the gap

    def at(self, chosen: Array) -> Callable[[Array], Array]:
        """Return the map from parameters to the values in some cells. It gives no warning."""
        model, predict = self._model, self._model._predictor(chosen)
        if isinstance(model.regressor_, Interpolator) or not hasattr(model, "feature_names_in_"):
            return lambda Z: predict(Z, Z)
        import pandas as pd  # a regressor of the user's may pick its columns by name

        return lambda Z: predict(pd.DataFrame(Z, columns=self.names), Z)


def responses_of(model: Any) -> dict[Any, Response]:
    """Return a response for each variable by name, or a single one under None."""
    model = unwrapped(model)
    if not isinstance(model, Surrogate | MultiVariableModel):
        raise ValueError(
            "model must be a fitted ReducedOrderModel, ReducedOrderModelCV or MultiVariableModel, "
            f"got {type(model).__name__}."
        )
    check_is_fitted(model)
    if isinstance(model, MultiVariableModel):
        return {name: responses_of(each)[None] for name, each in model.models_.items()}
    if model._categories:
        raise ValueError("model has text among its parameters. Fit one for each category.")
    return {None: Response(model)}
