"""What is interpolated: a reducer's codes, or a shape with its position, size and mass."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._dictionary.modes import principal_modes, triangle_of
from ..._utils.checks import check_choice, check_number
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ...design._design import Design
from ...reducers._contract import Codec, Transport
from ...transport._base import Frame, Sizes
from ._turns import Count, count_turns, in_the_same_gap

_LEAST_MASS = 0.5  # of the least in training: a mass that is always positive there stays so


@dataclass(frozen=True, eq=False)
class Codes:
    """The reducer's codes as they are. ``growth`` scales a transport reducer's mass."""

    codec: Codec
    name = "codes"
    n_logs = 0
    anchored = False

    @property
    def n_features(self) -> int | None:
        return self.codec.n_codes

    @property
    def row_cost(self) -> int:
        return self.codec.row_cost

    def codes(self, features: Array, growth: Array | None = None) -> Array:
        if growth is None:
            return features
        return np.column_stack([features[:, :-1], features[:, -1] * growth])

    def snapshots(
        self, features: Array, growth: Array | None = None, out: Array | None = None
    ) -> Array:
        return self.codec.decode(self.codes(features, growth), out)

    @cached_property
    def straight(self) -> "Representation":
        """The representation in which a travelling wave moves along a line."""
        if not (transport := self.codec.transport):
            return self
        basis = np.vstack([self._span.T, transport.embedding.shifts])
        frame = transport.embedding.frames[0]._replace(logs=False, periods=())
        return Shapes(transport, frame, basis, mass_unit=1.0, is_open=True)

    def straightened(self, features: Array) -> Array:
        """Return the features of `straight`."""
        if not (transport := self.codec.transport):
            return features
        positions = np.zeros((len(features), len(transport.embedding.shifts)))
        shapes, sizes = transport.points(features) @ self._span, np.ones(len(features))
        return np.column_stack([shapes, positions, sizes, features[:, -1]])

    @cached_property
    def _span(self) -> Array:
        assert self.codec.transport
        return np.linalg.qr(np.vstack(self.codec.transport.span()).T)[0]

    def state(self) -> Tree:
        return {"name": self.name}


@dataclass(frozen=True, eq=False)
class Shapes:
    """Features (shape..., position..., size, mass) of the point ``position + size * shape``.

    The rows of ``basis`` are the shape's directions, then the embedding's shifts. Points may
    leave the hull of the reducer's atoms, as unseen snapshots do. If it ``is_open``, they may also
    leave the grid.
    """

    transport: Transport
    frame: Frame
    basis: Array
    mass_unit: float
    least_mass: float = 0.0  # in that unit
    is_open: bool = False

    @property
    def name(self) -> str:
        return self.frame.name

    @cached_property
    def codec(self) -> Codec:
        return self.transport.codec

    @property
    def anchored(self) -> bool:
        """Whether the shape grows out of a fixed place."""
        return self.frame.anchor is not None

    @cached_property
    def n_logs(self) -> int:
        """The number of trailing features that are logarithms."""
        return 2 if self.frame.logs else 0

    @property
    def n_features(self) -> int:
        n_shifts = len(self.transport.embedding.shifts)
        return len(self.basis) - n_shifts + (len(self.frame.periods) or n_shifts) + 2

    @cached_property
    def row_cost(self) -> int:
        return self.transport.embedding.row_cost // 4  # the embedding keeps to the cache by itself

    def codes(self, features: Array, growth: Array | None = None) -> Array:
        coordinates, mass = self._coordinates(features, growth)
        if self.frame.same_gap:  # the reducer may cut these snapshots elsewhere
            return self.codec.encode(
                self.transport.embedding.decode(coordinates @ self.basis, mass)
            )
        return self.transport.codes(coordinates @ self.basis, mass)

    def snapshots(
        self, features: Array, growth: Array | None = None, out: Array | None = None
    ) -> Array:
        coordinates, mass = self._coordinates(features, growth)
        if not self.is_open:
            return self.transport.decode(coordinates, mass, self.basis, out)
        rows = self.transport.decode_open(coordinates @ self.basis, mass)
        if out is not None:
            out[:] = rows
        return rows

    @cached_property
    def straight(self) -> "Shapes":
        """The representation in which a travelling wave moves along a line."""
        return replace(self, frame=self.frame._replace(logs=False), least_mass=0.0, is_open=True)

    def straightened(self, features: Array) -> Array:
        """Return the features of `straight`: the shapes at their sizes, and no logarithms."""
        (size, mass), straight = self._sizes(features), features.copy()
        straight[:, : self._n_shapes] *= size[:, None]
        straight[:, -2], straight[:, -1] = 1.0, mass
        return straight

    def state(self) -> Tree:
        return {
            "name": self.name,
            "basis": self.basis,
            "mass_unit": self.mass_unit,
            "least_mass": self.least_mass,
        }

    @cached_property
    def _n_shapes(self) -> int:
        return len(self.basis) - len(self.transport.embedding.shifts)

    def _sizes(self, features: Array) -> tuple[Array, Array]:
        sizes = np.exp(np.minimum(features[:, -2:], 99)) if self.n_logs else features[:, -2:]
        return sizes[:, 0], np.maximum(sizes[:, 1], self.least_mass)

    def _coordinates(self, features: Array, growth: Array | None) -> tuple[Array, Sizes]:
        """Return the points' coordinates along the ``basis``, and their masses."""
        size, mass = self._sizes(features)
        if growth is not None:
            mass = mass * growth
            if self.anchored:
                size = size * growth
        shapes, position = features[:, : self._n_shapes], features[:, self._n_shapes : -2]
        if self.frame.periods:
            position = self.transport.embedding.from_turns(position)
        coordinates = np.concatenate([shapes * size[:, None], position], axis=1)
        return coordinates, mass * self.mass_unit if self.frame.sized else None


Representation = Codes | Shapes


class Target(NamedTuple):
    """Something to interpolate: the features of a design's points, and what they stand for."""

    representation: Representation
    features: Array

    def counts(self, design: Design, kept: Array) -> Iterator[tuple[int, float, Count]]:
        """Yield each feature that counts turns, with its period and its count in some points."""
        shapes = self.representation
        periods = shapes.frame.periods if isinstance(shapes, Shapes) else ()
        for column, period in enumerate(periods, -2 - len(periods)):
            if period:
                yield column, period, count_turns(self.features[:, column] / period, design, kept)

    def seen_from(self, design: Design, kept: Array) -> Array:
        """Return the features with the turns that the ``kept`` points show by themselves."""
        features = self.features
        for column, period, count in self.counts(design, kept):
            features = features.copy()
            features[:, column] = period * count.turns
        return features


def targets(codec: Codec, codes: Array, X: Array, design: Design) -> Iterator[list[Target]]:
    """Yield the ways to represent the codes of a design's points, the plainest first.

    On a periodic grid further lists follow, for when the count of turns or the cuts have failed.
    """
    transport = codec.transport
    if transport is None:
        yield [Target(Codes(codec), codes)]
        return
    has_empty, mass = transport.is_empty(codes).any(), codes[:, -1]
    frames = [frame for frame in transport.embedding.frames if not (frame.logs and has_empty)]
    span = _span(transport, codes)
    for _, alike in groupby((f for f in frames if not f.same_gap), attrgetter("periods")):
        yield [_shapes(transport, frame, *span, mass, design) for frame in alike]
    if any(frame.same_gap for frame in frames) and not has_empty:
        for same_gap, span in _recut_spans(transport, X[design.first_rows], design):
            recut = (frame for frame in frames if frame.same_gap == same_gap)
            yield [_shapes(transport, frame, *span, mass, design) for frame in recut]


def _recut_spans(
    transport: Transport, X: Array, design: Design
) -> Iterator[tuple[str, tuple[Array, Array]]]:
    """Like `_span`, for each other way to cut the snapshots open. It takes modes of its own."""
    embedding = transport.embedding
    known: list[Array] = []
    for same_gap in ("each run", "all runs"):
        cuts, is_new = np.empty((len(X), 0)), False
        for _ in range(sum(embedding.cells.periodic)):
            options = embedding.cut_options(X, cuts)
            cuts = np.column_stack([cuts, in_the_same_gap(options, design, same_gap == "all runs")])
            is_new |= bool(np.any(cuts[:, -1] != options[:, 0]))
        if is_new and not any(np.array_equal(cuts, each) for each in known):
            known.append(cuts)
            points, shifts = embedding.points_cut_at(X, cuts), embedding.shifts
            shapes = points - points @ shifts.T @ shifts
            modes = principal_modes(shapes, transport.codec.n_components + 1).vectors
            basis = np.linalg.qr(np.vstack([shifts, modes]).T)[0]
            yield same_gap, (basis, points @ basis)


def with_exact_snapshots(target: Target, codes: Array, X: Array, design: Design) -> Target:
    """Return the target with the snapshots themselves in place of their codes.

    The span gains a third more directions, for what the components miss. Where shapes change
    abruptly, that would otherwise be most of the error of a good interpolant.
    """
    shapes = target.representation
    if not isinstance(shapes, Shapes) or shapes.frame.same_gap:
        return target
    transport, mass = shapes.transport, codes[:, -1]
    (basis, known), empty = _span(transport, codes), transport.is_empty(codes)
    points = transport.embedding.encode(X[design.first_rows])[0]
    points[empty] = known[empty] @ basis.T
    inside = points @ basis
    size = _split(inside, transport.embedding.shifts @ basis, Frame("", centred=True))[2]
    weights = np.minimum(mass / (0.01 * mass.mean() or 1), 1) / np.maximum(size, 1e-3 * size.mean())
    missed = (points - inside @ basis.T) * weights[:, None]
    values, extra = principal_modes(missed, max((codes.shape[1] - 1) // 3, 1))
    basis = np.linalg.qr(np.hstack([basis, extra[values > 1e-8].T]))[0]
    return _shapes(transport, shapes.frame, basis, points @ basis, mass, design)


def _span(transport: Transport, codes: Array) -> tuple[Array, Array]:
    """Return orthonormal columns that span all points and shifts, and the codes' points in them."""
    origin, directions = transport.span()
    basis = np.linalg.qr(np.vstack([transport.embedding.shifts, directions, origin]).T)[0]
    return basis, codes[:, :-1] @ (directions @ basis) + origin.sum(axis=0) @ basis


def _shapes(
    transport: Transport, frame: Frame, basis: Array, points: Array, mass: Array, design: Design
) -> Target:
    mass = mass if frame.sized else np.ones(len(mass))
    shifts, unit = transport.embedding.shifts, float(mass.max())
    shapes, position, size = _split(points, shifts @ basis, frame)
    if frame.periods:
        position = transport.embedding.to_turns(position)
    # A shape-preserving scheme works coordinate by coordinate, so make them uncorrelated.
    rotation = np.linalg.svd(triangle_of(shapes), full_matrices=False)[2]
    sizes = np.column_stack([size, mass / unit])
    features = np.hstack([shapes @ rotation.T, position, np.log(sizes) if frame.logs else sizes])
    directions, least = np.vstack([rotation @ basis.T, shifts]), _LEAST_MASS * mass.min() / unit
    target = Target(Shapes(transport, frame, directions, unit, max(float(least), 0.0)), features)
    return target._replace(features=target.seen_from(design, np.ones(len(features), bool)))


def _split(points: Array, moves: Array, frame: Frame) -> tuple[Array, Array, Array]:
    """Return the shapes, positions and sizes of points, whose centres are along ``moves``."""
    centre = points @ moves.T
    if frame.anchor is None and not frame.centred:
        position = centre if frame.periods else np.zeros_like(centre)
        return points - position @ moves, position, np.ones(len(points))
    position = centre if frame.centred else np.tile(frame.anchor or (), (len(points), 1))
    shapes = points - position @ moves
    size = np.linalg.norm(shapes if frame.centred else centre - position, axis=1).clip(1e-9)
    return shapes / size[:, None], position, size


def restore_representation(state: Tree, codec: Codec) -> Representation:
    """Undo a representation's ``state``."""
    transport = codec.transport
    known = {frame.name: frame for frame in transport.embedding.frames} if transport else {}
    check_choice("name", state["name"], [Codes.name, *known])
    if transport is None or state["name"] == Codes.name:
        return Codes(codec)
    basis = stored_array(state, "basis", None, transport.embedding.dimension)
    mass_unit = check_number("mass_unit", state["mass_unit"], 0)
    least = check_number("least_mass", state["least_mass"], 0)
    return Shapes(transport, known[state["name"]], basis, mass_unit, least)


def borrow_shapes(Z: Array, codes: Array, empty: Array) -> Array:
    """Give each code without mass the shape of its nearest neighbour, as it has none itself."""
    if not empty.any():
        return codes
    span = np.ptp(Z, axis=0)
    unit = Z / np.where(span > 0, span, np.inf)
    codes = codes.copy()
    codes[empty, :-1] = codes[~empty][KDTree(unit[~empty]).query(unit[empty])[1], :-1]
    return codes
