"""The built-in regressor."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import finite_matrix
from .._compile import Array
from ..reducers._transport import TransportReducer
from ._choice import Interpolant
from ._design import Design, Scaling
from ._off_grid import choose_off_grid, triangulate
from ._on_grid import choose_on_grid
from ._representation import Representation, representations
from ._validation import Judge, Trial


@dataclass(frozen=True, eq=False)
class Onset:
    """Mass grows linearly from nothing at ``start`` to its value at ``first`` in a column."""

    column: int
    start: float
    first: float


@dataclass(frozen=True, eq=False, repr=False)
class Interpolator:
    """The ``regressor_`` of a model fitted with "auto" or "linear".

    Attributes
    ----------
    scales, schemes : dict of str to str
        For each parameter that varies, "linear" or "log", and the scheme along it.
    representation : str
        What is interpolated.
    """

    schemes: dict[str, str]
    _n_parameters: int
    _scaling: Scaling
    _onset: Onset | None
    _interpolant: Interpolant
    _representation: Representation
    _reducer: Any

    @property
    def scales(self) -> dict[str, str]:
        logs = zip(self.schemes, self._scaling.logs, strict=True)
        return {name: "log" if log else "linear" for name, log in logs}

    @property
    def representation(self) -> str:
        return self._representation.name

    def predict(self, Z: ArrayLike) -> Array:
        """Return codes (n_rows, n_codes) for parameters (n_rows, n_parameters)."""
        Z = finite_matrix("Z", Z, column="column")
        if Z.shape[1] != self._n_parameters:
            raise ValueError(f"Z must have {self._n_parameters} columns, got {Z.shape[1]}.")
        return self._representation.codes(self._reducer, *self._features(Z))

    def __repr__(self) -> str:
        axes = (
            f"  {name}: {self.scales[name]} scale, {self.schemes[name]}" for name in self.scales
        )
        return "\n".join([f"Interpolator of {self.representation}", *axes])

    def _profiles(self, Z: Array) -> Array:
        return self._representation.profiles(self._reducer, *self._features(Z))

    def _features(self, Z: Array) -> tuple[Array, Array | None]:
        Z, growth = np.array(Z, dtype=np.float64), None
        if onset := self._onset:
            time = Z[:, onset.column]
            growth = ((time - onset.start) / (onset.first - onset.start)).clip(0, 1)
            np.maximum(time, onset.first, out=time)
        return self._interpolant(self._scaling(Z[:, self._scaling.columns])), growth


def fit_interpolator(
    Z: Array, X: Array, codes: Array, reducer: Any, names: list[str], search: bool
) -> tuple[Interpolator, Judge, list[Trial]]:
    """Fit the best interpolator, or without ``search`` the piecewise-linear one."""
    onset = (
        _find_onset(Z, reducer._is_empty(codes)) if isinstance(reducer, TransportReducer) else None
    )
    rows = np.flatnonzero(Z[:, onset.column] > onset.start) if onset else np.arange(len(Z))
    design = Design(Z[rows], codes[rows], rows)
    judge = Judge(reducer, X, design)
    candidates = representations(reducer, design.codes, search)
    if design.nodes is not None:
        choice = choose_on_grid(design, design.nodes, candidates, judge, search)
    else:
        choice = choose_off_grid(design, candidates, judge) if search else triangulate(design)
    varying = [names[column] for column in design.columns]
    interpolator = Interpolator(
        dict(zip(varying, choice.schemes, strict=True)),
        len(names),
        choice.scaling,
        onset,
        choice.interpolant,
        choice.representation,
        reducer,
    )
    return interpolator, judge, choice.trials


def _find_onset(Z: Array, empty: Array) -> Onset | None:
    """Find a column whose least value marks just the rows without mass, as t = 0 does.

    Setting those rows aside frees time and mass for logarithms.
    """
    for column, values in enumerate(Z.T):
        if np.array_equal(values == values.min(), empty):
            return Onset(column, float(values.min()), float(values[~empty].min()))
    return None
