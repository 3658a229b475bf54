"""What is interpolated: a reducer's codes, or a shape with its position, size and mass."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._blocks import serial_product
from .._compile import Array
from ..reducers._transport import TransportReducer
from ..transport._modes import triangle_of

# name: (where the shape is pinned, whether size and mass are interpolated as logarithms)
FRAMES = {
    "quantiles, mass": (None, False),
    "quantiles, log mass": (None, True),
    "shape from the low end, log size, log mass": (0.0, True),
    "shape from the high end, log size, log mass": (1.0, True),
    "shape about its centre, log size, log mass": ("centre", True),
}


@dataclass(frozen=True, eq=False)
class Codes:
    """The reducer's codes as they are. ``growth`` scales a transport reducer's mass."""

    name = "codes"
    n_logs = 0

    def codes(self, reducer: Any, features: Array, growth: Array | None = None) -> Array:
        if growth is None:
            return features
        return np.column_stack([features[:, :-1], features[:, -1] * growth])

    def profiles(self, reducer: Any, features: Array, growth: Array | None = None) -> Array:
        return np.asarray(reducer.inverse_transform(self.codes(reducer, features, growth)))


@dataclass(frozen=True, eq=False)
class Shapes:
    """Features (shape..., position, size, mass) of the point ``position + size * shape``.

    The rows of ``basis`` are the shape's directions, then the constant function. Points stay in
    the span of the reducer's components but may leave its hull, as unseen profiles do.
    """

    name: str
    basis: Array
    mass_unit: float

    @property
    def n_logs(self) -> int:
        """The number of trailing features that are logarithms."""
        return 2 if FRAMES[self.name][1] else 0

    def codes(self, reducer: Any, features: Array, growth: Array | None = None) -> Array:
        points, mass = self._points(features, growth)
        return np.column_stack([reducer._to_shapes(points, mass == 0), mass])

    def profiles(self, reducer: Any, features: Array, growth: Array | None = None) -> Array:
        return reducer._embedding.decode(*self._points(features, growth))

    def _points(self, features: Array, growth: Array | None) -> tuple[Array, Array]:
        size, mass = (np.exp(features[:, -2:].clip(-99, 99)) if self.n_logs else features[:, -2:]).T
        if growth is not None:
            mass = mass * growth
            if FRAMES[self.name][0] in (0.0, 1.0):  # it grows out of that end
                size = size * growth
        coefficients = features[:, :-2].copy()
        coefficients[:, :-1] *= size[:, None]
        return serial_product(coefficients, self.basis), np.maximum(mass, 0) * self.mass_unit


Representation = Codes | Shapes


def representations(reducer: Any, codes: Array, search: bool) -> list[tuple[Representation, Array]]:
    """Return the ways to represent codes, with features; without ``search``, the plain one."""
    if not (search and isinstance(reducer, TransportReducer)):
        return [(Codes(), codes)]
    origin, directions = reducer._affine_map()
    constant = reducer._embedding.scale
    basis = np.linalg.qr(np.vstack([constant, directions, *origin]).T)[0]
    points = codes[:, :-1] @ (directions @ basis) + origin.sum(axis=0) @ basis
    one = constant @ basis
    centre, mass_unit = points @ one, float(codes[:, -1].max())
    mass = codes[:, -1] / mass_unit
    found: list[tuple[Representation, Array]] = []
    for name, (pin, logs) in FRAMES.items():
        if logs and reducer._is_empty(codes).any():
            continue
        position = centre if pin == "centre" else np.full(len(points), pin or 0.0)
        shapes = points - position[:, None] * one
        size = np.linalg.norm(shapes, axis=1) if pin == "centre" else np.abs(centre - position)
        size = np.ones(len(points)) if pin is None else np.maximum(size, 1e-9)
        shapes /= size[:, None]
        # A shape-preserving scheme works coordinate by coordinate, so make them uncorrelated.
        rotation = np.linalg.svd(triangle_of(shapes), full_matrices=False)[2]
        sizes = np.column_stack([size, mass])
        features = np.column_stack(
            [shapes @ rotation.T, position, np.log(sizes) if logs else sizes]
        )
        found.append((Shapes(name, np.vstack([rotation @ basis.T, constant]), mass_unit), features))
    return found


def borrow_shapes(Z: Array, codes: Array, empty: Array) -> Array:
    """Give each code without mass the shape of its nearest neighbour, as it has none itself."""
    if not empty.any():
        return codes
    span = np.ptp(Z, axis=0)
    unit = Z / np.where(span > 0, span, np.inf)
    codes = codes.copy()
    codes[empty, :-1] = codes[~empty][KDTree(unit[~empty]).query(unit[empty])[1], :-1]
    return codes
