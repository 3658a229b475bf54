"""Proper orthogonal decomposition, the linear baseline."""

from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._dictionary.modes import principal_modes
from .._utils.blocks import for_blocks
from .._utils.checks import check_choice, finite_matrix, refuse_non_finite
from .._utils.compiling import Array
from .._utils.state import Tree, stored_array
from ..grid._norms import relative_l1
from ._base import Reducer


class PODReducer(Reducer):
    """Encode each profile by its coefficients on the leading singular vectors.

    Profiles may have any sign, and so may their reconstructions.

    Parameters
    ----------
    n_components : int, optional
        Most modes to keep, never more than the rank of the data. By default 20, or up to
        the rank if ``tol`` is given.
    tol : float, optional
        Stop once the worst relative L1 error in training is below this. If it never is,
        `fit` gives a ``ConvergenceWarning``.
    center : bool, default=False
        Subtract the mean profile first. The paper does not.
    grid : array-like of shape (n_cells + 1,) or (n_cells,), optional
        Cell edges or centres, strictly increasing or decreasing. Cells then count by width.

    Attributes
    ----------
    components_ : ndarray of shape (n_components_, n_cells)
        The modes, orthonormal when cells are weighted by width over mean width.
    n_components_ : int
        Number of modes.
    singular_values_ : ndarray of shape (n_components_,)
        Their singular values, in the units of ``X``.
    mean_ : ndarray of shape (n_cells,)
        The mean profile, or zeros without ``center``.
    n_features_in_ : int
        Number of cells.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Column names, if ``X`` had any.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import PODReducer
    >>> PODReducer(tol=0.01).fit(np.eye(5)).n_components_  # a mode for each position
    5
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        tol: float | None = None,
        center: bool = False,
        grid: ArrayLike | None = None,
    ) -> None:
        self.n_components = n_components
        self.tol = tol
        self.center = center
        self.grid = grid

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Compute the modes.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, n_cells)
            Cell averages.
        y : ignored

        Returns
        -------
        self
        """
        check_choice("center", self.center, (False, True))
        profiles = finite_matrix("X", self._start_fit(X))
        n_cells = profiles.shape[1]
        size = self._size_limit(n_cells)
        self.mean_ = profiles.mean(axis=0, dtype=np.float64) if self.center else np.zeros(n_cells)
        scale = np.sqrt(self._cells.shares * n_cells)
        values, modes = principal_modes(profiles, self.mean_, scale)
        self.components_ = modes[:size] / scale
        size = len(self.components_)
        if self.tol is not None:
            rebuilt = self._truncations(profiles, range(1, size + 1))
            worst = (relative_l1(profiles, each, self._cells).max() for each in rebuilt)
            size, error = self._first_within(worst, self.tol)
            self._warn_if_unmet(error, size)
        self.components_, self.singular_values_ = self.components_[:size].copy(), values[:size]
        self.n_components_ = size
        return self

    @property
    def _nested(self) -> bool:
        return True

    def _encode(self, X: Array) -> Array:
        codes = np.empty((len(X), len(self.components_)))
        weights = self._cells.shares * X.shape[1]

        def work(rows: slice) -> None:
            refuse_non_finite("X", X[rows], rows.start)
            codes[rows] = ((X[rows] - self.mean_) * weights) @ self.components_.T

        for_blocks(work, *X.shape)
        return codes

    def _decode(self, codes: Array) -> Array:
        profiles = codes @ self.components_
        profiles += self.mean_
        return profiles

    def _truncations(self, X: Array, sizes: Iterable[int]) -> Iterator[Array]:
        codes, done = self._encode(X), 0
        rebuilt = np.tile(self.mean_, (len(X), 1))
        for size in sizes:
            rebuilt += np.dot(codes[:, done:size], self.components_[done:size])
            done = size
            yield rebuilt

    def _state(self) -> Tree:
        modes = {"modes": self.components_, "singular_values": self.singular_values_}
        return super()._state() | {"mean": self.mean_} | modes

    def _restore(self, state: Tree) -> None:
        super()._restore(state)
        self.mean_ = stored_array(state, "mean", self._cells.size)
        self.components_ = stored_array(state, "modes", None, self._cells.size)
        self.n_components_ = len(self.components_)
        self.singular_values_ = stored_array(state, "singular_values", self.n_components_)
