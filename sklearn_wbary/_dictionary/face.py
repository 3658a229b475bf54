"""The face of the hull on which Wolfe's method stands, as atoms join it and leave it.

Its edges run from its first atom to the others. They are kept as a QR factorisation, so nothing
squares the condition number.
"""

from typing import NamedTuple

import numpy as np

from .._utils.compiling import Array, helper, inline, spliced

# If less of an edge's squared length is left, one pass of Gram and Schmidt has lost three digits.
_CANCELLED = 1e-6


class Face(NamedTuple):
    """Arrays with room for any face. Of one with ``n_edges``, only the leading parts count."""

    members: Array  # the numbers of its atoms
    weights: Array  # and their weights
    basis: Array  # Q: orthonormal rows that span the edges
    triangle: Array  # R: the edges along the basis, in columns
    coordinates: Array  # of the target along the basis, from the first atom
    residual: Array  # what is left of the target
    edge: Array  # room for one that is being added
    spare: Array


@helper
def empty_face(rank: int) -> Face:
    return Face(
        members=np.empty(rank + 1, np.int64),
        weights=np.empty(rank + 1),
        basis=np.empty((rank, rank)),
        triangle=np.empty((rank, rank)),
        coordinates=np.empty(rank),
        residual=np.empty(rank),
        edge=np.empty(rank),
        spare=np.empty(rank + 1),
    )


@inline
def dot(first: Array, second: Array) -> float:
    """For vectors so short that calling BLAS would take longer than the sum."""
    total = 0.0
    for d in range(len(first)):
        total += first[d] * second[d]
    return total


@inline
def orthogonalise(vector: Array, basis: Array, n_rows: int, coordinates: Array) -> None:
    """Move the parts of ``vector`` along the first rows of ``basis`` into ``coordinates``."""
    for a in range(n_rows):
        along = 0.0
        for d in range(len(vector)):
            along += basis[a, d] * vector[d]
        coordinates[a] += along
        for d in range(len(vector)):
            vector[d] -= along * basis[a, d]


@inline
def add_atom(
    face: Face, n_edges: int, atoms: Array, atom: int, weight: float, round_off: float
) -> bool:
    """Add an edge to ``atom``, and tell if that worked: it must leave the span of the others."""
    edge, column, base = face.edge, face.spare, face.members[0]
    for d in range(len(edge)):
        edge[d] = atoms[atom, d] - atoms[base, d]
        column[d] = 0.0
    squared_length = squared_height = dot(edge, edge)
    for _ in range(2):
        orthogonalise(edge, face.basis, n_edges, column)
        squared_height = dot(edge, edge)
        if squared_height >= _CANCELLED * squared_length:
            break
    height = np.sqrt(squared_height)
    is_new = n_edges < len(edge) and height > round_off
    if is_new:
        for a in range(n_edges):
            face.triangle[a, n_edges] = column[a]
        face.triangle[n_edges, n_edges] = height
        along = dot(edge, face.residual) / height
        for d in range(len(edge)):
            unit = edge[d] * (1.0 / height)
            face.basis[n_edges, d] = unit
            face.residual[d] -= along * unit
        face.coordinates[n_edges] = along
        face.members[n_edges + 1] = atom
        face.weights[n_edges + 1] = weight
    return is_new


@inline
def remove_atom(face: Face, n_edges: int, place: int) -> None:
    """Drop the member at ``place``, and restore the triangle by Givens rotations."""
    basis, triangle, coordinates = face.basis, face.triangle, face.coordinates
    if place == 0:  # the edges now start from the second atom
        coordinates[0] -= triangle[0, 0]
        for b in range(1, n_edges):
            triangle[0, b] -= triangle[0, 0]
    for a in range(place, n_edges):
        face.members[a] = face.members[a + 1]
        face.weights[a] = face.weights[a + 1]
    first, last = max(place - 1, 0), n_edges - 1
    for b in range(first, last):
        for a in range(b + 2):
            triangle[a, b] = triangle[a, b + 1]
    for a in range(first, last):
        length = np.sqrt(triangle[a, a] ** 2.0 + triangle[a + 1, a] ** 2.0)
        turn = triangle[a, a] / length, triangle[a + 1, a] / length
        for b in range(a, last):
            triangle[a, b], triangle[a + 1, b] = _rotated(triangle[a, b], triangle[a + 1, b], turn)
        for d in range(len(basis)):
            basis[a, d], basis[a + 1, d] = _rotated(basis[a, d], basis[a + 1, d], turn)
        coordinates[a], coordinates[a + 1] = _rotated(coordinates[a], coordinates[a + 1], turn)
    for d in range(len(basis)):
        face.residual[d] += coordinates[last] * basis[last, d]


@inline
def _rotated(x: float, y: float, turn: tuple[float, float]) -> tuple[float, float]:
    cosine, sine = turn
    return cosine * x + sine * y, cosine * y - sine * x


@spliced
def move_weights(face: Face, n_edges: int) -> int:
    """Move the weights towards those of the nearest point of the face's flat, but not below 0.

    Return the place of the member that blocks the way, or -1.
    """
    weights, best = face.weights, face.spare
    best[0] = 1.0
    for a in range(n_edges - 1, -1, -1):
        rest = face.coordinates[a]
        for b in range(a + 1, n_edges):
            rest -= face.triangle[a, b] * best[b + 1]
        best[a + 1] = rest / face.triangle[a, a]
        best[0] -= best[a + 1]
    step, blocker = 1.0, -1
    for a in range(n_edges + 1):
        if best[a] < 0.0 and weights[a] <= step * (weights[a] - best[a]):
            step, blocker = weights[a] / (weights[a] - best[a]), a
    for a in range(n_edges + 1):
        weights[a] = max(weights[a] + step * (best[a] - weights[a]), 0.0)
    return blocker
