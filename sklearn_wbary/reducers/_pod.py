"""Proper orthogonal decomposition, the linear baseline."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._dictionary.modes import check_room, principal_modes
from .._utils.blocks import cost_for_rows, for_blocks
from .._utils.checks import check_choice
from .._utils.compiling import Array
from .._utils.state import Tree, stored_array
from .._utils.threads import by_size
from ..grid._grid import GridLike
from ..grid._norms import relative_l1
from ._base import Reducer

_STRIP, _STRIP_ROWS = 2048, 128  # cells and rows that are projected at once, in the cache
_PRODUCT_ROWS = 256  # that are decoded at once: a product is slow for few rows
_EVEN = 1e-12  # cells whose sizes differ by a smaller share are equal


class PODReducer(Reducer):
    """Encode each snapshot by its coefficients on the leading singular vectors.

    Snapshots may have any sign, and so may their reconstructions.

    Parameters
    ----------
    n_components : int, optional
        Maximum number of modes, limited by the rank of the data. By default 20, or up to
        the rank if ``tol`` is given.
    tol : float, optional
        Stop once the worst relative L1 error in training is below this. If it never is,
        `fit` gives a ``ConvergenceWarning``.
    center : bool, default=False
        Subtract the mean snapshot first. The paper does not.
    grid : Grid or array-like of shape (n_cells + 1,) or (n_cells,), optional
        Any cells, or the edges or centres of a line. Cells then count by volume.
    background : float or array-like of a snapshot's shape, default=0.0
        Subtracted first, unless ``center`` is set.

    Attributes
    ----------
    components_ : ndarray of shape (n_components_, n_cells) or (n_components_, *grid.shape)
        The modes, orthonormal when cells are weighted by volume over mean volume.
    n_components_ : int
        Number of modes.
    singular_values_ : ndarray of shape (n_components_,)
        Their singular values, in the units of ``X``.
    mean_ : ndarray of shape (n_cells,) or grid.shape
        The mean snapshot, or the background without ``center``.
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

    _learned = ("mean_", "components_", "singular_values_", "n_components_")

    def __init__(
        self,
        n_components: int | None = None,
        *,
        tol: float | None = None,
        center: bool = False,
        grid: GridLike = None,
        background: ArrayLike = 0.0,
    ) -> None:
        self.n_components = n_components
        self.tol = tol
        self.center = center
        self.grid = grid
        self.background = background

    def _fit(self, X: ArrayLike) -> None:
        check_choice("center", self.center, (False, True))
        rows = self._start_fit(X)
        cells = self._cells
        size = self._size_limit(cells.size)
        centre = cells.per_cell("background", self.background)
        check_room(len(rows), cells.size, size)
        self._check_values(rows)
        if self.center:
            with np.errstate(invalid="ignore", over="ignore"):  # inactive cells hold anything
                centre = cells.pack(rows.mean(axis=0, dtype=np.float64))
        even = np.ptp(cells.shares) < _EVEN * cells.shares[0]
        scale = None if even else np.sqrt(cells.shares * len(cells.shares))
        shift = centre if centre.any() else None
        values, modes = principal_modes(rows, size, shift, scale, cells.active)
        if scale is not None:
            modes /= scale
        self._set_modes(centre, modes)
        if self.tol is not None:
            size, error = self._first_within(self._worst_errors(rows), self.tol)
            self._warn_if_unmet(error, size)
            self._set_modes(centre, modes[:size].copy())
        self.singular_values_ = values[: len(self.components_)]
        self.n_components_ = len(self.components_)

    @property
    def _nested(self) -> bool:
        return True

    @property
    def _row_cost(self) -> int:
        return cost_for_rows(self._cells.size, least=_PRODUCT_ROWS)

    @property
    def _modes(self) -> Array:
        return self.components_.reshape(len(self.components_), -1)

    def _set_modes(self, centre: Array, modes: Array) -> None:
        """Set the mean and the modes, given on the active cells."""
        cells = self._cells
        self.mean_ = cells.as_given(cells.unpack(centre))
        self.components_ = cells.as_given(cells.unpack(modes))

    def _worst_errors(self, X: Array) -> Iterator[float]:
        for rebuilt in self._truncations(X, range(1, len(self.components_) + 1)):
            yield relative_l1(X, rebuilt, self._cells).max()

    def _encode(self, X: Array) -> Array:
        cells, modes, mean = self._cells, self._modes, self.mean_.ravel()
        codes = np.zeros((len(X), len(modes)))
        weights = cells.shares * len(cells.shares)
        for start in range(0, len(weights), _STRIP):
            strip = slice(start, start + _STRIP)
            at = strip if cells.active is None else cells.active[strip]
            weighted = (modes[:, at] * weights[strip]).T
            for first in range(0, len(X), _STRIP_ROWS):
                rows = slice(first, first + _STRIP_ROWS)
                codes[rows] += (X[rows, at] - mean[at]) @ weighted
        return codes

    def _decode(self, codes: Array, out: Array) -> None:
        by_size(len(codes) * self._modes.size, np.matmul, codes, self._modes, out)
        if self.mean_.any():
            out += self.mean_.ravel()

    def _decoder_of(self, chosen: Array) -> Callable[[Array], Array]:
        modes, mean = self._modes[:, chosen], self.mean_.ravel()[chosen]
        return lambda codes: codes @ modes + mean

    def _truncations(self, X: Array, sizes: Iterable[int]) -> Iterator[Array]:
        codes, done = self._encode(X), 0
        rebuilt = np.tile(self.mean_.ravel(), (len(X), 1))

        def add(rows: slice, new: slice) -> None:
            rebuilt[rows] += np.dot(codes[rows, new], self._modes[new])

        for size in sizes:
            for_blocks(partial(add, new=slice(done, size)), *rebuilt.shape)
            done = size
            yield rebuilt

    def _state(self) -> Tree:
        return super()._state() | {
            "mean": self._cells.pack(self.mean_.ravel()),
            "modes": self._cells.pack(self._modes),
            "singular_values": self.singular_values_,
        }

    def _restore(self, state: Tree) -> None:
        super()._restore(state)
        n = len(self._cells.shares)
        self._set_modes(stored_array(state, "mean", n), stored_array(state, "modes", None, n))
        self.n_components_ = len(self.components_)
        self.singular_values_ = stored_array(state, "singular_values", self.n_components_)
