"""Polyharmonic radial basis functions."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._utils.checks import check_integer
from ..._utils.compiling import Array, kernel
from ..._utils.state import Tree, stored_array
from ...design._design import Design
from ...design._scaling import Scaling
from ...design._spacing import spread_out
from ._base import Interpolant, KernelSum, restore_interpolant, solve_for
from ._shepard import Shepard

QUICK_CENTRES = 1000  # for a basis that is only a helper, or is being validated
MOST_CENTRES = 4000  # their matrix takes 128 MB, and a second to solve
EXACT = 1e-12  # the smoothing of a basis that meets its data
_NAMES = {1: "linear", 3: "cubic", 5: "quintic"}
_PRIOR = 1e-9  # on the polynomial, which keeps designs that cannot determine it solvable


@kernel
def _write_powers(points: Array, columns: Array, power: int, terms: Array) -> None:
    """Start each row with the signed power of a point's distances to centres in ``columns``."""
    n_axes, n_centres = columns.shape
    for r in range(len(points)):
        for c in range(n_centres):
            terms[r, c] = 0.0
        for d in range(n_axes):
            place = points[r, d]
            for c in range(n_centres):
                terms[r, c] += (place - columns[d, c]) ** 2.0
        for c in range(n_centres):
            square = terms[r, c]
            factor = square if power == 3 else -1.0 if power == 1 else -square * square
            terms[r, c] = np.sqrt(square) * factor


def _n_terms(n_centres: int, n_axes: int, power: int) -> int:
    return n_centres + 1 + n_axes + (power == 5) * n_axes * (n_axes + 1) // 2


def _terms(points: Array, columns: Array, middle: Array, power: int) -> Array:
    """Return the polyharmonic kernel's values for centres in ``columns``, then its polynomials."""
    terms = np.empty((len(points), _n_terms(columns.shape[1], len(columns), power)))
    _write_powers(np.ascontiguousarray(points), columns, power, terms)
    (n_axes, n_centres), offsets = columns.shape, points - middle
    terms[:, n_centres] = 1
    terms[:, n_centres + 1 : n_centres + 1 + n_axes] = offsets
    if power == 5:
        first, second = np.triu_indices(n_axes)
        terms[:, n_centres + 1 + n_axes :] = offsets[:, first] * offsets[:, second]
    return terms


def kernel_system(centres: Array, power: int, smoothing: float) -> Array:
    """Return the matrix of the interpolation problem, the data's rows first.

    SciPy's RBFInterpolator hides it, and leaving out runs in closed form needs its inverse.
    """
    top, n = _terms(centres, centres.T.copy(), centres.mean(axis=0), power), len(centres)
    system = np.vstack([top, np.hstack([top[:, n:].T, -_PRIOR * np.eye(top.shape[1] - n)])])
    system[np.arange(n), np.arange(n)] += smoothing
    return system


@dataclass(frozen=True, eq=False)
class RadialBasis(KernelSum):
    """A sum of odd powers of the distance to ``centres``, after stretching each axis."""

    kind = "radial"
    stretch: Array
    centres: Array
    coefficients: Array
    power: int

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int) -> Self:
        centres = stored_array(state, "centres", None, n_axes)
        power = check_integer("power", state["power"], 1, 5)
        n_terms = _n_terms(len(centres), n_axes, power)
        coefficients = stored_array(state, "coefficients", n_terms, n_features)
        return cls(stored_array(state, "stretch", n_axes), centres, coefficients, power)

    def terms(self, points: Array) -> Array:
        return _terms(points * self.stretch, *self._layout, self.power)

    @cached_property
    def _layout(self) -> tuple[Array, Array]:
        return self.centres.T.copy(), self.centres.mean(axis=0)


class Polyharmonic(NamedTuple):
    """The settings of a radial basis."""

    logs: tuple[bool, ...]
    stretch: tuple[float, ...]
    power: int
    smoothing: float

    @classmethod
    def plain(cls, n_axes: int, power: int, smoothing: float = EXACT) -> "Polyharmonic":
        return cls((False,) * n_axes, (1.0,) * n_axes, power, smoothing)

    @property
    def name(self) -> str:
        return f"{_NAMES[self.power]} RBF, smoothing {self.smoothing:g}"

    def system(self, points: Array) -> Array:
        return kernel_system(points * self.stretch, self.power, self.smoothing)

    def through(self, points: Array, values: Array, size: int | None = None) -> RadialBasis:
        rows = spread_out(points * self.stretch, size or len(points))
        coefficients = solve_for(self.system(points[rows]), values[rows])
        stretch = np.array(self.stretch)
        return RadialBasis(stretch, points[rows] * stretch, coefficients, self.power)


class RadialSettings(NamedTuple):
    """One radial basis over all axes. Fits to a part of the points use ``n_centres`` at most."""

    kernel: Polyharmonic
    n_centres: int

    @property
    def name(self) -> str:
        return self.kernel.name

    def scaling(self, design: Design) -> Scaling:
        return design.scaling(self.kernel.logs)

    def schemes(self, design: Design) -> list[str]:
        return [self.name] * design.n_axes

    def fit(self, design: Design, features: Array, kept: Array) -> RadialBasis:
        points = design.scaled(self.kernel.logs)
        if kept.all():
            return self.kernel.through(points, features, MOST_CENTRES)
        centres = design.spread_out(self.n_centres)
        centres = centres[kept[centres]] if kept[centres].any() else np.flatnonzero(kept)
        return self.kernel.through(points[centres], features[centres])


def linear_basis(points: Array, values: Array, n_centres: int = QUICK_CENTRES) -> Interpolant:
    """Return an interpolant that is stable on any design, and passes through all of its points."""
    basis = Polyharmonic.plain(points.shape[1], 1).through(points, values, n_centres)
    if len(points) <= n_centres:
        return basis
    return Corrected(basis, Shepard(points, values - basis(points)))


@dataclass(frozen=True, eq=False)
class Corrected(Interpolant):
    """Any interpolant, plus another through what it misses."""

    kind = "corrected"
    base: Interpolant
    correction: Interpolant

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int) -> Self:
        base = restore_interpolant(state["base"], n_axes, n_features)
        return cls(base, restore_interpolant(state["correction"], n_axes, n_features))

    def __call__(self, points: Array) -> Array:
        return self.base(points) + self.correction(points)
