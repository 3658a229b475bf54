"""What all reducers share: sizing, scoring, names and the checks of codes."""

from collections.abc import Callable, Iterable, Iterator
from inspect import unwrap
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from .._utils.blocks import for_blocks
from .._utils.checks import check_integer, check_number, finite_matrix
from .._utils.compiling import Array
from .._utils.entry import entry_point
from .._utils.labels import check_labels
from .._utils.memory import check_output
from .._utils.reporting import warn
from .._utils.state import Saveable, Tree
from ..grid._cells import Cells
from ..grid._norms import relative_l1
from ..inputs._snapshots import read_like, snapshots_on
from ..inputs._values import check_values, warn_of_open_ends, warn_of_scales

_DEFAULT_COMPONENTS = 20


class Reducer(TransformerMixin, Saveable):
    """Base of the reducers.

    A subclass supplies `_fit`, which begins with `_start_fit` and `_check_values` and ends by
    setting ``n_components_``, and `_encode` and `_decode`, which work on checked rows. The other
    parts of the package see it only through `_contract`.
    """

    _learned: ClassVar[tuple[str, ...]] = ("_cells",)
    n_components: int | None
    tol: float | None
    grid: Any = None
    n_jobs: int | None = None
    n_components_: int
    _cells: Cells

    @entry_point
    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Learn the components.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, n_cells) or (n_snapshots, *grid.shape)
            Cell averages.
        y : ignored

        Returns
        -------
        self
        """
        self._fit(X)
        return self

    @entry_point
    def transform(self, X: ArrayLike) -> Array:
        """Encode snapshots.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, n_cells) or (n_snapshots, *grid.shape)
            Cell averages.

        Returns
        -------
        ndarray of shape (n_snapshots, n_codes)
            ``n_components_`` weights or coefficients. The transport reducers add the mass,
            in units of ``X`` times units of the grid, or the variation's size in units of ``X``.
        """
        return self._encode(self._rows(X))

    @entry_point
    def inverse_transform(self, X: ArrayLike) -> Array:
        """Decode codes into snapshots.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, n_codes)
            Codes as from `transform`, or a regressor's estimate of them.

        Returns
        -------
        ndarray of shape (n_snapshots, n_cells) or (n_snapshots, *grid.shape)
            Cell averages, in the units and the form that `fit` was given. Inactive cells are NaN.
        """
        self._check_fitted()
        codes = finite_matrix("X", X)
        if hasattr(X, "columns"):
            check_labels("X", X, self._code_names, "the codes of transform")
        if codes.shape[1] != self._n_codes:
            raise ValueError(
                f"X has {codes.shape[1]} columns, but this {type(self).__name__} makes codes "
                f"of {self._n_codes} columns. Pass what transform returns."
            )
        return self._cells.as_given(self._decoded(np.asarray(codes, dtype=np.float64)))

    @entry_point
    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Return minus the mean relative L1 error of encoding and decoding ``X``.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, n_cells) or (n_snapshots, *grid.shape)
            Cell averages.
        y : ignored

        Returns
        -------
        float
            At most 0; higher is better.
        """
        rows = self._rows(X)
        warn_of_scales(rows, self._cells)
        if self._has_own_methods:
            rebuilt = np.reshape(self.inverse_transform(self.transform(X)), rows.shape)
        else:  # without a second look at the data
            rebuilt = self._decoded(self._encode(rows))
        return -float(relative_l1(rows, rebuilt, self._cells).mean())

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the names of the columns of `transform`.

        Parameters
        ----------
        input_features : array-like of str, optional
            Only compared with the names seen in `fit`.

        Returns
        -------
        ndarray of str objects, of shape (n_codes,)
            The class's name in lower case with a number, then "mass" or "size" if there is one.
        """
        self._check_fitted()
        OneToOneFeatureMixin.get_feature_names_out(self, input_features)  # for its checks
        return np.array(self._code_names, dtype=object)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_components_")

    @property
    def _n_codes(self) -> int:
        return self.n_components_

    @property
    def _code_names(self) -> list[str]:
        return [f"{type(self).__name__.lower()}{i}" for i in range(self.n_components_)]

    @property
    def _row_cost(self) -> int:
        """The values that decoding a row holds in the cache."""
        return self._cells.size

    @property
    def _nested(self) -> bool:
        """Whether a smaller fit is the leading part of a larger one, as `_truncations` needs."""
        return False

    @property
    def _has_own_methods(self) -> bool:
        """Whether a user's subclass encodes or decodes in its own way."""
        names = "transform", "inverse_transform"
        return any(unwrap(getattr(type(self), n)) is not unwrap(getattr(Reducer, n)) for n in names)

    def _fit(self, X: ArrayLike) -> None:
        raise NotImplementedError

    def _encode(self, X: Array) -> Array:
        raise NotImplementedError

    def _decode(self, codes: Array, out: Array) -> None:
        """Write the rows of one block of codes."""
        raise NotImplementedError

    def _decoder_of(self, chosen: Array) -> Callable[[Array], Array] | None:
        """Return the map from codes to some cells, if that needs no other cells."""
        return None

    def _decoded(self, codes: Array) -> Array:
        check_output(len(codes), self._cells.size)
        rows = np.empty((len(codes), self._cells.size))
        for_blocks(
            lambda at: self._decode(codes[at], rows[at]), len(rows), self._row_cost, self.n_jobs
        )
        return rows

    def _truncations(self, X: Array, sizes: Iterable[int]) -> Iterator[Array]:
        """Yield ``X`` as rebuilt from the first few components, for increasing sizes."""
        raise NotImplementedError

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")

    def _rows(self, X: ArrayLike) -> Array:
        self._check_fitted()
        return read_like("X", X, self._cells, self)

    def _start_fit(self, X: ArrayLike) -> Array:
        # A refit that fails must not leave the old model behind the new number of columns.
        if self.__sklearn_is_fitted__():
            del self.n_components_
        rows, self._cells = snapshots_on("X", X, self.grid, self)
        return rows

    def _check_values(self, rows: Array) -> None:
        """This reads all the data, so a fit first checks that it has the memory."""
        check_values("X", rows, self._cells)
        warn_of_scales(rows, self._cells)
        warn_of_open_ends("X", rows, self._cells)

    def _state(self) -> Tree:
        return {"grid": self._cells.state(), "labels": self._cells.labels}

    def _restore(self, state: Tree) -> None:
        self._cells = Cells.restore(state["grid"], self.n_features_in_, state["labels"])

    def _size_limit(self, cap: int, default: int = _DEFAULT_COMPONENTS) -> int:
        """Check ``n_components`` and ``tol``, and return the most components to keep."""
        if self.tol is not None:
            check_number("tol", self.tol, 0)
        if self.n_components is not None:
            return check_integer("n_components", self.n_components, 1)
        return default if self.tol is None else cap

    @staticmethod
    def _first_within(worst_errors: Iterable[float], tol: float) -> tuple[int, float]:
        """Return the first size, from 1, that meets ``tol`` (or else the last), and its error."""
        size, error = 0, np.inf
        for error in worst_errors:
            size += 1
            if error < tol:
                break
        return size, error

    def _warn_if_unmet(self, error: float, size: int, advice: str = "") -> None:
        if self.tol is not None and error >= self.tol:
            warn(
                f"tol={self.tol:g} was not met: the worst training error is {error:.3g} with "
                f"{size} components. {advice or 'Raise tol or n_components.'}",
                ConvergenceWarning,
            )
