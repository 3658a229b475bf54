"""Wolfe's nearest point in a convex hull (Mathematical Programming 11, 1976), compiled."""

import numpy as np

from .._utils.compiling import Array, inline, kernel, spliced
from .face import Face, add_atom, dot, empty_face, move_weights, orthogonalise, remove_atom

_ROUND_OFF = 4e-15  # in a length, relative to the size of the hull: some tens of roundings
_CLOSE_CALL = 1e3  # a pull within this many round-offs of zero may have the wrong sign
_STEPS_PER_ATOM = 100  # far more than the method takes, unless round-off makes it cycle
_TINY_WEIGHT = 1e-30  # a weight that moves no point, but makes an atom part of the warm start


@kernel
def nearest_weights(
    atoms: Array, targets: Array, weights: Array, misfit: Array, grown: bool
) -> int:
    """Improve ``weights`` in place, write squared distances, and count the rows that failed.

    ``targets`` and ``weights`` may have spare columns. A row of zero weights starts from the
    nearest atom. ``grown`` promises that weights are optimal for all atoms but the last.
    """
    n_atoms, rank = atoms.shape
    squared_lengths, extent = np.empty(n_atoms), 0.0
    padded = np.zeros((weights.shape[1], rank))
    for j in range(n_atoms):
        squared_lengths[j] = dot(atoms[j], atoms[j])
        for d in range(rank):
            padded[j, d] = atoms[j, d]
            extent = max(extent, abs(atoms[j, d]))
    face = empty_face(rank)
    scores = np.zeros(n_atoms)
    nearest = np.empty((len(targets) if grown else 0, rank))
    if grown:
        np.dot(weights, padded, nearest)
    failures = 0
    for i in range(len(targets)):
        if grown:
            pull, misfit[i] = _pull_of_last(atoms, targets[i], nearest[i])
            if pull <= -_ROUND_OFF:  # the new atom cannot help
                continue
            if pull > _ROUND_OFF:
                weights[i, n_atoms - 1] = _TINY_WEIGHT
        target, row = targets[i, :rank], weights[i, :n_atoms]
        if row[_largest(row)] <= 0.0:
            row[_nearest_atom(atoms, squared_lengths, target, scores)] = 1.0
        n_edges = _warm_start(face, atoms, target, row, extent)
        n_edges, converged = _descend(face, n_edges, atoms, scores, extent)
        failures += not converged
        _write_weights(face, n_edges, row)
        misfit[i] = dot(face.residual, face.residual)
    return failures


@inline
def _pull_of_last(atoms: Array, target: Array, nearest: Array) -> tuple[float, float]:
    """Return how far the residual points to the last atom, and its squared length."""
    pull = misfit = 0.0
    for d in range(len(nearest)):
        residual = target[d] - nearest[d]
        pull += residual * (atoms[-1, d] - nearest[d])
        misfit += residual * residual
    return pull, misfit


@spliced
def _nearest_atom(atoms: Array, squared_lengths: Array, target: Array, scores: Array) -> int:
    _write_products(atoms, target, scores)
    for j in range(len(scores)):
        scores[j] -= squared_lengths[j] / 2
    return _largest(scores)


@spliced
def _warm_start(face: Face, atoms: Array, target: Array, row: Array, extent: float) -> int:
    """Make the face of the atoms that have weight, and return the number of its edges."""
    base = _largest(row)
    face.members[0] = base
    face.weights[0] = row[base]
    for d in range(len(target)):
        face.residual[d] = target[d] - atoms[base, d]
    n_edges = 0
    for j in range(len(atoms)):
        if j != base and row[j] > 0.0:
            n_edges += add_atom(face, n_edges, atoms, j, row[j], _ROUND_OFF * extent)
    return n_edges


@spliced
def _descend(
    face: Face, n_edges: int, atoms: Array, scores: Array, extent: float
) -> tuple[int, bool]:
    """Go from face to face while that helps. Return the edges of the last, and if it is optimal."""
    round_off = _ROUND_OFF * extent
    for _ in range(_STEPS_PER_ATOM * len(atoms)):
        while True:
            blocker = move_weights(face, n_edges)
            if blocker < 0:
                break
            remove_atom(face, n_edges, blocker)
            n_edges -= 1
        for cleaned in (False, True):
            _write_products(atoms, face.residual, scores)
            atom, pull = _strongest_pull(face.members, n_edges, scores)
            if cleaned or abs(pull) >= _CLOSE_CALL * round_off * extent:
                break
            orthogonalise(face.residual, face.basis, n_edges, face.coordinates)
        if pull <= 0.0 or not add_atom(face, n_edges, atoms, atom, 0.0, round_off):
            return n_edges, True
        if face.coordinates[n_edges] <= round_off:  # the new edge leads no nearer
            return n_edges, True
        n_edges += 1
    return n_edges, False


@inline
def _strongest_pull(members: Array, n_edges: int, scores: Array) -> tuple[int, float]:
    """Return the atom off the face that lies farthest along the residual, and how far."""
    of_face = scores[members[0]]
    for a in range(n_edges + 1):
        scores[members[a]] = -np.inf
    atom = _largest(scores)
    return atom, scores[atom] - of_face


@inline
def _write_weights(face: Face, n_edges: int, row: Array) -> None:
    total = 0.0
    for a in range(n_edges + 1):
        total += face.weights[a]
    row[:] = 0.0
    for a in range(n_edges + 1):
        row[face.members[a]] = face.weights[a] / total


@inline
def _largest(values: Array) -> int:
    place, largest = 0, values[0]
    for j in range(len(values)):
        if values[j] > largest:
            place, largest = j, values[j]
    return place


@inline
def _write_products(atoms: Array, vector: Array, out: Array) -> None:
    for j in range(len(atoms)):
        total = 0.0
        for d in range(len(vector)):
            total += atoms[j, d] * vector[d]
        out[j] = total
