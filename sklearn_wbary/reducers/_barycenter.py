"""Profiles as Wasserstein barycenters of a few atoms."""

from collections.abc import Iterable, Iterator
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from .._dictionary.back_ends import check_solver
from .._dictionary.diagnostics import condition_numbers, log10_simplex_volumes
from .._dictionary.greedy import Selection, select_atoms
from .._dictionary.hull import Hull
from .._dictionary.learning import Learner
from .._dictionary.rebuilding import by_atoms
from .._dictionary.simplex import project_on_simplex
from .._utils.checks import check_choice, check_number
from .._utils.compiling import Array
from .._utils.progress import progress
from .._utils.state import Tree, stored_array
from ..grid._grid import GridLike
from ..transport._training import TrainingSet
from ._transport import MAX_COMPONENTS, TransportReducer

PROJECTIONS = ("wasserstein", "euclidean")
_ROUND_OFF = 1e-13  # in the sum of a few hundred weights


class WassersteinBarycenterReducer(TransportReducer):
    """Encode each snapshot as a Wasserstein barycenter of a few atoms, and a mass or size.

    The method is that of Battisti et al. (arXiv 2205.02721). A code is ``n_components_``
    weights, non-negative and of sum 1, then the mass. A row without mass is never an atom;
    it gets equal weights and mass 0.

    With ``transport="variation"`` the last column is a size instead: the standard deviation of a
    snapshot's values at the quantiles of its variation, in the units of ``X``. Decoding stretches
    a barycenter about its mean to that size, and does not conserve the mass.

    On 2-D fields the transport is triangular, with each axis scaled to [0, 1]. Its distance is
    W2 between shifts and stretches along the axes, and otherwise an upper bound of W2.

    Parameters
    ----------
    n_components : int, optional
        Maximum number of atoms. By default 20, or up to 200 if ``tol`` is given.
    tol : float, optional
        Stop once the worst training error is below this. If it never is, `fit` gives a
        ``ConvergenceWarning``.
    rtol : float, optional
        Stop once an atom lowers the worst error by less than this fraction.
    criterion : {"wasserstein", "l1"}, default="wasserstein"
        The error that picks atoms, that ``tol`` bounds and that ``history_`` records: W2 as
        a fraction of the domain's length, or the relative L1 error of the departure. For the
        variation, W2 also counts the change of the values, as a fraction of their range.
    dictionary : {"greedy", "learned"}, default="greedy"
        Whether atoms stay snapshots or are then optimised. A learned dictionary is never
        worse in mean training L1 error than the greedy one of its size. With ``tol`` it is
        the smallest found that meets it.
    grid : Grid or array-like of shape (n_cells + 1,) or (n_cells,), optional
        A line, a ring or a rectangle of cells, or the edges or centres of a line in any unit. By
        default equal cells on [0, 1]. The variation takes any grid with a geometry.
    transport : {"mass", "variation"}, default="mass"
        What is moved. The mass suits one plume on one side of the background. The variation moves
        the places where a snapshot changes, and takes both signs, several fronts and any
        background. It refuses ``side``, ``noise_floor``, ``capacity`` and flat cells.
    power, share : float, optional
        The variation is the density ``|u'| ** power`` of integral 1, plus a uniform ``share``.
        By default `fit` takes those of (0.5, 1) and (0.01, 0.1, 1, 10) that rebuild a sample of
        the profiles best, and 0.5 and 0.1 for fields. With a larger share, less is moved and more
        is blended in place.
    noise : float, optional
        For the variation, the standard deviation of the noise that is removed first, in the units
        of ``X``. By default `fit` estimates it. Pass 0 to remove none.
    background : float or array-like of a snapshot's shape, default=0.0
        The state that the front moves into. Only the departure from it is transported.
    side : {"above", "below"}, default="above"
        Where the profiles lie with respect to the background.
    noise_floor : float, default=0.0
        Departures up to this size, in the units of ``X``, count as zero. So do stray values up
        to twice this size: lone cells, and values on the wrong side.
    capacity : float, optional
        The largest departure that a cell can hold, in the units of ``X``. Reconstructions
        respect it and keep their mass; a mass that cannot fit fills the domain.
    n_quantiles : int, tuple of int or "auto", default="auto"
        Levels at which quantile functions are kept. "auto" is the number of cells, but at least
        1,000; beyond 4,000 it takes more only while the levels alone lose over 0.1%. For fields it
        is the levels along each axis, up to 2,000, and "auto" is 1.4 times the cells, but at least
        88; for the variation it is the cells, but at least 72, and in 3-D 1.5 times the cells up
        to 48. On a mesh the cells are those of a box round it.
    cell_shape : {"smooth", "flat"}, default="smooth"
        How mass lies within a cell: along a limited parabola, which about halves the error, or
        evenly, as in the paper.
    solver : str, default="active-set"
        The compiled solver for the weights, or an installed ``qpsolvers`` back end such as
        "quadprog". Its weights are refined to round-off, and raise a ``RuntimeError`` if they
        were far from optimal.
    projection : {"wasserstein", "euclidean"}, default="wasserstein"
        How `inverse_transform` brings back weights that are off the simplex: to the nearest
        barycenter in W2, or to the nearest weights, as in the paper. Negative mass becomes 0.
    n_jobs : int, optional
        Number of threads. Results do not depend on it.
    verbose : bool, default=False
        Show a progress bar in `fit`, on a terminal or in a notebook.

    Attributes
    ----------
    components_ : ndarray of shape (n_components_, n_cells) or (n_components_, *grid.shape)
        The atoms, as departures: of unit mass, or for the variation in the units of ``X``.
    transport_params_ : dict
        The ``power``, ``share`` and ``noise`` that the variation uses. Empty for the mass.
    n_components_ : int
        Number of atoms.
    atom_indices_ : ndarray of shape (n_components_,)
        The training row that each atom is, or that a learned atom started from. On a periodic axis
        a row may serve twice, a turn apart.
    stop_reason_ : {"n_components", "tol", "rtol", "exhausted", "resolution"}
        Why no atom was added. "exhausted": every snapshot is a barycenter already.
        "resolution": ``tol`` is finer than ``n_quantiles`` can resolve.
    history_ : dict of ndarrays of shape (n_components_,)
        For each size ``n_components``: the ``max_error`` and ``mean_error`` over rows with
        mass; the ``condition_number`` of the atoms' Gram matrix; the ``simplex_volume``
        relative to a regular simplex with unit edges; and
        ``log10_simplex_volume``, which does not underflow. For a learned dictionary,
        the errors before the last are those of the greedy ones.
    n_features_in_ : int
        Number of cells.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Column names, if ``X`` had any.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_wbary import WassersteinBarycenterReducer
    >>> X = np.eye(5)  # a spike that moves
    >>> reducer = WassersteinBarycenterReducer().fit(X)
    >>> reducer.atom_indices_, reducer.stop_reason_
    (array([0, 4]), 'exhausted')
    >>> reducer.transform(X[[1]]).round(2)
    array([[0.75, 0.25, 0.2 ]])
    """

    _learned = ("_hull", "atom_indices_", "stop_reason_", "history_")

    def __init__(
        self,
        n_components: int | None = None,
        *,
        tol: float | None = None,
        rtol: float | None = None,
        criterion: str = "wasserstein",
        dictionary: str = "greedy",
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
        solver: str = "active-set",
        projection: str = "wasserstein",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.tol = tol
        self.rtol = rtol
        self.criterion = criterion
        self.dictionary = dictionary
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
        self.solver = solver
        self.projection = projection
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _fit(self, X: ArrayLike) -> None:
        n_max = self._size_limit(MAX_COMPONENTS)
        if self.rtol is not None:
            check_number("rtol", self.rtol, 0, 1)
        check_choice("criterion", self.criterion, ("wasserstein", "l1"))
        check_choice("dictionary", self.dictionary, ("greedy", "learned"))
        check_choice("projection", self.projection, PROJECTIONS)
        check_solver(self.solver)
        training = self._embed(X, by_atoms)
        training.add_copies()
        tol, advice = self._reachable_l1(training) if self.criterion == "l1" else (self.tol, "")
        selection = self._select(training, n_max, tol)
        atoms = training.points[selection.indices]
        if self.dictionary == "learned" and advice:  # a long search that cannot succeed
            advice += " The atoms were left as snapshots."
        elif self.dictionary == "learned":
            atoms, selection = self._learn(training, selection, tol)
        self.atom_indices_ = training.rows[selection.indices]
        reason = selection.stop_reason
        self.stop_reason_ = "resolution" if advice and reason == "tol" else reason
        self._set_dictionary(atoms, np.array(selection.max_error), np.array(selection.mean_error))
        advice = advice or ("Lower rtol." if reason == "rtol" else "")
        self._warn_if_unmet(selection.max_error[-1], len(atoms), advice)

    def _select(self, training: TrainingSet, n_max: int, tol: float | None) -> Selection:
        with progress("Atoms", total=n_max, verbose=self.verbose) as bar:

            def report(error: float) -> None:
                if self.verbose:
                    bar.set_postfix_str(f"worst={error:.2e}", refresh=False)
                    bar.update()

            return select_atoms(
                training.points,
                n_max,
                tol=tol,
                rtol=self.rtol,
                measure=training.errors if self.criterion == "l1" else None,
                solver=self.solver,
                n_jobs=self.n_jobs,
                report=report,
            )

    def _learn(
        self, training: TrainingSet, greedy: Selection, tol: float | None
    ) -> tuple[Array, Selection]:
        learner = Learner(
            training.points,
            training.widths(),
            self._embedding.make_valid,
            training.errors,
            self.solver,
            self.n_jobs,
        )
        bounded = attrgetter("errors" if self.criterion == "l1" else "distances")
        atoms = training.points[greedy.indices]
        found = learner.improve(atoms) if tol is None else learner.smallest(atoms, bounded, tol)
        errors, n = bounded(found), len(found.atoms)
        return found.atoms, Selection(
            indices=greedy.indices[:n],
            max_error=[*greedy.max_error[: n - 1], errors.max()],
            mean_error=[*greedy.mean_error[: n - 1], errors.mean()],
            stop_reason="tol" if tol is not None and errors.max() < tol else greedy.stop_reason,
        )

    @property
    def _nested(self) -> bool:
        return self.dictionary == "greedy"

    def _set_dictionary(self, atoms: Array, max_error: Array, mean_error: Array) -> None:
        """Set all that follows from the atoms, given as points."""
        self._hull = Hull(atoms)
        self.components_ = self._cells.as_given(self._embedding.atom_departures(atoms))
        compact = self._hull.compact()
        log_volume = log10_simplex_volumes(compact)
        self.history_ = {
            "n_components": np.arange(1, len(atoms) + 1),
            "max_error": max_error,
            "mean_error": mean_error,
            "condition_number": condition_numbers(compact),
            "simplex_volume": 10.0**log_volume,
            "log10_simplex_volume": log_volume,
        }
        self.n_components_ = len(atoms)

    def _to_shapes(self, points: Array, empty: Array) -> Array:
        weights = self._hull.weights(points, self.solver)
        weights[empty] = 1 / self.n_components_
        return weights

    def _to_points(self, shapes: Array) -> Array:
        off = (shapes.min(axis=1) < 0) | (np.abs(shapes.sum(axis=1) - 1) > _ROUND_OFF)
        weights = shapes.copy()
        if off.any() and self.projection == "euclidean":
            weights[off] = project_on_simplex(shapes[off])
        elif off.any():
            weights[off] = self._hull.project(shapes[off], self.solver)
        return weights @ self._hull.atoms

    def _affine_map(self) -> tuple[Array, Array]:
        return self._hull.atoms[:0], self._hull.atoms

    def _truncations(self, X: Array, sizes: Iterable[int]) -> Iterator[Array]:
        encoded = self._embedding.encode(X, self.n_jobs)
        for size in sizes:
            hull = Hull(self._hull.atoms[:size])
            points = hull.weights(encoded.points, self.solver) @ hull.atoms
            yield self._embedding.decode(points, encoded.sizes)

    def _state(self) -> Tree:
        return super()._state() | {
            "atoms": self._hull.atoms,
            "atom_indices": self.atom_indices_,
            "stop_reason": self.stop_reason_,
            "max_error": self.history_["max_error"],
            "mean_error": self.history_["mean_error"],
        }

    def _restore(self, state: Tree) -> None:
        super()._restore(state)
        atoms = stored_array(state, "atoms", None, self._embedding.dimension)
        check_number("atoms", np.abs(atoms).max(), 0, 3)  # on a ring, positions pass 1
        self.atom_indices_ = stored_array(state, "atom_indices", len(atoms), dtype=np.intp)
        self.stop_reason_ = str(state["stop_reason"])
        errors = (stored_array(state, key, len(atoms)) for key in ("max_error", "mean_error"))
        self._set_dictionary(atoms, *errors)
