"""Wolfe's nearest point in a convex hull, compiled.

The active atoms' differences from the first of them are kept as a QR factorisation, so
nothing squares the condition number. Rows of ``q`` are orthonormal, ``z`` holds the target's
coordinates along them, and ``r`` is what is left of the target.
"""

import numpy as np

from .._utils.compiling import Array, In2, Out1, Out2, inline, kernel
from .._utils.products import PAD, add_multiple, dot, multiply

_NOISE = 4e-15  # round-off in a length, relative to the size of the hull


@inline
def _orthogonalise(v: Out1, q: Out2, m: int, found: Out1) -> float:
    """Remove the first ``m`` rows of ``q`` from ``v``; return its squared length."""
    for a in range(m):
        along = dot(q[a], v)
        found[a] += along
        add_multiple(v, q[a], -along)
    return dot(v, v)


@inline
def _append(
    corners: Out2, new: int, base: int, m: int, q: Out2, tri: Out2, z: Out1, r: Out1, u: Out1,
    noise: float,
) -> bool:  # fmt: skip
    """Make atom ``new`` direction ``m``, unless it lies in the span of the others."""
    v = q[m]
    for d in range(len(v)):
        v[d] = corners[new, d] - corners[base, d]
    for a in range(m):
        u[a] = 0.0
    before = dot(v, v)
    for _ in range(2):
        size = _orthogonalise(v, q, m, u)
        if size >= 1e-6 * before:  # or too much cancelled for one pass to leave it orthogonal
            break
    height = np.sqrt(size)
    if height <= noise:
        return False
    for a in range(m):
        tri[a, m] = u[a]
    tri[m, m], inverse = height, 1.0 / height
    for d in range(len(v)):
        v[d] *= inverse
    z[m] = dot(v, r)
    add_multiple(r, v, -z[m])
    return True


@inline
def _remove(at: int, m: int, active: Array, w: Out1, q: Out2, tri: Out2, z: Out1, r: Out1) -> None:
    """Drop active atom number ``at`` of ``m + 1``, and restore the triangle by rotations."""
    if at == 0:  # the second atom becomes the base
        z[0] -= tri[0, 0]
        for b in range(1, m):
            tri[0, b] -= tri[0, 0]
    for a in range(at, m):
        active[a], w[a] = active[a + 1], w[a + 1]
    first = max(at - 1, 0)
    for b in range(first, m - 1):
        for a in range(b + 2):
            tri[a, b] = tri[a, b + 1]
    for a in range(first, m - 1):
        inverse = 1.0 / np.sqrt(tri[a, a] ** 2.0 + tri[a + 1, a] ** 2.0)
        c, s = tri[a, a] * inverse, tri[a + 1, a] * inverse
        for b in range(a, m - 1):
            x, y = tri[a, b], tri[a + 1, b]
            tri[a, b], tri[a + 1, b] = c * x + s * y, c * y - s * x
        for d in range(len(r)):
            x, y = q[a, d], q[a + 1, d]
            q[a, d], q[a + 1, d] = c * x + s * y, c * y - s * x
        z[a], z[a + 1] = c * z[a] + s * z[a + 1], c * z[a + 1] - s * z[a]
    add_multiple(r, q[m - 1], z[m - 1])


@inline
def _move(m: int, w: Out1, tri: Out2, z: Out1, u: Out1) -> int:
    """Move ``w`` towards the best affine weights; return the atom that blocks it, or -1."""
    total = 0.0
    for a in range(m - 1, -1, -1):
        value = z[a]
        for b in range(a + 1, m):
            value -= tri[a, b] * u[b + 1]
        u[a + 1] = value / tri[a, a]
        total += u[a + 1]
    u[0] = 1.0 - total
    step, blocker = 1.0, -1
    for a in range(m + 1):
        if u[a] < 0.0 and w[a] <= step * (w[a] - u[a]):
            step, blocker = w[a] / (w[a] - u[a]), a
    for a in range(m + 1):
        w[a] = max(w[a] + step * (u[a] - w[a]), 0.0)
    return blocker


@inline
def _largest(values: Array, n: int) -> int:
    best, most = 0, values[0]
    for j in range(n):
        if values[j] > most:
            best, most = j, values[j]
    return best


@inline
def _price(columns: Out2, r: Out1, active: Array, m: int, gain: Out1) -> tuple[int, float]:
    """Return the inactive atom that pulls hardest along the residual, and how hard."""
    multiply(r, columns, gain)
    level = gain[active[0]]
    for a in range(m + 1):
        gain[active[a]] = -np.inf
    best = _largest(gain, len(gain))
    return best, gain[best] - level


@kernel
def nearest_weights(atoms: In2, targets: In2, weights: Out2, misfit: Out1, grown: bool) -> int:
    """Improve ``weights`` in place, write squared distances, and count the rows that failed.

    ``targets`` and ``weights`` may have spare columns. A row of zero weights starts from the
    nearest atom. ``grown`` promises that weights are optimal for all atoms but the last.
    """
    n, k = atoms.shape
    width = k - k % PAD + PAD  # with zeros beyond k
    corners, columns = np.empty((n, width)), np.empty((width, n))
    q, tri = np.empty((width, width)), np.empty((width, width))
    z, w, u = np.empty(width), np.empty(width), np.empty(width)
    r, v, gain, active = np.empty(width), np.empty(width), np.empty(n), np.empty(width, np.int64)
    extent = 0.0
    for d in range(width):
        for j in range(n):
            corners[j, d] = columns[d, j] = atoms[j, d] if d < k else 0.0
            extent = max(extent, abs(corners[j, d]))
    noise, failures = _NOISE * extent, 0
    for i in range(len(targets)):
        target, row = targets[i], weights[i]
        for d in range(k, width):
            r[d] = 0.0
        if grown:
            multiply(row[: n - 1], corners, v)
            for d in range(k):
                r[d] = target[d] - v[d]
            misfit[i] = dot(r, r)
            pull = dot(r, corners[n - 1]) - dot(r, v)
            if pull <= -_NOISE:
                continue
            row[n - 1] = 1e-30 if pull > _NOISE else 0.0  # to be taken in without a search
        base = _largest(row, n)
        if row[base] <= 0.0:
            for j in range(n):
                gain[j] = 0.0
            for d in range(k):
                for j in range(n):
                    gain[j] -= (columns[d, j] - target[d]) ** 2.0
            base = _largest(gain, n)
            row[base] = 1.0
        for d in range(k):
            r[d] = target[d] - atoms[base, d]
        m, active[0], w[0] = k - k, base, row[base]  # a literal 0 would compile each helper twice
        start, solved = 0, False
        for _ in range(100 * n):
            while start < n and (start == base or row[start] <= 0.0):
                start += 1
            warming = start < n  # first take in the atoms that already have weight
            if warming:
                new, weight = start, row[start]
                start += 1
            else:
                while True:
                    blocker = _move(m, w, tri, z, u)
                    if blocker < 0:
                        break
                    _remove(blocker, m, active, w, q, tri, z, r)
                    m -= 1
                for again in range(2):
                    new, pull = _price(columns, r, active, m, gain)
                    if again or abs(pull) >= 1e3 * noise * extent:
                        break
                    _orthogonalise(r, q, m, z)  # too close to call: clean the residual
                if pull <= 0.0:
                    solved = True
                    break
                weight = 0.0
            added = m < k and _append(corners, new, active[0], m, q, tri, z, r, u, noise)
            if not warming and not (added and z[m] > noise):
                solved = True
                break
            if added:
                m += 1
                active[m], w[m] = new, weight
        failures += not solved
        total = 0.0
        for a in range(m + 1):
            total += w[a]
        for j in range(n):
            row[j] = 0.0
        for a in range(m + 1):
            row[active[a]] = w[a] / total
        misfit[i] = dot(r, r)
    return failures
