"""Principal components of quantile functions."""

from collections.abc import Iterable, Iterator

from numpy.typing import ArrayLike

from .._dictionary.modes import principal_modes
from .._dictionary.rebuilding import by_neighbours
from .._utils.compiling import Array
from .._utils.state import Tree, stored_array
from ..grid._grid import GridLike
from ._transport import MAX_COMPONENTS, TransportReducer

# Of the largest variance. Four digits of such a mode are plenty beside what the levels lose.
_FAINTEST = 1e-12


class TangentPCAReducer(TransportReducer):
    """Encode each snapshot by principal components of its quantile function, and a mass or size.

    The method is that of Ehrlacher, Lombardi, Mula and Vialard (arXiv 1909.06626).
    Reconstructions are projected back on increasing quantile functions, so they are
    non-negative and keep their mass. A code is ``n_components_`` coefficients, as fractions
    of the domain's length, then the mass. A row without mass gets zeros.

    With ``transport="variation"``, the modes also hold the values at the quantiles, and the
    last column is a size, as in `WassersteinBarycenterReducer`. No mass is conserved then.

    Parameters
    ----------
    n_components : int, optional
        Maximum number of modes, limited by the rank of the data. By default 20, or up to
        200 if ``tol`` is given.
    tol : float, optional
        Stop once the worst relative L1 error of the departure in training is below this.
        If it never is, `fit` gives a ``ConvergenceWarning``.
    transport, power, share, noise
        As in `WassersteinBarycenterReducer`. ``transport="variation"`` takes any wave.
    grid, background, side, noise_floor, capacity, n_quantiles, cell_shape, n_jobs
        As in `WassersteinBarycenterReducer`, but "auto" gives the mass of fields fewer levels along
        the first axis, and with flat cells along the second too.

    Attributes
    ----------
    components_ : ndarray of shape (n_components_, n_levels)
        The modes, orthonormal as functions of the probability. For fields they hold the
        marginal's levels, then those of each conditional. On a periodic grid, positions are
        taken from their mean, whose cosine and sine are the last two entries.
    mean_ : ndarray of shape (n_levels,)
        The mean quantile function, as fractions of the domain's length. For the variation the
        values follow, as fractions of their range in training, from its middle.
    levels_ : ndarray of shape (n_levels,)
        The probabilities at which both are given.
    transport_params_ : dict
        The ``power``, ``share`` and ``noise`` that the variation uses. Empty for the mass.
    n_components_ : int
        Number of modes.
    n_features_in_ : int
        Number of cells.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Column names, if ``X`` had any.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import TangentPCAReducer
    >>> reducer = TangentPCAReducer(tol=0.01).fit(np.eye(5))  # a spike that moves
    >>> reducer.transform([[0, 0, 0, 0, 1]]).round(2)
    array([[0.4, 0.2]])
    """

    _learned = ("_centre", "_modes", "mean_", "levels_")

    def __init__(
        self,
        n_components: int | None = None,
        *,
        tol: float | None = None,
        grid: GridLike = None,
        transport: str = "mass",
        power: float | None = None,
        share: float | None = None,
        noise: float | None = None,
        background: ArrayLike = 0.0,
        side: str = "above",
        noise_floor: float = 0.0,
        capacity: float | None = None,
        n_quantiles: int | tuple[int, int] | str = "auto",
        cell_shape: str = "smooth",
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.tol = tol
        self.grid = grid
        self.transport = transport
        self.power = power
        self.share = share
        self.noise = noise
        self.background = background
        self.side = side
        self.noise_floor = noise_floor
        self.capacity = capacity
        self.n_quantiles = n_quantiles
        self.cell_shape = cell_shape
        self.n_jobs = n_jobs

    def _fit(self, X: ArrayLike) -> None:
        n_max = self._size_limit(MAX_COMPONENTS)
        training = self._embed(X, by_neighbours, for_modes=True)
        centre = training.points.mean(axis=0)
        modes = principal_modes(training.points, n_max, centre, faintest=_FAINTEST).vectors
        tol, advice = self._reachable_l1(training)
        if tol is not None:
            shapes = training.points @ modes.T - modes @ centre
            sizes = range(1, len(modes) + 1)
            worst = (training.errors(modes[:n], shapes[:, :n], centre).max() for n in sizes)
            size, error = self._first_within(worst, tol)
            self._warn_if_unmet(error, size, advice)
            modes = modes[:size]
        self._set_modes(centre, modes.copy())

    def _set_modes(self, centre: Array, modes: Array) -> None:
        """Set all that follows from the mean and the modes, given as points."""
        self._centre, self._modes = centre, modes
        self.mean_, self.components_ = centre / self._embedding.scale, modes / self._embedding.scale
        self.levels_ = self._embedding.levels.copy()
        self.n_components_ = len(modes)

    @property
    def _nested(self) -> bool:
        return True

    def _to_shapes(self, points: Array, empty: Array) -> Array:
        shapes = (points - self._centre) @ self._modes.T
        shapes[empty] = 0.0
        return shapes

    def _to_points(self, shapes: Array) -> Array:
        points = shapes @ self._modes
        points += self._centre
        return points

    def _affine_map(self) -> tuple[Array, Array]:
        return self._centre[None], self._modes

    def _truncations(self, X: Array, sizes: Iterable[int]) -> Iterator[Array]:
        codes = self._encode(X)
        for size in sizes:
            truncated = codes.copy()
            truncated[:, size:-1] = 0
            yield self._decoded(truncated)

    def _state(self) -> Tree:
        return super()._state() | {"mean": self._centre, "modes": self._modes}

    def _restore(self, state: Tree) -> None:
        super()._restore(state)
        size = self._embedding.dimension
        self._set_modes(stored_array(state, "mean", size), stored_array(state, "modes", None, size))
