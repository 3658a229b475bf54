"""The pressure, by conjugate gradients with multigrid, and fluxes that balance exactly."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import LinearOperator, cg

from ..._utils.compiling import Array, kernel
from .._problem import GRAVITY
from ._network import Network
from ._wellbore import Wellbores

_ITERATIONS_PER_TRY = 30  # past which a better hierarchy costs less than going on
_MAX_ITERATIONS = 500
_MAX_WELL_ITERATIONS = 50  # which only a well with almost no flow uses up
_COARSEST = 200  # unknowns, which are solved for directly


class Flow(NamedTuple):
    """The ``flux`` of each face from its first node, and what enters and leaves at each node.

    The ``potential`` is the pressure minus the head of the displaced phase.
    """

    flux: Array
    sources: Array
    sinks: Array
    potential: Array


class PressureSolver:
    """Solves one network for any mobilities, each time from the last solution."""

    def __init__(self, network: Network) -> None:
        self.network, (first, second) = network, network.faces[:2]
        n_faces = len(first)
        signs, faces = np.repeat([1.0, -1.0], n_faces), np.tile(np.arange(n_faces), 2)
        self.divergence = sparse.csr_matrix(
            (signs, (np.append(first, second), faces)), shape=(network.size, n_faces)
        )
        self.free = np.flatnonzero(~network.roots)
        self.of_free = self.divergence[self.free]
        self.gradient = self.of_free.T.tocsr()
        held = network.pressure - network.problem.densities[1] * GRAVITY * network.depth
        # Small differences of large pressures would drown in round-off.
        self.level = held[network.is_held].mean() if network.is_held.any() else 0.0
        self.held = np.where(network.is_held, held - self.level, 0)
        self.held_drop, self.net = self.divergence.T @ self.held, network.sources - network.sinks
        self.unknown, self.preconditioner = np.zeros(len(self.free)), None
        self.tree, self.flux = _Tree.of(network), np.zeros(n_faces)
        self.wells, self.second_pass = Wellbores(network), False

    def __call__(
        self, mobility: Array, fraction: Array, tolerance: float, reach: float = 0
    ) -> Flow:
        """``mobility`` and the wetting ``fraction`` of the flow are those of the cells.

        ``reach`` is the time for which the flow will hold, times the fraction's steepest slope.
        """
        network, faces = self.network, self.network.faces
        resistance = faces.first_resistance / mobility.take(faces.first, mode="clip")  # or 0
        resistance += faces.second_resistance / mobility[faces.second]
        head, stiffness = self._buoyancy(fraction)
        # A flow that lifts heavy fluid slows itself down. Left out, that makes the fluids slosh.
        conductance = 1 / (resistance + reach * stiffness)
        drive = self.held_drop + head + reach * stiffness * self.flux
        self.flux = flux = self._flux(conductance, drive, fraction, tolerance)
        _drain(self.tree, self.net - self.divergence @ flux, flux)
        supplied = np.where(network.is_held, self.divergence @ flux, 0)
        potential = self.held + self.level
        potential[self.free] += self.unknown
        return Flow(
            flux,
            network.sources + supplied.clip(0),
            network.sinks - supplied.clip(max=0),
            potential,
        )

    def _buoyancy(self, fraction: Array) -> tuple[Array | float, Array | float]:
        """Return the extra head along the rock's faces, and its loss for each m³ that passes."""
        faces = self.network.faces
        if not (weight := self.network.problem.excess_weight):
            return 0.0, 0.0
        full = weight * faces.descent * (faces.first < len(fraction))
        upper, lower = fraction.take(faces.first, mode="clip"), fraction[faces.second]
        stiffness = np.maximum(full * (lower - upper), 0) / self.network.pore[faces.second]
        return full * (upper + lower) / 2, stiffness

    def _flux(self, conductance: Array, drive: Array, fraction: Array, tolerance: float) -> Array:
        """Return the fluxes, once the wells' columns hold what flows through them.

        The first solve usually settles that. At a low drawdown, Aitken's method speeds up the rest.
        """
        wells, weighted = self.wells, self.gradient.copy()
        weighted.data *= np.repeat(conductance, np.diff(weighted.indptr))
        matrix = self.of_free @ weighted
        per_metre = self.network.problem.excess_weight * conductance[wells.faces]
        step, _ = wells.correction(self.flux, fraction, per_metre)
        stretch = 1.0
        for iteration in range(_MAX_WELL_ITERATIONS):
            wells.contents = np.clip(wells.contents + stretch * step, 0, 1)
            driven = conductance * drive
            driven[wells.faces] += per_metre * wells.heights()
            right = self.net[self.free] - self.of_free @ driven
            self.unknown = self._solved(matrix, right, tolerance)
            flux = driven + weighted @ self.unknown
            before = step
            step, is_settled = wells.correction(flux, fraction, per_metre)
            if is_settled:
                break
            # The first step came from the flux of another time, so it tells nothing of the trend.
            if iteration > 0 and (change := before - step).any():
                stretch = max(stretch * np.vdot(before, change) / np.vdot(change, change), 1.0)
        return np.asarray(flux)

    def _solved(self, matrix: Any, right: Array, tolerance: float) -> Array:
        if not right.any():
            return np.zeros(len(right))
        iterate, guess, failed = partial(cg, matrix, right, rtol=tolerance), self.unknown, True
        if self.preconditioner is not None:
            guess, failed = iterate(guess, maxiter=_ITERATIONS_PER_TRY, M=self.preconditioner)
        if failed and not self.second_pass:
            self.preconditioner = _multigrid(matrix, second_pass=False)
            guess, failed = iterate(guess, maxiter=_ITERATIONS_PER_TRY, M=self.preconditioner)
        if failed:
            # Thin cells in contrasting rock need this coarsening. It slows other rock by a quarter.
            self.preconditioner, self.second_pass = _multigrid(matrix, second_pass=True), True
            guess, _ = iterate(guess, maxiter=_MAX_ITERATIONS, M=self.preconditioner)
        # Conjugate gradients track a residual that round-off parts from the true one.
        if not np.linalg.norm(matrix @ guess - right) <= tolerance**0.5 * np.linalg.norm(right):
            values = self.network.problem.permeability.flat[self.network.cells]
            raise ValueError(
                f"The pressure did not converge. permeability ranges from {values.min():g} to "
                f"{values.max():g}, which may almost cut a well off. Raise its least values, or "
                "make those cells inactive."
            )
        return np.asarray(guess)


def _multigrid(matrix: Any, second_pass: bool) -> LinearOperator:
    """Return a V-cycle, which is symmetric since it smooths forward and then backward."""
    from pyamg import ruge_stuben_solver

    unit = matrix.diagonal().mean()  # pyamg compares some values with fixed small numbers
    scaled = matrix / unit
    scaled.sort_indices()
    hierarchy = ruge_stuben_solver(
        scaled,
        CF=("RS", {"second_pass": second_pass}),
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        max_coarse=_COARSEST,
        coarse_solver="splu",
    )
    return hierarchy.aspreconditioner() / unit


class _Tree(NamedTuple):
    """Nodes, the farthest from a root first, each with its parent and the face to that."""

    nodes: Array
    parents: Array
    faces: Array
    signs: Array

    @classmethod
    def of(cls, network: Network) -> "_Tree":
        (first, second), top = network.faces[:2], network.size
        roots = np.flatnonzero(network.roots)
        ends = np.append(first, np.full(len(roots), top)), np.append(second, roots)
        graph = sparse.coo_matrix((np.ones(len(ends[0])), ends), shape=(top + 1, top + 1))
        order, parents = breadth_first_order(graph, top, directed=False)
        faces, signs = np.zeros(top, np.intp), np.zeros(top)
        for child, parent, sign in ((first, second, 1), (second, first, -1)):
            chosen = np.flatnonzero(parents[child] == parent)
            faces[child[chosen]], signs[child[chosen]] = chosen, sign
        nodes = order[: len(roots) : -1]
        return cls(nodes.copy(), parents[nodes], faces[nodes], signs[nodes])


@kernel
def _drain(tree: _Tree, excess: Array, flux: Array) -> None:
    """Pass what an inexact pressure leaves in each node on to the roots."""
    for k in range(len(tree.nodes)):
        amount = excess[tree.nodes[k]]
        flux[tree.faces[k]] += tree.signs[k] * amount
        excess[tree.parents[k]] += amount
